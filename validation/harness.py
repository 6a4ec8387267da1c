"""Simulation against the exact value, for every metric and every level of each stock.

Each comparison gets a Bonferroni interval, so that a correct model is called wrong at most 5% of the time,
over all comparisons together. So far out in its tails, Student's interval needs two allowances. Runs that happen
to see too little of something also see too little of its variance, so that is raised to what the exact value
implies, as in a score test. And an error must also exceed what 20 events would explain.

    differs        the error is beyond the interval and these allowances
    agrees         it is not, and both error and interval are within `tolerance` of the quantity's scale
    inconclusive   too few runs to tell

The whole differs if any comparison does, and otherwise takes the verdict of the model's main metric, such as profit.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, NamedTuple

import numpy as np

from analytic.evaluation import Evaluation
from experiments.statistics.intervals import t_quantile
from experiments.studies.simulate import Simulation, estimate_frame
from modelling.metrics import Estimate, percent_error
from modelling.result import Frame, Result
from modelling.waits import is_a_percentile, mean_name, percentile_names
from validation.same_path import PathCheck

Verdict = Literal["agrees", "differs", "inconclusive"]
_FEW_EVENTS = 20
_ROUNDING, _CUT_ERROR = 1e-9, 1e-7
_BIN_ERROR = 5e-4  # of a percentile, from taking the waits in a bin to be evenly spread
_OTHER_PATH = (
    "A short run of the fast engine did not follow the same path as SimPy's. That is a fault in remansim, and the "
    "exact values may share it. Use --engine simpy, and please report the model."
)


@dataclass(frozen=True)
class Comparison:
    """One quantity, simulated and exact. It differs if the error is larger than `allowed_error`."""

    name: str
    exact: float
    simulated: Estimate
    joint_half_width: float
    allowed_error: float
    verdict: Verdict

    def to_dict(self) -> dict[str, Any]:
        return self.simulated.to_dict() | {
            "exact": self.exact,
            "error": self.simulated.value - self.exact,
            "percent_error": percent_error(self.simulated.value, self.exact),
            "joint_half_width": self.joint_half_width,
            "verdict": self.verdict,
            "allowed_error": self.allowed_error,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """The result of `validate`. `comparisons` leaves out what is undefined, such as the fill rate at zero demand.

    Attributes:
        enough_replications: If the main interval is too wide to tell, about how many would do.
        path: Whether a short run of the fast engine followed SimPy's, unless the runs were SimPy's own.
    """

    command = "validate"
    _shown = ("verdict", "policy")

    exact: Evaluation
    simulation: Simulation
    comparisons: dict[str, Comparison]
    tolerance: float
    enough_replications: int | None
    path: PathCheck | None = None

    @property
    def replications_needed(self) -> int | None:
        """If the verdict is `inconclusive`, about how many replications would do."""
        return self.enough_replications if self.comparisons[_main(self.exact)].verdict == "inconclusive" else None

    @property
    def policy(self) -> Any:
        return self.exact.policy

    @property
    def warnings(self) -> list[str]:
        apart = [_OTHER_PATH] if self.path and not self.path.is_same else []
        return list(dict.fromkeys([*self.exact.warnings, *self.simulation.run_warnings, *apart]))

    @property
    def verdict(self) -> Verdict:
        differs = any(comparison.verdict == "differs" for comparison in self.comparisons.values())
        differs |= self.path is not None and not self.path.is_same
        return "differs" if differs else self.comparisons[_main(self.exact)].verdict

    def to_dict(self) -> dict[str, Any]:
        rows = {name: comparison.to_dict() for name, comparison in self.comparisons.items()}
        undefined = dict.fromkeys(key for key in rows["profit"] if key != "seldom_seen")
        only_simulated = {
            name: own.to_dict() for name, own in self.simulation.metrics.items() if not math.isnan(own.value)
        }
        return self.simulation.to_dict() | {
            "verdict": self.verdict,
            "metrics": {name: rows.get(name, undefined | only_simulated.get(name, {})) for name in self.exact.metrics},
            "distributions": {
                stock: [rows[name] for name in _level_names(self.simulation, stock)]
                for stock in self.simulation.distributions
            },
            **({"exact_waits": self.exact.to_dict()["waits"]} if self.exact.waits else {}),
            **({"slices": self._slices(rows)} if self.simulation.slices else {}),
            "comparisons": len(rows),
            "tolerance": self.tolerance,
            "replications_needed": self.replications_needed,
            "path": self.path and self.path._asdict(),
            "residual": self.exact.residual,
            "formula": self.exact.formula,
            "warnings": self.warnings,
        }

    def _slices(self, rows: dict[str, dict[str, Any]]) -> dict[str, Any]:
        """A value that was not compared still has its exact value, if there is one."""
        assert self.simulation.slices
        assert self.exact.slices
        found, exact = self.simulation.slices.to_dict(), self.exact.slices.metrics
        for name in found["metrics"].keys() & exact.keys():
            for own, value, first in zip(found["metrics"][name], exact[name], self.exact.slices.starts, strict=True):
                own |= rows.get(_in_slice(name, first), {"exact": value.value})
        return found | {"residual": self.exact.slices.residual}

    def to_frame(self) -> Frame:
        """A row per comparison."""
        rows = [{"metric": c.name, **c.to_dict()} for c in self.comparisons.values()]
        return estimate_frame(rows).set_index("metric")


class _Pair(NamedTuple):
    exact: float
    simulated: Estimate
    scale: float
    allowance: float
    ceiling: float = math.inf
    least_error: float = 0.0  # the standard error that the exact value implies
    at_level: Callable[[float], Estimate] | None = None  # for an interval that is not a multiple of a standard error

    def standard_error(self) -> float:
        """For a count, the variance is in proportion to the mean. A share near 1 is a count of the exceptions."""
        seen, exact = self.simulated.value, self.exact
        sides = (abs(exact), abs(seen)), (self.ceiling - exact, self.ceiling - seen)
        growth = [true / mean for true, mean in sides if 0 < mean < true and not self.simulated.seldom_seen]
        return max(self.simulated.standard_error * math.sqrt(max(growth, default=1)), self.least_error)


def validate(
    exact: Evaluation, simulation: Simulation, tolerance: float, false_alarms: float | None = None
) -> Validation:
    """Compare each simulated quantity with its exact value.

    `false_alarms` is the chance of calling a correct model wrong. By default it is 1 minus the simulation's confidence.
    """
    pairs = {name: pair for name, pair in _pairs(exact, simulation).items() if not math.isnan(pair.exact)}
    n, confidence = len(simulation.samples["profit"]), simulation.plan.confidence
    joint = 1 - (false_alarms or 1 - confidence) / len(pairs)
    quantile = t_quantile(joint, n - 1) if n > 1 else math.nan
    widening = quantile / t_quantile(confidence, n - 1) if n > 1 else math.nan
    comparisons = {}
    for name, pair in pairs.items():
        half_width, error = widening * pair.simulated.half_width, abs(pair.simulated.value - pair.exact)
        of_variance = half_width if name == "profit" else max(half_width, quantile * pair.standard_error())
        if pair.at_level:
            half_width = of_variance = pair.at_level(joint).half_width
        allowed = of_variance + pair.allowance + _ROUNDING * pair.scale
        verdict: Verdict = "inconclusive"
        if error > allowed:
            verdict = "differs"
        elif half_width <= tolerance * pair.scale and error <= tolerance * pair.scale:
            verdict = "agrees"
        comparisons[name] = Comparison(name, pair.exact, pair.simulated, half_width, allowed, verdict)
    needed, main = None, pairs[_main(exact)]
    is_wide = comparisons[_main(exact)].joint_half_width > tolerance * main.scale
    more_would_help = not (simulation.plan.batches or simulation.run_warnings)
    if is_wide and more_would_help and main.simulated.standard_error > 0 and main.scale:
        shortfall = t_quantile(joint, 30) * main.simulated.standard_error / (tolerance * main.scale)
        needed = max(math.ceil(1.2 * simulation.replications * shortfall**2), 2 * simulation.replications, 20)
    return Validation(exact, simulation, comparisons, tolerance, needed)


def _main(exact: Evaluation) -> str:
    """The model's most telling metric, or if that is undefined the first that the model uses."""
    labels = exact.system.labels
    used = (name for name, metric in labels.metrics.items() if not metric.unused)
    return str(next(name for name in (exact.system.telling_metric, *used) if not math.isnan(exact.metrics[name])))


