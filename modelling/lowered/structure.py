"""The facts about a model file that size its runs and guard its intervals.

A file's rates can depend on the state, so they say little by themselves. A simulator therefore passes in what a short
trial run has `Seen`. Where that saw nothing, bounds from the file are used.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from modelling.expressions.parsing import Node, keys_in
from modelling.expressions.ranges import Range, range_of
from modelling.lowered.activities import Activity, Timing
from modelling.lowered.reach import Reach
from modelling.model import ClockFacts, DerivedFacts, FlowFacts, StockFacts, Structure
from modelling.network.endings import at_the_end
from modelling.network.instance import Formula, Instance, with_derived

_MOST_COUNTED = 10_000  # levels of one stock whose share of time is counted one by one
_ALWAYS_COUNTED = 100


class Seen(NamedTuple):
    """What a trial run found.

    Attributes:
        rates: For each clock that rang, its rings over the time that it ran, summed over a station's servers.
        means, highest: Those of each part of the state.
        counts: How often each event happened.
    """

    event_rate: float
    rates: Mapping[str, float]
    means: Sequence[float]
    highest: Sequence[int]
    counts: Mapping[str, float]


def structure_of(reach: Reach, start: Sequence[int], seen: Seen | None = None, event_rate: float = 0) -> Structure:
    """If no trial run was `seen`, the rate of events may still be known."""
    first = [*start, *[0] * (len(reach.ranges) - len(start))]
    return _Facts(reach, seen or Seen(event_rate, {}, first, first, {})).structure()


class _Facts:
    def __init__(self, reach: Reach, seen: Seen) -> None:
        self.reach, self.seen, self.lowered, self.instance = reach, seen, reach.lowered, reach.lowered.instance
        # States well beyond those that were seen are taken to be too rare to matter.
        self._likely, self._near = self._ranges(lambda level: 3 * level + 30), self._ranges(lambda level: level + 1)
        self._rates = [self._usual_rate(timing) for timing in self.lowered.clocks]
        counts = (timing.busy if timing.each is None else timing.each for timing in self.lowered.clocks)
        running = (1 if place is None else max(seen.means[place], 1) for place in counts)
        rings = [rate * jobs for rate, jobs in zip(self._rates, running, strict=True)]
        self._event_rate = seen.event_rate or sum(rings)
        # Each activity that makes a move, with the name of its part and how often it could happen.
        self._moves = [
            (timing.part.name, activity, rate)
            for timing, rate in zip(self.lowered.clocks, rings, strict=True)
            for activity in timing.activities
            if not activity.is_loss
        ]
        self._moves += [(rule.move.name, rule, self._event_rate) for rule in self.lowered.rules]

    def _ranges(self, beyond: Callable[[int], int]) -> list[Range]:
        pairs = zip(self.reach.ranges, self.seen.highest, strict=True)
        steps = self.instance.step_place(0)
        return [(low, min(high, beyond(seen))) for (low, high), seen in pairs][:steps] + self.reach.ranges[steps:]

    def _usual_rate(self, timing: Timing) -> float:
        name, clock = timing.part.name, timing.part.clock
        if clock.steady_rate is None and name in self.seen.rates:
            return self.seen.rates[name]
        bounds = (range_of(clock.rate, ranges)[1] for ranges in (self._near, self._likely))
        rate = clock.steady_rate or next((bound for bound in bounds if 0 < bound < math.inf), 0.0)
        rate *= clock.seasons.mean_factor if clock.seasons else 1
        if clock.steady_rate is None and not rate and f"{name}.flow" in self.reach.flows:
            return self.seen.event_rate or 1.0
        return rate

    def structure(self) -> Structure:
        timings = self.lowered.clocks
        averages = {key: self._range(formula) for key, formula in self.instance.averages}
        averages["running_cost"] = self._range(self.instance.running_cost)
        averages |= {f"{t.part.name}.blocked": self._likely[t.blocked] for t in timings if t.blocked is not None}
        # A timeout's clocks seldom ring, and start with their items. What is known of other clocks does not hold.
        clocks = ((timing, rate) for timing, rate in zip(timings, self._rates, strict=True) if timing.each is None)
        is_random = any(own.clock.distribution.variance_and_skewness[0] for own in self.instance.timeouts)
        is_random |= any(stock.order == "random" for stock in self.instance.stocks)
        at_endings = map(at_the_end, self.instance.state_names if self.instance.run else ())
        return Structure(
            {timing.part.name: self._clock(timing, rate) for timing, rate in clocks},
            self._stocks(),
            self._flows(),
            self._money(),
            self._event_rate,
            averages=averages | self._item_sums() | dict.fromkeys(at_endings, (0, 0)),
            derived=_derived(self.instance),
            has_chances=is_random or any(len(activity.branches) > 1 for activity in self.lowered.activities),
            percentiles={stay.subject: dict(stay.percentiles) for stay in self.instance.binned},
            chances=tuple(self.instance.run_chances[len(self.instance.endings) == 1 :]),
        )

    def _item_sums(self) -> dict[str, Range]:
        """Items leave about as often as events happen. Their times add up to at most the number that is present."""
        present = sum(high for _, high in self._likely)
        leaving = self._event_rate * max((count for move in self.instance.moves for _, count in move.takes), default=1)
        return {name: (0, present if name.endswith("time") else 2 * leaving) for name in self.instance.item_sums}

    def _range(self, formula: Formula) -> Range:
        """An unbounded expression is given a range of 1, for want of any scale."""
        low, high = range_of(formula.tree, self._likely)
        if low == high:
            low, high = range_of(formula.tree, self.reach.ranges)
        low = low if math.isfinite(low) else min(high, 1) - 1
        return low, high if math.isfinite(high) else low + 1

    def _clock(self, timing: Timing, rate: float) -> ClockFacts:
        name, clock = timing.part.name, timing.part.clock
        flows, steady = (f"{name}.flow", *_refusals(timing)), clock.steady_rate is not None
        if timing.blocked is None:
            return ClockFacts(rate, clock.distribution, flows, steady=steady)
        steady = steady and not (self.reach.ranges[timing.blocked][1] or clock.seasons)
        item = getattr(timing.part, "item", None)
        is_picked = item is not None and self.instance.stocks[item].order == "shortest"
        steady = steady and not (is_picked or timing.may_be_stopped)  # long jobs may never finish
        servers = getattr(timing.part, "servers", None)
        limit = math.inf if servers is None else servers
        likely = self._likely[timing.busy or 0][1]
        return ClockFacts(rate, clock.distribution, flows, f"{name}.busy", timing.is_shared, steady, limit, likely)

    def _stocks(self) -> dict[str, StockFacts]:
        movers: dict[int, dict[str, float]] = defaultdict(dict)
        for _, activity, rate in self._moves:
            held = dict(self.lowered.at_the_start(activity))  # for a while, even if they are given back
            for branch, chance in zip(activity.branches, self._chances(activity), strict=True):
                share = chance * (branch.event in self.reach.flows)
                for place in held.keys() | {place for place, change in branch.changes.items() if change}:
                    movers[place][branch.event] = rate * share
        stocks = {}
        for place, stock in enumerate(self.instance.stocks):
            highest = self.reach.ranges[place][1]
            counted = highest if highest <= _ALWAYS_COUNTED else min(self._likely[place][1], _MOST_COUNTED)
            stocks[stock.name] = StockFacts(highest, tuple(movers[place]), sum(movers[place].values()), int(counted))
        return stocks

    def _chances(self, activity: Activity) -> list[float]:
        """An upper bound on the chance of each branch."""
        chances = {own.event: range_of(own.chance.tree, self._likely) for own in activity.branches if own.chance}
        rest = 1 - sum(max(low, 0) for low, _ in chances.values())
        bounds = (chances[own.event][1] if own.chance else rest for own in activity.branches)
        return [min(most, 1.0) if most > 0 else 1.0 for most in bounds]

    def _flows(self) -> dict[str, FlowFacts]:
        flows, stocks = {}, self.instance.stocks
        for name, activity, rate in self._moves:
            for metric in (f"{name}.flow", *(branch.event for branch in activity.branches)):
                flows[metric] = FlowFacts(rate * (metric in self.reach.flows))
        for timing, rate in zip(self.lowered.clocks, self._rates, strict=True):
            first, usual = timing.activities[0], timing.activities[0].branches[0]
            read = [*(place for place, _ in usual.updates), *map(int, keys_in(first.move.when.tree))]
            refuser = next((stocks[place].name for place in read if place < len(stocks)), None)
            for metric in _refusals(timing):
                flows[metric] = FlowFacts(rate * (metric in self.reach.flows), refuser, usual.event)
        for metric in (station.stopped for station in self.instance.stations if station.stopped):
            flows[metric] = FlowFacts(self._event_rate * (metric in self.reach.flows))
        return flows

    def _money(self) -> dict[str, dict[str, float]]:
        """Cash that depends on the state gets the weight of its largest size."""
        money: dict[str, dict[str, float]] = {}
        for event, branch in self.lowered.counted.items():
            largest = sum(max(self._range(amount), key=abs) for amount in branch.cash)
            money.setdefault(f"{event.partition('.')[0]}.cash", {})[event] = -largest if branch.pays else largest
        money |= {f"{stock.name}.cost": {f"{stock.name}.mean": stock.holding_cost} for stock in self.instance.stocks}
        return money | {"running_cost": {"running_cost": 1.0}}


def _refusals(timing: Timing) -> list[str]:
    """The events of arrivals that cannot make their own move."""
    return [activity.branches[0].event for activity in timing.activities[1:]]


def _derived(instance: Instance) -> dict[str, DerivedFacts]:
    needs: dict[str, dict[str, Node]] = {}
    facts: dict[str, DerivedFacts] = {}
    for name, tree in instance.derived:
        keys = [str(key) for key in keys_in(tree)]
        needs[name] = {step: its_tree for key in keys for step, its_tree in needs.get(key, {}).items()} | {name: tree}
        parts = (part for key in keys for part in (facts[key].parts if key in facts else (key,)))
        facts[name] = DerivedFacts(tuple(dict.fromkeys(parts)), _Steps(tuple(needs[name].items())))
    return facts


@dataclass(frozen=True)
class _Steps:
    """Works out one derived metric, after those that it rests on."""

    steps: tuple[tuple[str, Node], ...]

    def __call__(self, values: Mapping[str, float]) -> float:
        return with_derived(self.steps, values)[self.steps[-1][0]]
