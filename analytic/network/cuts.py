"""Chooses where to cut off the stocks and servers that have no limit, and names one that grows for ever.

The cuts are raised until no metric changes by more than `TOLERANCE`, and the probability at each cut is below it too.
In an unstable system that probability does not fall.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

from analytic.network.search import MAX_STATES, TooManyStates
from analytic.network.truncation import Truncation
from modelling.errors import InputError, TooLargeError, UnstableError
from modelling.metrics import Metric
from modelling.network.expressions import COMPARISONS, Node, keys_in
from modelling.network.instance import Arrivals, Instance
from modelling.network.network import Network

TOLERANCE = 1e-8
MAX_CUT = 2**20  # above the start
_LARGE_CAPACITY = 5000  # a limit above this is treated like none, until the cut comes up to it
_FIRST = 16
_AIM = 1e-12  # the probability at a cut that the next cut aims for
_OFTEN = 1e-3
_ENOUGH_TO_JUDGE = 50_000  # states, before a system is called unstable
_FARTHEST_MARK = 100_000
_MOST_CUT_STATES = 1_500_000


class Cuts:
    """The levels of the cuts, each as a height above its place's start."""

    def __init__(self, network: Network, start: tuple[int, ...]) -> None:
        self._instance = instance = network.instance
        self._start, self._ranges = start, network.reach(start).ranges
        self._first = [*start, *[0] * len(instance.stations)]
        # A shared station's jobs are bounded by its stocks, but a list of their phases needs a length.
        is_shared = [False] * len(start) + [
            s.shared and s.clock.distribution.phase_count == 1 for s in instance.stations
        ]
        self.heights = {
            place: _FIRST
            for place, first in enumerate(self._first)
            if self._ranges[place][1] - first > _LARGE_CAPACITY and not is_shared[place]
        }
        self.marks = _marks(instance)

    def level(self, place: int) -> int:
        return int(min(self._first[place] + self.heights[place], self._ranges[place][1]))

    def truncation(self, most: int = MAX_STATES) -> Truncation:
        return Truncation(self._instance, self._start, {place: self.level(place) for place in self.heights}, most)

    def is_below_a_mark(self, place: int) -> bool:
        """Whether the model treats some higher level differently, so that the cut may hide what happens there."""
        return self.level(place) < min(1.25 * self.marks.get(place, 0), _FARTHEST_MARK)

    def is_unlimited(self, place: int) -> bool:
        return self._ranges[place][1] == math.inf

    def raise_by(self, at_cut: Mapping[int, float]) -> None:
        """Each tail is taken to fall geometrically. A cut that no longer matters waits for the others."""
        urgent = {place: p for place, p in at_cut.items() if p > _AIM / 10 or self.is_below_a_mark(place)}
        for place, p in (urgent or at_cut).items():
            factor = math.log(_AIM) / math.log(p) if 0 < p < 0.5 else 2.0
            factor = 2.0 if self.is_below_a_mark(place) else min(max(factor, 1.25), 2.0)
            self.heights[place] = math.ceil(self.heights[place] * factor)
            if self.heights[place] > MAX_CUT:
                raise TooManyStates(f"A cut would be more than {MAX_CUT:,} above the start.")


def converged(network: Network, start: tuple[int, ...]) -> Truncation:
    """The chain at cuts that are high enough. Raises `UnstableError` or `InputError` if there are none."""
    cuts, history = Cuts(network, start), dict[int, dict[int, float]]()
    try:
        last, before = cuts.truncation(), None
    except TooManyStates as error:
        raise TooLargeError(f"{error} Lower the capacities, or simulate it instead.") from None
    while last.reached:
        at_cut = {place: last.at_cut(place) for place in last.reached}
        change = _change(before, last, network.labels.metrics) if before and len(last) else math.inf
        is_steady = max(change, *at_cut.values()) <= TOLERANCE
        if is_steady and not any(map(cuts.is_below_a_mark, at_cut)):
            break
        # A stock can fill up only because another's cut holds its items back. Then that other cut is raised first.
        held_back = {place for place, p in at_cut.items() if p > _OFTEN and last.drift(place) < 0}
        if any(p > _OFTEN for place, p in at_cut.items() if place not in held_back):
            at_cut = {place: p for place, p in at_cut.items() if place not in held_back}
        for place, p in at_cut.items():
            history.setdefault(place, {})[last.cuts[place]] = p
            is_judged = max(len(last), cuts.heights[place]) >= _ENOUGH_TO_JUDGE and not cuts.is_below_a_mark(place)
            if is_judged and cuts.is_unlimited(place) and _stays(list(history[place].values())):
                raise UnstableError(_growing(last, place))
        try:
            cuts.raise_by(at_cut)
            last, before = cuts.truncation(_MOST_CUT_STATES if min(at_cut.values()) > TOLERANCE else MAX_STATES), last
        except TooManyStates:
            if is_steady:
                break
            raise _gave_up(last, before, cuts) from None
    return last