def _level_names(simulation: Simulation, stock: str) -> list[str]:
    last = simulation.pooled_from.get(stock)
    return [f"P({stock}{'>=' if n == last else '='}{n})" for n in range(len(simulation.distributions[stock]))]


def _pairs(exact: Evaluation, simulation: Simulation) -> dict[str, _Pair]:
    labels, structure = simulation.system.labels, simulation.structure
    scales, allowances = _scales(exact, simulation), _allowances(exact, simulation)
    ceilings = dict.fromkeys(labels.of_kind("share"), 1.0)
    ceilings |= {labels.mean_stocks[name]: max(stock.capacity, 1) for name, stock in structure.stocks.items()}
    pairs = {
        name: _Pair(value, simulation.metrics[name], scales[name], allowances[name], ceilings.get(name, math.inf))
        for name, value in exact.metrics.items()
        if name in labels.metrics
    }
    pairs |= _wait_pairs(exact, simulation) | _slice_pairs(exact, simulation)
    for stock, simulated in simulation.distributions.items():
        shares = exact.distributions[stock].tolist() + [0.0] * len(simulated)
        shares[len(simulated) - 1 :] = [math.fsum(shares[len(simulated) - 1 :])]
        clump = simulation.clumps.get(stock, 0) / len(simulation.samples["profit"])
        pairs |= {
            name: _Pair(p, seen, 1.0, allowances[stock], 1.0, math.sqrt(clump * max(p * (1 - p), 0)))
            for name, p, seen in zip(_level_names(simulation, stock), shares, simulated, strict=True)
        }
    return pairs


