"""The facts about a model file that size its runs and guard its intervals.

A file's rates can depend on the state, so they say little by themselves. A simulator therefore passes in what a short
trial run has `Seen`. Where that saw nothing, bounds from the file are used.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from modelling.expressions.arithmetic import Undefined, as_function
from modelling.expressions.parsing import Node, keys_in
from modelling.expressions.ranges import Range, range_of
from modelling.lowered.reach import Reach
from modelling.model import ClockFacts, DerivedFacts, FlowFacts, StockFacts, Structure
from modelling.network.instance import Arrivals, Formula, Instance, Move, Station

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


def structure_of(reach: Reach, start: Sequence[int], seen: Seen | float = 0.0) -> Structure:
    """`seen` may be only the rate of events, or zero if nothing has been run."""
    first = [*start, *[0] * (len(reach.ranges) - len(start))]
    seen = seen if isinstance(seen, Seen) else Seen(seen, {}, first, first, {})
    return _Facts(reach.lowered.instance, reach, seen).structure()


@dataclass(frozen=True)
class _Facts:
    instance: Instance
    reach: Reach
    seen: Seen

    def _ranges(self, beyond: Callable[[int], int]) -> list[Range]:
        pairs = zip(self.reach.ranges, self.seen.highest, strict=True)
        return [(low, min(high, beyond(seen))) for (low, high), seen in pairs]

    @cached_property
    def _likely(self) -> list[Range]:
        """States well beyond those that were seen are taken to be too rare to matter."""
        return self._ranges(lambda seen: 3 * seen + 30)

    @cached_property
    def _clocked(self) -> list[tuple[Arrivals | Station, float, float]]:
        """Each source of arrivals and each station, with its clock's usual rate and how many clocks usually run."""
        instance, found, near = self.instance, [], self._ranges(lambda seen: seen + 1)
        for number, part in enumerate(instance.clocked, start=-len(instance.arrivals)):
            if (steady := part.clock.steady_rate) is None and part.name in self.seen.rates:
                rate = self.seen.rates[part.name]
            else:
                bounds = (range_of(part.clock.rate, ranges)[1] for ranges in (near, self._likely))
                rate = steady or next((bound for bound in bounds if 0 < bound < math.inf), 0.0)
                rate *= part.clock.seasons.mean_factor if part.clock.seasons else 1
            if steady is None and not rate and f"{part.name}.flow" in self.reach.flows:
                rate = self.seen.event_rate or 1.0
            found.append((part, rate, max(self.seen.means[instance.busy_place(number)], 1) if number >= 0 else 1))
        return found

    @cached_property
    def _event_rate(self) -> float:
        return self.seen.event_rate or sum(rate * running for _, rate, running in self._clocked)

    @cached_property
    def _moves(self) -> list[tuple[str, Move, float]]:
        """Each move, with the name of its activity and how often it could be made."""
        found = [
            (part.name, move, rate * running)
            for part, rate, running in self._clocked
            for move in (part.move, *getattr(part, "otherwise", ()))
        ]
        return found + [(rule.name, rule, self._event_rate) for rule in self.instance.rules]

    def structure(self) -> Structure:
        instance = self.instance
        clocks = {part.name: self._clock(part, rate) for part, rate, _ in self._clocked}
        averages = {key: self._range(formula) for key, formula in instance.averages}
        averages["running_cost"] = self._range(instance.running_cost)
        for number, station in enumerate(instance.stations):
            averages[f"{station.name}.blocked"] = self._likely[instance.blocked_place(number)]
        return Structure(
            clocks,
            self._stocks(),
            self._flows(),
            self._money(),
            self._event_rate,
            averages=averages,
            derived=_derived(instance),
            has_chances=any(len(move.outcomes) > 1 for _, move, _ in self._moves),
        )

    def _range(self, formula: Formula) -> Range:
        """An unbounded expression is given a range of 1, for want of any scale."""
        low, high = range_of(formula.tree, self._likely)
        if low == high:
            low, high = range_of(formula.tree, self.reach.ranges)
        low = low if math.isfinite(low) else min(high, 1) - 1
        return low, high if math.isfinite(high) else low + 1

    def _clock(self, part: Arrivals | Station, rate: float) -> ClockFacts:
        clock, steady = part.clock, part.clock.steady_rate is not None
        if isinstance(part, Arrivals):
            flows = (f"{part.name}.flow", *(move.name for move in part.otherwise), f"{part.name}.lost")
            return ClockFacts(rate, clock.distribution, flows, steady=steady)
        may_block = self.reach.ranges[self.instance.state_names.index(f"{part.name}.blocked")][1] > 0
        return ClockFacts(
            rate,
            clock.distribution,
            (f"{part.name}.flow",),
            f"{part.name}.busy",
            part.shared,
            steady=steady and not (may_block or clock.seasons),
            servers=math.inf if part.servers is None else part.servers,
        )

    def _stocks(self) -> dict[str, StockFacts]:
        movers: list[dict[str, float]] = [{} for _ in self.instance.stocks]
        holds_jobs = {station.name for station in self.instance.stations if not station.shared}
        for name, move, rate in self._moves:
            for outcome in move.outcomes:
                taken, given = dict(move.takes), dict(outcome.gives)
                for stock in taken | given:
                    if name in holds_jobs or taken.get(stock) != given.get(stock):
                        share = self._chance(move, outcome.metric) * (outcome.metric in self.reach.flows)
                        movers[stock][outcome.metric] = rate * share
        found = {}
        for n, (name, *_) in enumerate(self.instance.stocks):
            highest = self.reach.ranges[n][1]
            counted = highest if highest <= _ALWAYS_COUNTED else min(self._likely[n][1], _MOST_COUNTED)
            found[name] = StockFacts(highest, tuple(movers[n]), sum(movers[n].values()), int(counted))
        return found

    def _chance(self, move: Move, metric: str) -> float:
        """An upper bound on the chance of this outcome."""
        chances = {o.metric: range_of(o.chance.tree, self._likely) for o in move.outcomes if o.chance}
        most = chances[metric][1] if metric in chances else 1 - sum(max(low, 0) for low, _ in chances.values())
        return min(most, 1.0) if most > 0 else 1.0

    def _flows(self) -> dict[str, FlowFacts]:
        def most(metric: str, rate: float) -> float:
            return rate * (metric in self.reach.flows)

        found, stocks = {}, self.instance.stocks
        for name, move, rate in self._moves:
            for metric in (f"{name}.flow", *(outcome.metric for outcome in move.outcomes)):
                found[metric] = FlowFacts(most(metric, rate))
        for part, rate, _ in self._clocked:
            if isinstance(part, Arrivals):
                move, own = part.move, part.move.outcomes[0]
                limits = [*(stock for stock, _ in (*move.takes, *own.gives)), *map(int, keys_in(move.when.tree))]
                refuser = next((stocks[n].name for n in limits if n < len(stocks)), None)
                for metric in (*(other.name for other in part.otherwise), f"{part.name}.lost"):
                    found[metric] = FlowFacts(most(metric, rate), refuser, own.metric)
        return found

    def _money(self) -> dict[str, dict[str, float]]:
        """Cash that depends on the state gets the weight of its largest size."""

        def largest(*formulas: Formula) -> float:
            return sum(max(self._range(formula), key=abs) for formula in formulas)

        found: dict[str, dict[str, float]] = {}
        for name, move, _ in self._moves:
            weights = found.setdefault(f"{name}.cash", {})
            weights |= {outcome.metric: largest(move.cash, outcome.cash) for outcome in move.outcomes}
        for arrivals in self.instance.arrivals:
            found[f"{arrivals.name}.cash"][f"{arrivals.name}.lost"] = -largest(arrivals.lost_cost)
        found |= {f"{stock.name}.cost": {f"{stock.name}.mean": stock.holding_cost} for stock in self.instance.stocks}
        return found | {"running_cost": {"running_cost": 1.0}}


@dataclass(frozen=True)
class _Steps:
    """Works out one derived metric, after those that it rests on."""

    steps: tuple[tuple[str, Node], ...]

    @cached_property
    def _functions(self) -> list[tuple[str, Callable[[Any], float]]]:
        return [(name, as_function(tree)) for name, tree in self.steps]

    def __call__(self, values: Mapping[str, float]) -> float:
        known = dict(values)
        try:
            for name, function in self._functions:
                known[name] = function(known)
        except Undefined:
            return math.nan
        return known[self.steps[-1][0]]

    def __getstate__(self) -> dict[str, Any]:
        return {"steps": self.steps}


def _derived(instance: Instance) -> dict[str, DerivedFacts]:
    needs: dict[str, dict[str, Node]] = {}
    found: dict[str, DerivedFacts] = {}
    for name, tree in instance.derived:
        keys = [str(key) for key in keys_in(tree)]
        needs[name] = {step: its_tree for key in keys for step, its_tree in needs.get(key, {}).items()} | {name: tree}
        parts = (part for key in keys for part in (found[key].parts if key in found else (key,)))
        found[name] = DerivedFacts(tuple(dict.fromkeys(parts)), _Steps(tuple(needs[name].items())))
    return found
