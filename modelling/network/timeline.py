"""A model that changes at fixed times, as one whose moves depend only on its state.

Its schedules, its seasons and its arrivals at fixed times are merged into one list of *moments*, and the state holds
the number of the present one. A moment is a span of time in which nothing changes, or an instant between two spans. At
an instant all clocks stand still, but for one that leads to the next moment. So the usual search finds all states and
moves, and the solver tells the moves within a span from those that end it.
"""

import math
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import fields, is_dataclass, replace
from itertools import accumulate, pairwise
from typing import Any, NamedTuple, cast

from modelling.distributions import Distribution
from modelling.errors import TooLargeError
from modelling.expressions.arithmetic import substitute
from modelling.expressions.parsing import Node, number_node
from modelling.network.instance import Arrivals, Clock, Formula, Instance, Move, Outcome
from modelling.network.schedules import Schedule, looked_up
from modelling.seasons import Seasons, common_cycle

MAX_CHANGES = 3000  # before all repeats
_SAME = 1e-12  # a share of the time, within which two changes happen together
_TICKS = ("time passes", "cycle ends")  # a user's names have no spaces


class Moment(NamedTuple):
    """`at` is a time at which all has its values of this moment. At an instant, an `arrival` may come."""

    duration: float
    at: float
    arrival: str = ""


class Timeline(NamedTuple):
    """After the last moment comes the one with the number `loop`. If nothing repeats, that span is for ever."""

    moments: list[Moment]
    loop: int
    repeats: bool


def fixed_arrivals(instance: Instance) -> dict[str, float]:
    """The arrivals that come at fixed times, with the time between them."""
    regular = (own for own in instance.arrivals if own.clock.distribution.name == "deterministic")
    rates = {own.name: own.clock.steady_rate for own in regular if not own.clock.seasons}
    return {name: 1 / rate if rate else math.inf for name, rate in rates.items() if rate is not None}


def timeline_of(instance: Instance) -> Timeline:
    """Raises `TooLargeError` if there is no common cycle of workable length."""
    gaps = {name: gap for name, gap in fixed_arrivals(instance).items() if gap < math.inf}
    repeating = [own.as_seasons() for own in instance.schedules if own.repeats]
    repeating += [part.clock.seasons for part in instance.clocked if part.clock.seasons]
    cycle = common_cycle([*repeating, *(Seasons(durations=(gap / 2,) * 2, factors=(0, 1)) for gap in gaps.values())])
    settled = max((own.last_change for own in instance.schedules), default=0.0)
    begins = settled if cycle is None else cycle * math.ceil(settled / cycle * (1 - _SAME)) if settled else 0.0
    end = begins + (cycle or settled or 1.0)
    patterns = [("", list(accumulate(own.lengths))) for own in repeating if len(set(own.factors)) > 1]
    patterns += [(name, [gap]) for name, gap in gaps.items()]
    if not sum(end / ends[-1] * len(ends) for _, ends in patterns) <= MAX_CHANGES:
        raise TooLargeError(
            f"The schedules, seasons and fixed arrivals change more than {MAX_CHANGES:,} times before they all repeat. "
            "Round their periods so that they repeat together sooner, or simulate it instead."
        )
    changes = [(time, "") for own in instance.schedules if not own.repeats for time in own.ends[:-1]]
    for name, ends in patterns:
        changes += [(n * ends[-1] + time, name) for n in range(round(end / ends[-1])) for time in ends]
    times: dict[float, set[str]] = {0.0: set()}
    for time, name in sorted([*changes, (begins, ""), (end, "")]):
        last = next(reversed(times))
        times.setdefault(last if time - last <= _SAME * time else time, set()).add(name)
    edges = list(times)
    middles = [(first + last) / 2 for first, last in pairwise(edges)]
    first_of_the_loop, moments, loop = bisect_right(middles, begins), list[Moment](), 0
    for n, (middle, following) in enumerate(zip(middles, [*middles[1:], middles[first_of_the_loop]], strict=True)):
        loop = len(moments) if n == first_of_the_loop else loop
        moments += [Moment(edges[n + 1] - edges[n], middle), Moment(0.0, middle)]
        moments += [Moment(0.0, following, name) for name in gaps if name in times[edges[n + 1]]]
    return Timeline([*moments, Moment(0.0, middles[first_of_the_loop])], loop, cycle is not None)


def on_a_timeline(instance: Instance, timeline: Timeline) -> Instance:
    """Its only schedule is the last part of the state, the moment. The clocks that end moments are arrivals.

    A span ends at the rate of one over its duration, so this model is about as stable as the true one.
    """
    moments, place = timeline.moments, instance.step_place(0)
    names, last = (*instance.state_names[:place], "the cycle.step"), len(moments) - 1
    steps = {
        instance.step_place(n): looked_up(place, [_step_at(own.ends, moment.at) for moment in moments])
        for n, own in enumerate(instance.schedules)
    }
    instance = cast(Instance, _with_formulas(instance, lambda f: Formula(substitute(f.tree, steps), f.place, names)))
    fixed, zero = fixed_arrivals(instance), Formula(number_node(0), instance.running_cost.place, names)

    def clock_at(rates: list[float]) -> Clock:
        return Clock(replace(zero, tree=looked_up(place, rates)), False, Distribution(), None)

    def in_spans(part: Any) -> Any:
        if part.name in fixed:
            clock = clock_at([float(moment.arrival == part.name) for moment in moments])
            return part._replace(clock=clock, always=((place, 1),))
        factor = looked_up(place, [_factor_at(part.clock.seasons, own.at) * (own.duration > 0) for own in moments])
        rate = replace(part.clock.given, tree=Node("if", (factor, Node("*", (factor, part.clock.rate)), zero.tree)))
        return part._replace(clock=Clock(rate, False, part.clock.distribution, None))

    def tick(name: str, rates: list[float], change: int) -> Arrivals:
        move = Move(
            name, replace(zero, tree=number_node(1)), (), zero, (Outcome(f"{name}.flow", None, (), zero),), zero.place
        )
        return Arrivals(name, clock_at(rates), move, (), zero, ((place, change),))

    onward = [1 / own.duration if own.duration else float(not own.arrival) for own in moments[:-1]]
    ticks = tick(_TICKS[0], [*onward, 0], 1), tick(_TICKS[1], [0.0] * last + [1.0], timeline.loop - last)
    return replace(
        instance,
        arrivals=(*map(in_spans, instance.arrivals), *ticks),
        stations=tuple(map(in_spans, instance.stations)),
        timeouts=tuple(map(in_spans, instance.timeouts)),
        schedules=(Schedule("the cycle", tuple(own.duration for own in moments), tuple(range(len(moments)))),),
    )


def _step_at(ends: list[float], time: float) -> int:
    return bisect_right(ends, time % ends[-1])


def _factor_at(seasons: Seasons | None, time: float) -> float:
    return seasons.factors[_step_at(list(accumulate(seasons.lengths)), time)] if seasons else 1.0


def _with_formulas(part: Any, changed: Callable[[Formula], Formula]) -> Any:
    """A copy of an instance, or of any part of one, in which each formula is changed."""
    if isinstance(part, Formula):
        return changed(part)
    if isinstance(part, Instance | Move | Clock) and is_dataclass(part):
        return replace(part, **{own.name: _with_formulas(getattr(part, own.name), changed) for own in fields(part)})
    if not isinstance(part, tuple) or isinstance(part, Node):
        return part
    items = [_with_formulas(item, changed) for item in part]
    return type(part)(*items) if hasattr(part, "_fields") else tuple(items)