def _wait_pairs(exact: Evaluation, simulation: Simulation) -> dict[str, _Pair]:
    pairs, labels = {}, exact.system.labels
    for subject, bins in simulation.binned_waits.items():
        tails = {name: tail for name, tail in percentile_names(labels, subject).items() if name in exact.metrics}
        mean = mean_name(labels, subject)
        longest = max(exact.metrics[name] for name in (mean, *tails))
        for name, tail in tails.items():
            # With hardly any long waits seen, the interval ends at the longest of them, and proves nothing.
            unseen = math.inf if bins.total and bins.tail_doubt(tail, simulation.plan.confidence) > 0.5 else 0.0
            value, seen = exact.metrics[name], simulation.metrics[name]
            allowance = min(unseen, max(value - seen.value, 0)) + _BIN_ERROR * value
            pairs[name] = _Pair(value, seen, max(value, longest / 4), allowance, at_level=partial(bins.quantile, tail))
        if mean not in labels.metrics:
            few = _FEW_EVENTS * longest / max(bins.total, 1)
            pairs[mean] = _Pair(exact.metrics[mean], simulation.metrics[mean], exact.metrics[mean], few)
    return pairs


def _in_slice(metric: str, first: float) -> str:
    return f"{metric} from {first:.12g}"


def _slice_pairs(exact: Evaluation, simulation: Simulation) -> dict[str, _Pair]:
    """A percentile's interval is no multiple of a standard error, so those of a slice are shown and not judged."""
    if not (exact.slices and simulation.slices):
        return {}
    labels, pairs, starts = exact.slices.labels, {}, exact.slices.starts
    times = (
        [own.value for own in exact.slices.metrics[f"{labels.run}.time"]]
        if labels.run
        else np.subtract(exact.slices.edges, starts)
    )
    for name, values in exact.slices.metrics.items():
        scale = float(np.nanmax(np.abs([own.value for own in values])))
        ceiling = 1.0 if labels.metrics[name].kind == "share" and not name.endswith(".utilisation") else math.inf
        for first, time, value, seen in zip(
            starts, times, values, simulation.slices.metrics.get(name, ()), strict=False
        ):
            if not (math.isnan(seen.value) or is_a_percentile(name)):
                few = _FEW_EVENTS / max(simulation.events * time / sum(times), 1)
                pairs[_in_slice(name, first)] = _Pair(value.value, seen, scale, (few + _CUT_ERROR) * scale, ceiling)
    return pairs


