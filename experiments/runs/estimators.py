"""From tallies to an estimate of every metric, and of the share of time at each level."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from experiments.runs.regular_clocks import miscount
from experiments.runs.stays import own_percentiles, pooled
from experiments.statistics.delta_method import Linearised
from experiments.statistics.intervals import (
    controlled_intervals,
    linearised_ratio,
    mean_interval,
    mean_intervals,
    with_bias,
)
from experiments.statistics.quantiles import Binned
from experiments.statistics.rare_events import (
    FEW_EVENTS,
    clump_size,
    clumped_interval,
    is_seldom,
    near_a_limit,
    rare_chance,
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
    values, labels = simulator.measure(_even(simulator, tallies)), simulator.system.labels
    if np.ndim(sizes := _sizes(simulator, tallies)):
        values = {name: linearised_ratio(own, np.asarray(sizes)) for name, own in values.items()}
    runs, totals = simulator.of_runs(tallies)
    values |= {name: linearised_ratio(total, runs) for name, total in totals.items()}
    for subject, bins in _binned(tallies).items():
        values |= {name: bins.observations(tail) for name, tail in simulator.structure.percentiles[subject].items()}
    for name, (part, rest) in labels.ratios.items():
        values[name] = linearised_ratio(values[part], values[part] + values[rest])
    for name, derived in simulator.structure.derived.items():
        values[name] = _linearised(derived, values, {}).observations(len(tallies))
    return {name: values[name] for name in (*labels.metrics, *simulator.structure.averages)}


def own_values(simulator: Simulator, tallies: Tallies) -> dict[str, Floats]:
    """Every metric, as each window would give it by itself."""
    with np.errstate(invalid="ignore", divide="ignore"):  # a run may have the length zero, or not have ended
        values, labels = simulator.measure(tallies), simulator.system.labels
        runs, totals = simulator.of_runs(tallies)
        values |= {name: total / runs for name, total in totals.items()}
        values = {name: np.where(np.isinf(own), math.nan, own) for name, own in values.items()}
        for subject, counted in tallies.stays().items():
            values |= own_percentiles(counted, simulator.structure.percentiles[subject])
        for name, (part, rest) in labels.ratios.items():
            values[name] = values[part] / (values[part] + values[rest])
    for name, derived in simulator.structure.derived.items():
        rows = np.reshape([values[part] for part in derived.parts], (-1, len(tallies))).T.tolist()
        values[name] = np.array([derived.function(dict(zip(derived.parts, row, strict=True))) for row in rows])
    return {name: values[name] for name in labels.metrics}


def _sizes(simulator: Simulator, tallies: Tallies) -> Floats | float:
    """Each window's duration over their mean. It is plain 1 if all are planned to be equally long."""
    durations = tallies.duration
    is_even = not simulator.system.ends and np.ptp(durations) <= 1e-6 * durations[0]
    return 1.0 if is_even else durations / (durations.mean() or math.nan)


def _even(simulator: Simulator, tallies: Tallies) -> Tallies:
    return tallies.evenly() if np.ndim(_sizes(simulator, tallies)) else tallies


def _binned(tallies: Tallies) -> dict[str, Binned]:
    return {subject: pooled(counted) for subject, counted in tallies.stays().items()}


def _linearised(derived: DerivedFacts, values: dict[str, Floats], reach: dict[str, float]) -> Linearised:
    return Linearised(derived.function, {part: values[part] for part in derived.parts}, reach)


def _reach(estimates: dict[str, Estimate]) -> dict[str, float]:
    """How far off each of these may be, if it was seldom seen."""
    return {name: e.ci_high - e.value or e.ci_low - e.value for name, e in estimates.items() if e.seldom_seen}


def _weighted_sum(terms: Iterable[tuple[float, dict[str, float]]]) -> dict[str, float]:
    """The weights of a sum, from each term's factor and its own weights."""
    total: dict[str, float] = {}
    for factor, weights in terms:
        for name, weight in weights.items():
            total[name] = total.get(name, 0) + factor * weight
    return total