def _change(before: Truncation, after: Truncation, metrics: Mapping[str, Metric]) -> float:
    """The largest relative change in a metric. One that is tiny beside others of its kind is judged by their size."""
    if not len(before):
        return math.inf
    old, new = before.long_run_values, after.long_run_values
    kinds = {name: "cash" if metric.kind in ("profit", "cost") else metric.kind for name, metric in metrics.items()}
    sizes = {"stock": 1.0, "servers": 1.0, "share": 1.0}
    for name, kind in kinds.items():
        sizes[kind] = max(sizes.get(kind, 0.0), abs(new[name]))
    changes = [0.0]
    for name, kind in kinds.items():
        # A measure is judged by its parts, since it may divide one tiny number by another.
        if kind != "measure" and old[name] != new[name] and not (math.isnan(old[name]) or math.isnan(new[name])):
            changes.append(abs(new[name] - old[name]) / max(abs(new[name]), 1e-3 * sizes[kind], abs(old[name])))
    changes += [abs(new[key] - old[key]) / max(abs(new[key]), 1e-3) for key, _ in after.instance.averages]
    return max(changes)


def _stays(at_cut: Sequence[float]) -> bool:
    """Whether the probability at a cut has stopped falling. On the way to a distant balance it falls ever faster."""
    if len(at_cut) < 3:
        return False
    earlier, fall, last = at_cut[-3] - at_cut[-2], at_cut[-2] - at_cut[-1], at_cut[-1]
    return last > TOLERANCE and fall <= max(min(0.6 * earlier, 0.05 * last), 1e-10 * last)


def _growing(last: Truncation, place: int) -> str:
    name = last.instance.state_names[place]
    return (
        f"The system is unstable: {name} grows without limit, so there is no long run. With {name} cut off at "
        f"{last.cuts[place]:,}, the probability at the cut is still {last.at_cut(place):.3g}, and is not falling. "
        "Lower the load, or give it a capacity."
    )


def _gave_up(last: Truncation, before: Truncation | None, cuts: Cuts) -> InputError:
    place = max(last.reached, key=lambda place: (last.drift(place) >= 0, last.at_cut(place)))
    name, level, p = last.instance.state_names[place], last.cuts[place], last.at_cut(place)
    found = f"With {name} cut off at {level:,} ({len(last):,} states), the probability at the cut is still {p:.2g}."
    if not len(last):
        return InputError(f"The instant moves at the start never end: {name} passes {level:,} with no time passing.")
    # At balance the probability falls only as fast as the cut rises.
    if before and cuts.is_unlimited(place) and p * level >= 0.75 * before.at_cut(place) * before.cuts[place] > 0.01:
        return UnstableError(
            f"The system is unstable, or too near balance to solve: {name} keeps growing as its cut is raised. "
            f"{found} Lower the load, or give it a capacity."
        )
    return TooLargeError(
        f"The chain needs too many states to reach an accuracy of {TOLERANCE:g}. {found} Give the stocks capacities, "
        "or simulate it instead."
    )


def _marks(instance: Instance) -> dict[int, float]:
    """For each place, the largest number that it is compared with, or that one move takes from it."""
    marks: dict[int, float] = {}
    moves = [*instance.rules, *(part.move for part in instance.clocked)]
    moves += [move for arrivals in instance.arrivals for move in arrivals.otherwise]
    formulas = [instance.running_cost, *dict(instance.averages).values(), *(p.clock.given for p in instance.clocked)]
    formulas += [part.lost_cost for part in instance.clocked if isinstance(part, Arrivals)]
    for move in moves:
        formulas += [move.when, move.cash, *(f for own in move.outcomes for f in (own.chance, own.cash) if f)]
        for stock, count in move.takes:
            marks[stock] = max(marks.get(stock, 0), count)
    for test in (node for formula in formulas for node in _nodes(formula.tree)):
        if test.op in (*COMPARISONS, "min", "max", "abs", "//", "floor", "ceil"):
            largest = max(abs(node.value) for node in _nodes(test))
            marks |= {int(place): max(marks.get(int(place), 0), largest) for place in keys_in(test)}
    return marks


def _nodes(tree: Node) -> Iterator[Node]:
    yield tree
    for argument in tree.args:
        yield from _nodes(argument)