def _carried_over(sizes: dict[str, float], simulation: Simulation) -> dict[str, float]:
    """For each derived metric, the size that follows from these sizes of its parts."""
    slopes = simulation.slopes.items()
    return {name: sum(abs(slope) * sizes[part] for part, slope in parts.items()) for name, parts in slopes}


def _scales(exact: Evaluation, simulation: Simulation) -> dict[str, float]:
    """What a tolerance is a share of. A quantity's own size will not do, since that can be zero."""
    values, labels, structure = exact.metrics, exact.system.labels, simulation.structure
    terms = [values[name] for name in labels.of_kind("revenue", "cash")] + [-values[n] for n in labels.of_kind("cost")]
    money = max(sum(abs(values[name]) for name in labels.of_kind(side)) for side in ("revenue", "cost"))
    money = max(money, *(sum(max(side * term, 0) for term in terms) for side in (1, -1) if labels.of_kind("cash")), 0)
    arrivals = sum(values[flow] for clock in structure.clocks.values() if not clock.utilisation for flow in clock.flows)
    by_kind = dict.fromkeys(("profit", "revenue", "cost", "cash"), money)
    by_kind["flow"] = max([arrivals, *(values[name] for name in labels.of_kind("flow"))])
    scales = {name: min(high - low, 1.0) for name, (low, high) in structure.averages.items()}
    scales |= {name: by_kind.get(metric.kind, max(abs(values[name]), 1)) for name, metric in labels.metrics.items()}
    scales |= {name: abs(values[name]) for name in (*labels.of_kind("value"), f"{labels.run}.time") if name in values}
    limited = {name: stock for name, stock in structure.stocks.items() if not stock.is_pooled}
    scales |= {labels.mean_stocks[name]: max(stock.capacity, 1) for name, stock in limited.items()}
    return scales | {name: max(size, abs(values[name])) for name, size in _carried_over(scales, simulation).items()}


def _allowances(exact: Evaluation, simulation: Simulation) -> dict[str, float]:
    """How much of each metric, and of the time at a stock's levels, a few events more or fewer would account for."""
    labels, structure = simulation.system.labels, simulation.structure
    time = simulation.replications * (exact.metrics[f"{labels.run}.time"] if labels.run else simulation.horizon)

    def share_of(flows: tuple[str, ...]) -> float:
        return _FEW_EVENTS / max(time * sum(simulation.metrics[flow].value for flow in flows), 1)

    flow = _FEW_EVENTS / time
    sizes = dict.fromkeys(labels.metrics, 0.0) | dict.fromkeys(labels.of_kind("flow"), flow)
    sizes |= {name: share_of(flows) for name, flows in labels.ratios.items()}
    for name, stock in structure.stocks.items():
        sizes[name] = share_of(stock.moved_by)
        sizes[labels.mean_stocks[name]] = (len(simulation.distributions[name]) - 1) * sizes[name]
    slowest = max((sizes[name] for name in structure.stocks), default=0.0)
    for clock in structure.clocks.values():
        if clock.utilisation:
            sizes[clock.utilisation] = flow / clock.rate if clock.rate else slowest
    sizes |= {name: (high - low) * share_of(tuple(structure.flows)) for name, (low, high) in structure.averages.items()}
    terms = {
        name: max(abs(weight) * sizes[part] for part, weight in weights.items())
        for name, weights in structure.money.items()
    }
    # A term can excuse only as much of profit's error as it has itself.
    sizes["profit"] = sum(min(few, abs(simulation.metrics[n].value - exact.metrics[n])) for n, few in terms.items())
    of_runs = [*labels.of_kind("value"), *(name for name in labels.of_kind("share", "time") if labels.run)]
    sizes |= terms | {name: _CUT_ERROR * abs(exact.metrics[name]) for name in of_runs}
    return sizes | _carried_over(sizes, simulation)