@dataclass(frozen=True, eq=False)
class Sample:
    """The tallies of some replications or batches, and the estimates that follow from them.

    Where the windows differ in length, as runs that end do, each estimate is a mean total over the mean length.
    """

    simulator: Simulator
    tallies: Tallies
    confidence: float
    warmup: float = 0.0

    @property
    def window(self) -> float:
        """The time that each replication, batch or group of runs observed, on average."""
        return float(self._even.duration[0])

    @cached_property
    def _even(self) -> Tallies:
        return _even(self.simulator, self.tallies)

    @cached_property
    def _sizes(self) -> Floats | float:
        return _sizes(self.simulator, self.tallies)

    @property
    def replications(self) -> int:
        return int(self.simulator.of_runs(self.tallies)[0].sum()) if self.simulator.system.ends else len(self.tallies)

    @cached_property
    def totals(self) -> dict[str, Estimate]:
        """If runs end: the mean of all money and of each flow in a whole run."""
        labels, found = self.simulator.system.labels, {}
        if labels.run:
            runs, length = self.simulator.of_runs(self.tallies)[0], self.metrics[f"{labels.run}.time"].value
            for name in labels.totalled:
                totals = self.values[name] + self.metrics[name].value * (self._sizes - 1)
                found[name] = mean_interval(linearised_ratio(totals * self.window, runs), self.confidence)
                if (rate := self.metrics[name]).seldom_seen:
                    found[name] = found[name].within(length * rate.ci_low, length * rate.ci_high)
        return found

    @cached_property
    def values(self) -> dict[str, Floats]:
        return observations(self.simulator, self.tallies)

    @cached_property
    def binned(self) -> dict[str, Binned]:
        """The stays of each stock or kind that has percentiles."""
        return _binned(self.tallies)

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
        usual = dict(zip(self.values, self._intervals(np.column_stack(list(self._estimated[0].values()))), strict=True))
        if self.simulator.moments:
            # The plain mean is unbiased, so a result far from it shows that the controls failed.
            plain_means = mean_intervals(np.column_stack(list(self.values.values())), self.confidence)
            for name, plain in zip(self.values, plain_means, strict=True):
                if abs(usual[name].value - plain.value) > _FAR * plain.standard_error > 0:
                    usual[name] = plain
            # Controls can move a metric's parts by far more than its interval, and a straight line is then too rough.
            for name, derived in self.simulator.structure.derived.items():
                value = derived.function({part: usual[part].value for part in derived.parts})
                if not (math.isnan(value) or math.isnan(usual[name].value)):
                    usual[name] = replace(usual[name], value=value)
        names = self.simulator.system.labels.metrics
        found = {name: with_bias(self._allowing_for_rare(name, usual[name]), self.bias(name)) for name in names}
        for subject, tails in self.simulator.structure.percentiles.items():
            found |= {name: self.binned[subject].quantile(tail, self.confidence) for name, tail in tails.items()}
        return found

    @cached_property
    def _miscount(self) -> float:
        if self.simulator.system.ends or not self.simulator.system.beyond_markov:
            return 0.0
        clocks = self.simulator.structure.clocks.items()
        busy = {name: float(self.values[clock.utilisation].mean()) for name, clock in clocks if clock.utilisation}
        return miscount(self.simulator, self.window, self.warmup, busy)

    def bias(self, metric: str) -> float:
        """A bound on the error that is the same in every window."""
        return self.blur(metric) + self.regular_bias(metric)

    def blur(self, metric: str) -> float:
        """How far the width of the bins may put off the percentiles that it rests on."""
        percentiles = self.simulator.structure.percentiles.items()
        blurs = {
            name: self.binned[subject].blur(tail) for subject, tails in percentiles for name, tail in tails.items()
        }
        return sum(abs(weight) * blurs.get(name, 0) for name, weight in self.weights(metric).items()) if blurs else 0.0

    def regular_bias(self, metric: str) -> float:
        """The most that one event more or fewer in every window would add, where regular clocks allow that."""
        if self._miscount < 1e-6 / self.window:
            return 0.0
        flows = self.simulator.structure.flows
        weights = {name: weight for name, weight in self.weights(metric).items() if name in flows}
        moves = (abs(weight) * min(self._miscount, float(self.values[name].mean())) for name, weight in weights.items())
        return max((move for move in moves if move > 0), default=0.0)

    def weights(self, metric: str) -> dict[str, float]:
        """How much the metric moves with each flow and mean stock."""
        labels, money = self.simulator.system.labels, self.simulator.structure.money
        if flows := labels.ratios.get(metric):
            part, rest = (float(self.values[name].mean()) for name in flows)
            return dict(zip(flows, np.divide([rest, -part], (part + rest) ** 2 or math.nan).tolist(), strict=True))
        if metric in self.derived:
            return _weighted_sum((slope, self.weights(part)) for part, slope in self.derived[metric].slopes.items())
        if metric == "profit":
            signs = [1 if labels.metrics[name].kind in ("revenue", "cash") else -1 for name in money]
            return _weighted_sum(zip(signs, money.values(), strict=True))
        return money.get(metric, {metric: 1.0})

    @cached_property
    def derived(self) -> dict[str, Linearised]:
        """Each metric that is a function of others."""
        reach, derived = _reach(self.seldom_seen), self.simulator.structure.derived
        return {name: _linearised(facts, self.values, reach) for name, facts in derived.items()}

    def margin(self, condition: Condition) -> Estimate:
        """The margin of a constraint on the metrics, with its interval."""
        known = {part: self.metrics[part] for part in condition.parts}
        series = {part: self._estimated[0][part] for part in known}
        line = Linearised(condition.margin, series, _reach(known))
        value = condition.margin({part: estimate.value for part, estimate in known.items()})
        if math.isnan(value):
            return Estimate(value)
        rare = [(line.slopes[part], known[part]) for part in line.reach]
        usual = line.observations(len(self.tallies)) - sum(line.slopes[part] * series[part] for part in line.reach)
        rest = replace(self._intervals(usual[:, None])[0], value=value)
        bias = sum(abs(slope) * self.bias(part) for part, slope in line.slopes.items())
        return with_bias(widened(rest, rare) or rest, bias)

    @cached_property
    def distributions(self) -> dict[str, list[Estimate]]:
        """Where a stock is counted only up to some level, the last share is for its level and all above it."""
        means = {}
        for stock, shares in self._even.distributions().items():
            if self.simulator.structure.stocks[stock].is_pooled:
                shares = shares[:, : np.flatnonzero(shares.any(axis=0))[-1] + 2]
            means[stock] = mean_intervals(shares - np.outer(self._sizes - 1, shares.mean(axis=0)), self.confidence)
            if stock in self.clumps:
                never = near_a_limit(np.zeros(len(shares)), 1, self.clumps[stock], self.confidence)
                for level, seen in enumerate(np.count_nonzero(shares, axis=0).tolist()):
                    rare = self._near_a_limit(shares[:, level], 1, self.clumps[stock]) if seen else never
                    means[stock][level] = rare or means[stock][level]
        return means

    def _near_a_limit(self, amounts: Floats, ceiling: float, clump: float) -> Estimate | None:
        return near_a_limit(amounts, ceiling, clump, self.confidence, self._sizes)

    @cached_property
    def single_queue(self) -> dict[str, Any] | None:
        """If the model is one queue: L, Lq, W and the like, and `in_system`, the share of time with each number."""
        if not (series := self.simulator.single_queue(self.tallies)):
            return None
        shares = series.in_system[:, : np.flatnonzero(series.in_system.max(axis=0) > 1e-12)[-1] + 1]
        columns = {name: linearised_ratio(*sides) for name, sides in series.ratios.items()}
        found = {name: mean_interval(column, self.confidence) for name, column in columns.items()}
        clump = max([*self.clumps.values(), 2 / (self.simulator.event_rate * self.window or 1)])
        for name, ceiling in {"P0": 1, "p_wait": 1, "Lq": math.inf, "Wq": math.inf}.items():
            above, below = (np.where(side > 1e-12, side, 0) for side in series.ratios[name])
            if len(shares) > 1 and below.any() and is_seldom(above):
                size = float(below.mean())
                found[name] = near_a_limit(above / size, ceiling, clump / size, self.confidence) or found[name]
        return found | {"in_system": mean_intervals(np.maximum(shares, 0), self.confidence)}

    @cached_property
    def clumps(self) -> dict[str, float]:
        """For each stock that keeps moving, the share of a window that it spends at a level in one clump of visits.

        That is nearly the same all along a tail, so the levels that were seen speak for those that were not.
        """
        structure, clumps = self.simulator.structure, {}
        for name, shares in self._even.distributions().items():
            stock = structure.stocks[name]
            if len(shares) > 1 and any(structure.flows[flow].most for flow in stock.moved_by):
                clumps[name] = max(clump_size(shares), 2 / (stock.pace * self.window))
        return clumps

    @cached_property
    def seldom_seen(self) -> dict[str, Estimate]:
        """The flows, mean stocks and utilisations that could vary, but seldom did."""
        if len(self.tallies) < 2:
            return {}
        values, window, structure = self.values, self.window, self.simulator.structure
        values = values | self.simulator.measure(self._even) if np.ndim(self._sizes) else values
        means, (runs, totals) = dict[str, Estimate | None](), self.simulator.of_runs(self.tallies)
        for name in structure.chances:
            means[name] = rare_chance(float(totals[name].sum()), float(runs.sum()), self.confidence)
        for name, flow in structure.flows.items():
            if flow.most and (is_seldom(values[name]) or values[name].sum() * window < FEW_EVENTS):
                # Arrivals are turned away in clumps, for as long as a stock stays full or empty.
                clump = 1 / window + flow.most * self.clumps.get(flow.refused_by or "", 0)
                means[name] = clumped_interval(values[name], clump, self.confidence)
        for stock, clump in self.clumps.items():
            name = self.simulator.system.labels.mean_stocks[stock]
            means[name] = self._near_a_limit(values[name], structure.stocks[stock].capacity, clump)
        for clock in structure.clocks.values():
            if (busy := clock.utilisation) and any(structure.flows[flow].most for flow in clock.flows):
                clump = max([*self.clumps.values(), 2 / (clock.rate * window)])
                means[busy] = self._near_a_limit(values[busy], clock.servers, clump)
        clump = max([*self.clumps.values(), 2 / (structure.event_rate * window or 1)])
        for name, (low, high) in structure.averages.items():
            least = low * self._sizes
            above = np.where(np.isclose(values[name], least, rtol=1e-12, atol=0), 0, values[name] - least)
            if high > low and (rare := self._near_a_limit(above, high - low, (high - low) * clump)):
                shifted = Estimate(float(values[name].mean()), standard_error=rare.standard_error)
                means[name] = shifted.within(low + rare.ci_low, low + rare.ci_high)
        return {name: estimate for name, estimate in means.items() if estimate}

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
        wide, kind = widened(rest, terms) or usual, self.simulator.system.labels.metrics[metric].kind
        if wide.seldom_seen and kind in ("share", "time", "flow"):
            return wide.within(max(wide.ci_low, 0), min(wide.ci_high, 1 if kind == "share" else math.inf))
        return wide
