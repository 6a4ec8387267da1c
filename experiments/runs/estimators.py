"""From tallies to an estimate of every metric, and of the share of time at each level."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from experiments.runs.regular_clocks import miscount
from experiments.statistics.delta_method import Linearised
from experiments.statistics.intervals import (
    controlled_intervals,
    linearised_ratio,
    mean_interval,
    mean_intervals,
    with_bias,
)
from experiments.statistics.rare_events import (
    FEW_EVENTS,
    clump_size,
    clumped_interval,
    is_seldom,
    near_a_limit,
    widened,
)
from modelling.arrays import Floats
from modelling.metrics import Estimate
from modelling.model import Condition, DerivedFacts
from sim.simulator import Simulator
from sim.tallies import Tallies

# With about 20 controls, fewer replications leave the regression too little to estimate its own error from.
FEWEST_CONTROLLED = 50
_FAR = 6  # standard errors


def observations(simulator: Simulator, tallies: Tallies) -> dict[str, Floats]:
    """For every metric, one number per window whose mean is the estimate. Any other time averages come last."""
    values, labels = simulator.measure(tallies), simulator.system.labels
    for name, (part, rest) in labels.ratios.items():
        values[name] = linearised_ratio(values[part], values[part] + values[rest])
    for name, derived in simulator.structure.derived.items():
        values[name] = _linearised(derived, values, {}).observations(len(tallies))
    return {name: values[name] for name in (*labels.metrics, *simulator.structure.averages)}


def own_values(simulator: Simulator, tallies: Tallies) -> dict[str, Floats]:
    """Every metric, as each window would give it by itself."""
    values, labels = simulator.measure(tallies), simulator.system.labels
    with np.errstate(invalid="ignore"):
        for name, (part, rest) in labels.ratios.items():
            values[name] = values[part] / (values[part] + values[rest])
    for name, derived in simulator.structure.derived.items():
        rows = np.reshape([values[part] for part in derived.parts], (-1, len(tallies))).T.tolist()
        values[name] = np.array([derived.function(dict(zip(derived.parts, row, strict=True))) for row in rows])
    return {name: values[name] for name in labels.metrics}


def _linearised(derived: DerivedFacts, values: dict[str, Floats], reach: dict[str, float]) -> Linearised:
    return Linearised(derived.function, {part: values[part] for part in derived.parts}, reach)


def money_terms(simulator: Simulator) -> dict[str, dict[str, float]]:
    """Each metric of money, profit included, as weights on flows and mean stocks."""
    terms, profit = simulator.structure.money, dict[str, float]()
    for name, weights in terms.items():
        sign = 1 if simulator.system.labels.metrics[name].kind in ("revenue", "cash") else -1
        for part, weight in weights.items():
            profit[part] = profit.get(part, 0) + sign * weight
    return terms | {"profit": profit}


@dataclass(frozen=True, eq=False)
class Sample:
    """The tallies of some replications or batches, and the estimates that follow from them."""

    simulator: Simulator
    tallies: Tallies
    confidence: float
    warmup: float = 0.0

    @cached_property
    def values(self) -> dict[str, Floats]:
        return observations(self.simulator, self.tallies)

    @cached_property
    def _estimated(self) -> tuple[dict[str, Floats], Floats | None]:
        """The observations to estimate from, and the control variates if the simulator recorded what they need."""
        if not self.simulator.moments:
            return self.values, None
        expected, controls = self.simulator.controls(self.tallies)
        return observations(self.simulator, expected), controls

    def _intervals(self, columns: Floats) -> list[Estimate]:
        if (controls := self._estimated[1]) is None:
            return mean_intervals(columns, self.confidence)
        return controlled_intervals(columns, controls, self.confidence)

    @cached_property
    def metrics(self) -> dict[str, Estimate]:
        usual = self._intervals(np.column_stack(list(self._estimated[0].values())))
        if self.simulator.moments:  # the plain mean is unbiased, so a result far from it shows that the controls failed
            plain = mean_intervals(np.column_stack(list(self.values.values())), self.confidence)
            pairs = zip(usual, plain, strict=True)
            usual = [b if abs(a.value - b.value) > _FAR * b.standard_error > 0 else a for a, b in pairs]
            usual = self._derived_again(dict(zip(self.values, usual, strict=True)))
        return {
            name: with_bias(self._allowing_for_rare(name, found), self.bias(name))
            for name, found in zip(self.simulator.system.labels.metrics, usual, strict=False)
        }

    def _derived_again(self, found: dict[str, Estimate]) -> list[Estimate]:
        """Controls can move a metric's parts by far more than its interval, and a straight line is then too rough."""
        for name, own in self.simulator.structure.derived.items():
            value = own.function({part: found[part].value for part in own.parts})
            if not (math.isnan(value) or math.isnan(found[name].value)):
                found[name] = Estimate(value, found[name].half_width, found[name].standard_error)
        return list(found.values())

    @cached_property
    def _miscount(self) -> float:
        if not self.simulator.system.beyond_markov:
            return 0.0
        clocks = self.simulator.structure.clocks.items()
        busy = {name: float(self.values[clock.utilisation].mean()) for name, clock in clocks if clock.utilisation}
        return miscount(self.simulator, float(self.tallies.duration[0]), self.warmup, busy)

    def bias(self, metric: str) -> float:
        """The most that one event more or fewer in every window would add, where regular clocks allow that."""
        if self._miscount < 1e-6 / float(self.tallies.duration[0]):
            return 0.0
        flows = self.simulator.structure.flows
        weights = {name: weight for name, weight in self.weights(metric).items() if name in flows}
        moves = (abs(weight) * min(self._miscount, float(self.values[name].mean())) for name, weight in weights.items())
        return max((move for move in moves if move > 0), default=0.0)

    @cached_property
    def _money(self) -> dict[str, dict[str, float]]:
        return money_terms(self.simulator)

    def weights(self, metric: str) -> dict[str, float]:
        """How much the metric moves with each flow and mean stock."""
        if flows := self.simulator.system.labels.ratios.get(metric):
            part, rest = (float(self.values[name].mean()) for name in flows)
            return dict(zip(flows, np.divide([rest, -part], (part + rest) ** 2 or math.nan).tolist(), strict=True))
        if metric not in self.derived:
            return self._money.get(metric, {metric: 1.0})
        found: dict[str, float] = {}
        for own, slope in self.derived[metric].slopes.items():
            for name, weight in self.weights(own).items():
                found[name] = found.get(name, 0) + slope * weight
        return found

    @cached_property
    def derived(self) -> dict[str, Linearised]:
        """Each metric that is a function of others."""
        reach = {name: e.ci_high - e.value or e.ci_low - e.value for name, e in self.seldom_seen.items()}
        return {name: _linearised(own, self.values, reach) for name, own in self.simulator.structure.derived.items()}

    def margin(self, condition: Condition) -> Estimate:
        """The margin of a constraint on the metrics, with its interval."""
        known = {part: self.metrics[part] for part in condition.parts}
        series = {part: self._estimated[0][part] for part in known}
        reach = {part: e.ci_high - e.value or e.ci_low - e.value for part, e in known.items() if e.seldom_seen}
        line = Linearised(condition.margin, series, reach)
        value = condition.margin({part: estimate.value for part, estimate in known.items()})
        if math.isnan(value):
            return Estimate(value)
        rare = [(line.slopes[part], known[part]) for part in reach]
        usual = line.observations(len(self.tallies)) - sum(line.slopes[part] * series[part] for part in reach)
        (found,) = self._intervals(usual[:, None])
        found = Estimate(value, found.half_width, found.standard_error)
        bias = sum(abs(slope) * self.bias(part) for part, slope in line.slopes.items())
        return with_bias(widened(found, rare) or found, bias)

    @cached_property
    def distributions(self) -> dict[str, list[Estimate]]:
        """Where a stock is counted only up to some level, the last share is for its level and all above it."""
        found = {}
        for stock, shares in self.tallies.distributions().items():
            if self.simulator.structure.stocks[stock].is_pooled:
                shares = shares[:, : np.flatnonzero(shares.any(axis=0))[-1] + 2]
            found[stock] = mean_intervals(shares, self.confidence)
            if stock in self.clumps:
                never = near_a_limit(np.zeros(len(shares)), 1, self.clumps[stock], self.confidence)
                for level, seen in enumerate(np.count_nonzero(shares, axis=0).tolist()):
                    rare = near_a_limit(shares[:, level], 1, self.clumps[stock], self.confidence) if seen else never
                    found[stock][level] = rare or found[stock][level]
        return found

    @cached_property
    def clumps(self) -> dict[str, float]:
        """For each stock that keeps moving, the share of a window that it spends at a level in one clump of visits.

        That is nearly the same all along a tail, so the levels that were seen speak for those that were not.
        """
        structure, window = self.simulator.structure, float(self.tallies.duration[0])
        return {
            name: max(clump_size(shares), 2 / (stock.pace * window))
            for (name, stock), shares in zip(
                structure.stocks.items(), self.tallies.distributions().values(), strict=True
            )
            if len(shares) > 1 and any(structure.flows[flow].most for flow in stock.moved_by)
        }

    @cached_property
    def seldom_seen(self) -> dict[str, Estimate]:
        """The flows, mean stocks and utilisations that could vary, but seldom did."""
        if len(self.tallies) < 2:
            return {}
        values, window, structure = self.values, float(self.tallies.duration[0]), self.simulator.structure
        found: dict[str, Estimate | None] = {}
        for name, flow in structure.flows.items():
            if flow.most and (is_seldom(values[name]) or values[name].sum() * window < FEW_EVENTS):
                # Arrivals are turned away in clumps, for as long as a stock stays full or empty.
                clump = 1 / window + flow.most * self.clumps.get(flow.refused_by or "", 0)
                found[name] = clumped_interval(values[name], clump, self.confidence)
        for stock, clump in self.clumps.items():
            name = self.simulator.system.labels.mean_stocks[stock]
            found[name] = near_a_limit(values[name], structure.stocks[stock].capacity, clump, self.confidence)
        for clock in structure.clocks.values():
            if clock.utilisation and any(structure.flows[flow].most for flow in clock.flows):
                clump = max([*self.clumps.values(), 2 / (clock.rate * window)])
                found[clock.utilisation] = near_a_limit(
                    values[clock.utilisation], clock.servers, clump, self.confidence
                )
        clump = max([*self.clumps.values(), 2 / (structure.event_rate * window or 1)])
        for name, (low, high) in structure.averages.items():
            above = np.where(np.isclose(values[name], low, rtol=1e-12, atol=0), 0, values[name] - low)
            if high > low and (rare := near_a_limit(above, high - low, (high - low) * clump, self.confidence)):
                shifted = Estimate(float(values[name].mean()), standard_error=rare.standard_error)
                found[name] = shifted.within(low + rare.ci_low, low + rare.ci_high)
        return {name: estimate for name, estimate in found.items() if estimate}

    def rare_weights(self, metric: str) -> dict[str, float]:
        """How much the metric moves with each quantity that was seldom seen."""
        if not self.seldom_seen:
            return {}
        weights = self.weights(metric)
        for name, flow in self.simulator.structure.flows.items():
            if flow.in_place_of in weights and flow.in_place_of not in self.seldom_seen:
                weights = weights | {name: weights.get(name, 0) - weights[flow.in_place_of]}
        return {name: float(weight) for name, weight in weights.items() if name in self.seldom_seen and abs(weight) > 0}

    def _allowing_for_rare(self, metric: str, usual: Estimate) -> Estimate:
        if math.isnan(usual.value) or not (weights := self.rare_weights(metric)):
            return usual
        if metric in self.seldom_seen:
            return self.seldom_seen[metric]
        terms = [(weight, self.seldom_seen[name]) for name, weight in weights.items()]
        rare = sum(weight * (self.values[name] - self.seldom_seen[name].value) for name, weight in weights.items())
        rest = mean_interval(self.values[metric] - rare, self.confidence)
        if self.simulator.moments and rest.half_width > max(abs(weight) * term.half_width for weight, term in terms):
            rest = usual  # the controls still help, since most of the noise is not from what is rare
        found = widened(rest, terms) or usual
        ceilings = {"share": 1, "time": math.inf, "flow": math.inf}
        ceiling = ceilings.get(self.simulator.system.labels.metrics[metric].kind)
        return (
            found.within(max(found.ci_low, 0), min(found.ci_high, ceiling)) if found.seldom_seen and ceiling else found
        )
