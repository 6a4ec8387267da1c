"""From observed times to a clock: the distributions that fit them, and what speaks against using any."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from experiments.statistics.families import Law
from experiments.statistics.fitting import Fitted, Sample
from experiments.statistics.intervals import mean_interval, t_quantile
from modelling.arrays import Flags, Floats
from modelling.distributions import Distribution
from modelling.errors import InputError
from modelling.logs import patterns
from modelling.logs.doubts import of_times
from modelling.logs.durations import UNITS
from modelling.logs.observations import Observations, Reading
from modelling.logs.survival import kaplan_meier
from modelling.metrics import Estimate
from modelling.result import Frame, Result, frame

FEWEST = 3
REJECTED, CLOSE = 0.01, 0.01  # a p-value; a gap between distribution functions that is too small to matter
_FOR_EXACT = 2.0  # the lead in BIC that another family needs over one that can be solved exactly
_ODD_ROWS = ("blanks", "zeros", "duplicates", "negative", "unreadable", "unfinished", "no_end", "overnight")
_FIGURES = ("name", "mean", "cv", "parameters", "log_likelihood", "aic", "p_value", "distance")
_NO_FAMILY = (
    "No family fits: the test rejects each one. Use the observed times themselves, or look for groups that differ."
)


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Result):
    """The result of `fit`. `found` describes all the times, and each of `groups` some of them, with the same keys."""

    command = "fit"
    _shown = ("count", "mean", "best")

    file: str
    options: dict[str, Any]
    notes: list[str]
    found: dict[str, Any]
    groups: dict[str, dict[str, Any]]
    cautions: list[str]

    @property
    def count(self) -> int:
        """The times that were used, those of unfinished jobs included."""
        return int(self.found["count"])

    @property
    def mean(self) -> float:
        return float(self.found["mean"])

    @property
    def fits(self) -> list[dict[str, Any]]:
        """With the lowest AIC first. Each has its `name`, and the `rate` and `distribution` for a model."""
        return list(self.found["fits"])

    @property
    def best(self) -> str | None:
        """The family to use: of those that the test does not reject, the one with the lowest BIC."""
        name: str | None = self.found["best"]
        return name

    @property
    def clock(self) -> dict[str, Any]:
        """The keys for a clock in a model: those of the `best` family, or else of the observed times."""
        return dict(self.found["clocks"]["best"] or self.found["clocks"]["observed"] or self.found["clocks"]["exact"])

    @property
    def warnings(self) -> list[str]:
        return self.cautions

    def to_dict(self) -> dict[str, Any]:
        return self.found | {name: getattr(self, name) for name in ("file", "options", "notes", "groups", "warnings")}

    def to_frame(self) -> Frame:
        """A row per family."""
        return frame(self.fits).set_index("name")


def fit(file: str, reading: Reading, group: str | None, *, is_a_file: bool) -> Fit:
    whole = reading.whole
    whole.require(FEWEST)
    source = {"file": file, **reading.options} if is_a_file else None
    described, doubts = _described(whole, source)
    cautions, groups = [*reading.warnings, *whole.warnings.values(), *([] if group else doubts)], {}
    for name, part in reading.groups.items():
        try:
            part.require(FEWEST)
        except InputError as error:
            cautions.append(f"The group '{name}' {error}")
            continue
        groups[name], doubts = _described(part, source and source | {"where": f"{group}={name}"})
        # The zeros of each group are judged by themselves, and may fare otherwise than those of the whole.
        if "zeros" in part.warnings and ("zeros" not in whole.warnings or part.keeps_zeros != whole.keeps_zeros):
            doubts.insert(0, part.warnings["zeros"])
        cautions += [f"{name}: {doubt}" for doubt in doubts]
    return Fit(file, reading.options, reading.notes, described, groups, cautions)


def _mean_of(times: Floats, is_unfinished: Flags) -> Estimate:
    """With unfinished jobs it is Kaplan and Meier's, with Greenwood's standard error."""
    if not is_unfinished.any():
        return mean_interval(times, 0.95)
    values, chances = kaplan_meier(times, is_unfinished)
    above = 1 - np.cumsum(chances)[:-1]
    rest = np.cumsum((above * np.diff(values))[::-1])[::-1]
    at_risk = len(times) - np.searchsorted(np.sort(times), values[:-1])
    error = math.sqrt(float((rest**2 * chances[:-1] / (at_risk * np.maximum(above, 1e-300))).sum()))
    degrees = max(int((~is_unfinished).sum()) - 1, 1)
    return Estimate(float(values @ chances), t_quantile(0.95, degrees) * error, error)


def _described(seen: Observations, source: dict[str, Any] | None) -> tuple[dict[str, Any], list[str]]:
    counted, times, step, pattern, order = steady = patterns.steady(seen)
    mean = _mean_of(counted, seen.is_unfinished)
    values, chances = kaplan_meier(times, seen.is_unfinished)
    is_constant = np.ptp(times) <= 1e-9 * times.max() or len(values) == 1
    laws = [] if is_constant else list(filter(_is_usable, Sample(times, seen.is_unfinished, step).fits()))
    # The chi-square test can miss a gap that is plain to see. This is Kolmogorov's limit at 0.1%.
    widest_gap = math.inf if seen.is_unfinished.any() else 1.95 / math.sqrt(len(times))
    fits = [_as_row(law, _verdict(law, widest_gap)) for law in laws] or [_as_row(_constant(mean.value), "fits")]
    # AIC often prefers a family with more parameters by chance. BIC charges more for each.
    price = max(math.log(len(times)) - 2, 0)
    passed = [row for row in fits if row["verdict"] != "rejected"]
    best = min(passed, key=lambda row: row["aic"] + price * row["parameters"] - _FOR_EXACT * row["exact"], default=None)
    exact = best if best and best["exact"] else next((row for row in fits if row["exact"]), None)
    leading = [law for law in laws if law.aic <= laws[:3][-1].aic or (best and law.name == best["name"])]
    seasons = seasons_of(pattern, UNITS.get(seen.unit, 1)) if pattern else {}
    observed: dict[str, Any] = {"distribution": source}
    if seasons or not source:
        observed = {"rate": short(1 / mean.value), "distribution": _listed(values, chances), **seasons}

    def clock(row: dict[str, Any] | None) -> dict[str, Any] | None:
        return row and {"rate": row["rate"], "distribution": row["distribution"], **seasons}

    described = {
        "kind": "arrivals" if seen.are_gaps else "durations",
        "unit": seen.unit,
        "count": len(times),
        "mean": mean.value,
        "mean_interval": [max(mean.ci_low, 0), mean.ci_high],
        "cv": math.sqrt(float(chances @ (values / (values @ chances) - 1) ** 2)),
        "rate": 1 / mean.value,
        **{kind: len(seen.oddities.get(kind, ())) for kind in _ODD_ROWS},
        "keeps_zeros": seen.keeps_zeros,
        "fits": fits,
        "best": best and best["name"],
        "phase_type": exact and exact["name"],
        "clocks": {"best": clock(best), "exact": clock(exact), "observed": observed},
        "seasons": seasons.get("seasons"),
        "daily_p": pattern.daily_p if pattern else math.nan,
        "weekly_p": pattern.weekly_p if pattern else math.nan,
        **order._asdict(),
        "curves": _curves(values, chances, step, leading),
    }
    return described, ([] if best else [_NO_FAMILY]) + of_times(seen, steady)


def short(value: Any) -> Any:
    """With six digits, for pasting."""
    if isinstance(value, dict):
        return {key: short(item) for key, item in value.items()}
    if isinstance(value, list):
        return [short(item) for item in value]
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e6 else float(f"{value:.6g}")
    return value


def _is_usable(fit: Fitted) -> bool:
    try:
        return bool(Distribution.read(short(fit.distribution)))
    except InputError:  # its shape is beyond what a model takes
        return False


def _verdict(fit: Fitted, widest_gap: float) -> str:
    if math.isnan(fit.p_value):
        return "untested"
    if fit.p_value < REJECTED or fit.distance > widest_gap:
        return "close" if fit.distance < CLOSE else "rejected"
    return "fits"


def _as_row(fit: Fitted, verdict: str) -> dict[str, Any]:
    spec = short(fit.distribution)
    return {name: getattr(fit, name) for name in _FIGURES} | {
        "verdict": verdict,
        "exact": Distribution.read(spec).phase_count is not None,
        "rate": short(1 / fit.mean),
        "distribution": spec if len(spec) > 1 else fit.name,
    }


def _constant(mean: float) -> Fitted:
    """Times that are all the same have no density, and so no likelihood and no test."""
    return Fitted("deterministic", {"name": "deterministic"}, mean, 0.0, 1, math.nan, math.nan, 0.0, Law([]), mean)


def _listed(values: Floats, chances: Floats, count: int = 40) -> list[float]:
    """The means of equal slices of the times, which is short enough to paste."""
    totals = np.interp(np.linspace(0, 1, count + 1), np.cumsum([0, *chances]), np.cumsum([0, *(values * chances)]))
    return [float(f"{mean:.3g}") for mean in np.diff(totals) * count]


def seasons_of(pattern: patterns.Pattern, seconds: float) -> dict[str, Any]:
    lengths = [float(f"{length / seconds:.12g}") for length in pattern.durations]
    durations = [length if length % 1 else int(length) for length in lengths]
    factors = [float(f"{factor:.4g}") for factor in pattern.factors]
    return {"seasons": {"durations": durations, "factors": factors}} if factors else {}


def _curves(values: Floats, chances: Floats, step: float, fits: list[Fitted]) -> dict[str, Any]:
    """What the plots need: a histogram, quantiles, and the same for the leading fits."""
    totals, points = np.cumsum(chances), min(len(values), 200)
    shares = (np.arange(points) + 0.5) / points
    top = float(values[min(int(np.searchsorted(totals, 0.995)), len(values) - 1)])
    low = float(values[0]) if values[0] > top / 2 else 0.0
    width = (top - low) / min(max(round(len(values) ** 0.5), 8), 50) or top / 10
    width = step * max(round(width / step), 1) if step else width
    edges = low - step / 2 + width * np.arange(math.ceil((top - low + step) / width + 1e-9) + 1)
    grid = np.linspace(max(edges[0], 0) + width / 4, edges[-1], 150)
    fine = np.geomspace(top * 1e-7, 50 * values[-1], 6000)
    laws = {}
    with np.errstate(all="ignore"):
        for fit in fits:
            density = np.exp(fit.law.log_density(grid / fit.scale)) / fit.scale
            quantiles = np.interp(shares, 1 - fit.law.above(fine / fit.scale), fine)
            laws[fit.name] = {"density": density.tolist(), "quantiles": quantiles.tolist()}
    return {
        "edges": edges.tolist(),
        "heights": (np.histogram(values, edges, weights=chances)[0] / width).tolist(),
        "grid": grid.tolist(),
        "quantiles": values[np.minimum(np.searchsorted(totals, shares), len(values) - 1)].tolist(),
        "fits": laws,
    }
