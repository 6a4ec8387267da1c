"""The paper's Taguchi design for ABC's three settings (its Tables 2 and 3).

The L16 array tries 16 of the 64 combinations, such that any two settings meet at each pair of levels once.
The response is log10 of a run's shortfall from the optimum. Shortfalls span many powers of ten, so their plain mean
is decided by the four trials with the fewest cycles, in which sources and limit rise together and cannot be told apart.
On the log scale every trial counts. Taguchi's ratios are given too: the smaller-is-better one of the shortfall,
−10·log10(mean shortfall²), and the larger-is-better one of profit, which barely moves.
"""

import math
import statistics
from dataclasses import dataclass
from typing import Any

from experiments.execution.seeds import derive
from experiments.execution.workers import HERE, Workers
from experiments.optimizers.bee_colony import Colony
from experiments.statistics.intervals import t_quantile
from experiments.studies.searches import SearchReport, SearchSettings, WholeSearch, search
from modelling.plant.policy import MaxLevels
from modelling.plant.system import System
from modelling.result import Frame, Result, frame

LEVELS = {"sources": (50, 100, 150, 200), "cycles": (50, 100, 150, 200), "limit": (40, 60, 80, 100)}
L16 = [(a, b, a ^ b) for a in range(4) for b in range(4)]


@dataclass(frozen=True, eq=False, repr=False)
class Tuning(Result):
    """`trials` has a row per combination, and `effects` one per setting and level. Costs are per run."""

    command = "tune"
    _shown = ("best", "seed")

    system: System
    max_levels: MaxLevels
    optimum: float
    runs: int
    trials: list[dict[str, Any]]
    effects: list[dict[str, Any]]
    seed: int

    @property
    def best(self) -> dict[str, int]:
        """Each setting's level with the lowest mean log shortfall. A tie goes to the lower level."""
        ordered = sorted(self.effects, key=lambda effect: (-effect["log_shortfall"], -effect["level"]))
        chosen = {effect["setting"]: effect["level"] for effect in ordered}
        return {setting: chosen[setting] for setting in LEVELS}

    def to_dict(self) -> dict[str, Any]:
        system, maxima = self.system.to_dict(), self.max_levels.to_dict()
        return vars(self) | {"system": system, "max_levels": maxima, "best": self.best}

    def to_frame(self) -> Frame:
        """A row per trial."""
        return frame(self.trials)

    def effect_frame(self) -> Frame:
        return frame(self.effects)


def tune(system: System, max_levels: MaxLevels, runs: int, seed: int, workers: Workers) -> Tuning:
    climbed = search(system, max_levels, SearchSettings(), HERE).search.best.value
    colonies = [Colony(*(levels[n] for levels, n in zip(LEVELS.values(), row, strict=True))) for row in L16]
    settings = [
        SearchSettings("abc", derive(seed, "tune", n), colony=colonies[n // runs], runs=1)
        for n in range(len(colonies) * runs)
    ]
    outcomes = workers.run([WholeSearch(system, max_levels, each) for each in settings], "Tuning")
    optimum = max(climbed, *(outcome.search.best.value for outcome in outcomes))
    trials = [
        {"trial": n + 1, **vars(colony), **_response(outcomes[n * runs : (n + 1) * runs], optimum)}
        for n, colony in enumerate(colonies)
    ]
    effects = [
        {"setting": setting, "level": level, **_effect([trial for trial in trials if trial[setting] == level], runs)}
        for setting, levels in LEVELS.items()
        for level in levels
    ]
    return Tuning(system, max_levels, optimum, runs, trials, effects, seed)


def _response(outcomes: list[SearchReport], optimum: float) -> dict[str, float]:
    profits = [outcome.search.best.value for outcome in outcomes]
    rounding = 1e-12 * (abs(optimum) or 1)  # a shortfall of zero has no logarithm
    logs = [math.log10(max(optimum - profit, rounding)) for profit in profits]
    of_profit = -10 * math.log10(statistics.fmean(p**-2 for p in profits)) if min(profits) > 0 else math.nan
    return {
        "profit": statistics.fmean(profits),
        "profit_sd": statistics.stdev(profits),
        "shortfall": statistics.fmean(optimum - profit for profit in profits),
        "log_shortfall": statistics.fmean(logs),
        "log_shortfall_sd": statistics.stdev(logs),
        "signal_to_noise": -10 * math.log10(statistics.fmean(max(optimum - p, rounding) ** 2 for p in profits)),
        "signal_to_noise_profit": of_profit,
        "evaluations": statistics.fmean(outcome.search.evaluations for outcome in outcomes),
        "seconds": statistics.fmean(outcome.seconds for outcome in outcomes),
    }


def _effect(trials: list[dict[str, Any]], runs: int) -> dict[str, float]:
    """Means over the four trials at one level. `half_width` is that of both profit and shortfall."""
    averaged = [name for name in trials[0] if name not in ("trial", *LEVELS, "profit_sd", "log_shortfall_sd")]
    return {name: statistics.fmean(trial[name] for trial in trials) for name in averaged} | {
        "half_width": _half_width([trial["profit_sd"] for trial in trials], runs),
        "log_half_width": _half_width([trial["log_shortfall_sd"] for trial in trials], runs),
    }


def _half_width(deviations: list[float], runs: int) -> float:
    """Welch's 95% half-width for the mean of some trials' means, from their standard deviations."""
    parts = [deviation**2 / runs for deviation in deviations]
    degrees = (runs - 1) / sum((part / sum(parts)) ** 2 for part in parts) if any(parts) else 1
    return t_quantile(0.95, degrees) * math.sqrt(sum(parts)) / len(parts)
