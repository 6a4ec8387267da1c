"""From tallies to an estimate of every metric, and of the share of time at each level."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from experiments.statistics.intervals import controlled_intervals, linearised_ratio, mean_interval, mean_intervals
from experiments.statistics.rare_events import FEW_EVENTS, clump_size, clumped_interval, is_seldom, near_a_limit
from modelling.arrays import Floats
from modelling.metrics import Estimate
from modelling.plant.metrics import COSTS, METRICS, REVENUES, STOCKS
from modelling.plant.system import System
from sim.plant import control_variates as controls
from sim.plant.bounds import greatest_flows, mean_rates, paces
from sim.simulator import Simulator
from sim.tallies import RATIOS, Tallies

# With 19 controls, fewer replications leave the regression too little to estimate its own error from.
FEWEST_CONTROLLED = 50
# What is seldom seen widens a sum's interval once it could move it by about a standard error.
_MATTERS = 0.5

# An arrival that is turned away does so in clumps, for as long as this stock stays full or empty.
_TURNED_AWAY_BY = {"returns_disposed": "returns", "lost_sales_1": "stock_1", "lost_sales_2": "stock_2"}
_IN_PLACE_OF = {"returns_disposed": "returns_stored", "lost_sales_1": "sales_1", "lost_sales_2": "sales_2"}
_SERVERS = ("refurbishing", "remanufacturing", "manufacturing")


def observations(tallies: Tallies, system: System) -> dict[str, Floats]:
    """For every metric, one number per window whose mean is the estimate."""
    values = tallies.metrics(system)
    for name, (part, rest) in RATIOS.items():
        values[name] = linearised_ratio(values[part], values[part] + values[rest])
    return {name: values[name] for name in METRICS}


def money_terms(simulator: Simulator) -> dict[str, dict[str, float]]:
    """Each metric of money as a weighted sum of flows and mean stocks."""
    s, (p1, p2) = simulator.system.symbols, simulator.policy.prices
    terms = {
        "revenue_1": {"sales_1": p1},
        "revenue_2": {"sales_2": p2},
        "purchase_cost": {"returns_stored": s.p3, "returns_disposed": s.p3},
        "disposal_cost": {"returns_disposed": s.cd},
        "refurbishing_cost": {"refurbishing_throughput": s.c1},
        "remanufacturing_cost": {"remanufacturing_throughput": s.c2},
        "manufacturing_cost": {"manufacturing_throughput": s.c3},
        "holding_cost_returns": {"mean_returns": s.h1},
        "holding_cost_1": {"mean_stock_1": s.h2},
        "holding_cost_2": {"mean_stock_2": s.h3},
        "lost_sale_cost_1": {"lost_sales_1": s.cn1},
        "lost_sale_cost_2": {"lost_sales_2": s.cn2},
    }
    profit: dict[str, float] = {}
    for name in (*REVENUES, *COSTS):
        for part, weight in terms[name].items():
            profit[part] = profit.get(part, 0) + (weight if name in REVENUES else -weight)
    return terms | {"profit": profit}


@dataclass(frozen=True, eq=False)
class Sample:
    """The windows of one simulator, and what they say at one level of confidence."""

    simulator: Simulator
    tallies: Tallies
    confidence: float

    @cached_property
    def values(self) -> dict[str, Floats]:
        return observations(self.tallies, self.simulator.system)

    @cached_property
    def metrics(self) -> dict[str, Estimate]:
        """With control variates if the simulator recorded what they need."""
        simulator, tallies, values = self.simulator, self.tallies, self.values
        if simulator.moments:
            tallies = controls.with_expected_counts(tallies, simulator.system, simulator.policy)
            columns = np.column_stack(list(observations(tallies, simulator.system).values()))
            usual = controlled_intervals(
                columns, controls.controls(tallies, simulator.system, simulator.policy), self.confidence
            )
        else:
            usual = mean_intervals(np.column_stack(list(values.values())), self.confidence)
        return {name: self._allowing_for_rare(name, found) for name, found in zip(METRICS, usual, strict=True)}

    @cached_property
    def distributions(self) -> dict[str, list[Estimate]]:
        found = {}
        for stock, shares in self.tallies.distributions().items():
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
        flows, window, pace = greatest_flows(self.simulator), float(self.tallies.duration[0]), paces(self.simulator)
        moving = dict(zip(STOCKS, (flows["returns_stored"], flows["sales_1"], flows["sales_2"]), strict=True))
        return {
            stock: max(clump_size(shares), 2 / (pace[stock] * window))
            for stock, shares in self.tallies.distributions().items()
            if moving[stock] and len(shares) > 1
        }

    @cached_property
    def seldom_seen(self) -> dict[str, Estimate]:
        """The flows, mean stocks and utilisations that could vary, but seldom did."""
        if len(self.tallies) < 2:
            return {}
        values, window, flows = self.values, float(self.tallies.duration[0]), greatest_flows(self.simulator)
        found: dict[str, Estimate | None] = {}
        for name, most in flows.items():
            if most and (is_seldom(values[name]) or values[name].sum() * window < FEW_EVENTS):
                clump = 1 / window + most * self.clumps.get(_TURNED_AWAY_BY.get(name, ""), 0)
                found[name] = clumped_interval(values[name], clump, self.confidence)
        for stock, level in zip(STOCKS, self.simulator.policy.levels, strict=True):
            if clump := self.clumps.get(stock, 0):
                found[f"mean_{stock}"] = near_a_limit(values[f"mean_{stock}"], level, clump, self.confidence)
        for server in _SERVERS:
            if flows[f"{server}_throughput"]:
                clump = max(*self.clumps.values(), 2 / (mean_rates(self.simulator)[server] * window))
                name = f"{server}_utilisation"
                found[name] = near_a_limit(values[name], 1, clump, self.confidence)
        return {name: estimate for name, estimate in found.items() if estimate}

    def rare_weights(self, metric: str) -> dict[str, float]:
        """How much the metric moves with each quantity that was seldom seen."""
        if not self.seldom_seen:
            return {}
        weights = money_terms(self.simulator).get(metric, {metric: 1.0})
        if metric in RATIOS:
            part, rest = (float(self.values[name].mean()) for name in RATIOS[metric])
            weights = dict(zip(RATIOS[metric], np.divide([rest, -part], (part + rest) ** 2 or math.nan), strict=True))
        for refused, served in _IN_PLACE_OF.items():
            if served in weights and served not in self.seldom_seen:
                weights = weights | {refused: weights.get(refused, 0) - weights[served]}
        return {name: float(weight) for name, weight in weights.items() if name in self.seldom_seen and abs(weight) > 0}

    def _allowing_for_rare(self, metric: str, usual: Estimate) -> Estimate:
        if not (weights := self.rare_weights(metric)):
            return usual
        if metric in self.seldom_seen:
            return self.seldom_seen[metric]
        terms = [(weight, self.seldom_seen[name]) for name, weight in weights.items()]
        rare = sum(weight * (self.values[name] - self.seldom_seen[name].value) for name, weight in weights.items())
        rest = mean_interval(self.values[metric] - rare, self.confidence)
        if self.simulator.moments and rest.half_width > max(abs(weight) * term.half_width for weight, term in terms):
            rest = usual  # the controls still help, since most of the noise is not from what is rare
        found = widened(rest, terms) or usual
        return (
            found.within(max(found.ci_low, 0), min(found.ci_high, 1))
            if found.seldom_seen and metric in RATIOS
            else found
        )


def widened(rest: Estimate, terms: list[tuple[float, Estimate]]) -> Estimate | None:
    """An interval for a sum, whose `terms` are weights on lopsided intervals. None if they add little to the `rest`.

    The distances to each end are added as independent errors are (Zou and Donner's MOVER, 2008).
    """
    ends = [
        sorted((weight * (term.ci_low - term.value), weight * (term.ci_high - term.value))) for weight, term in terms
    ]
    down, up = (math.hypot(*side) for side in zip((0, 0), *ends, strict=True))
    if max(down, up) <= _MATTERS * rest.half_width:
        return None
    error = math.hypot(rest.standard_error, *(weight * term.standard_error for weight, term in terms))
    low, high = rest.value - math.hypot(rest.half_width, down), rest.value + math.hypot(rest.half_width, up)
    return Estimate(rest.value, standard_error=error).within(low, high)
