"""The best policy that a search finds, scored again."""

import math
import statistics
from dataclasses import asdict, dataclass, replace
from typing import Any

from analytic.evaluation import Evaluation, evaluate
from experiments.execution.seeds import derive
from experiments.execution.workers import Workers
from experiments.runs.replications import RunLength
from experiments.studies.limits_met import Bound, bounds_reached, constraints_met
from experiments.studies.searches import SearchSettings, search
from experiments.studies.simulate import Simulation, simulate
from modelling.metrics import Labels
from modelling.model import Decisions, Model
from modelling.region import Region, ScoredPoint
from modelling.result import Frame, Result, frame
from modelling.waits import is_a_percentile

_SCORING_REPLICATIONS = 100
_FLATTERED = 0.02  # a share of the profit


@dataclass(frozen=True, eq=False, repr=False)
class Optimization(Result):
    """The best policy found.

    Attributes:
        max_levels: The highest whole decisions that the search could choose.
        score: The policy's metrics. They are exact, or after a simulated search come from new random numbers.
        evaluations: How often the search computed or estimated the objective.
        candidates, histories: They hold the value that the search maximised: minus the objective, if that is minimised.
        not_evaluated: Each policy whose chain was too large or too hard to solve, or whose runs may never end or
            end at once, with the reason. One may be better.
    """

    command = "optimize"
    _shown = ("policy", "profit", "method")

    policy: Any  # the model's own kind of `Decisions`
    method: str
    max_levels: Decisions
    region: Region
    labels: Labels
    score: Evaluation | Simulation
    candidates: list[ScoredPoint]
    histories: list[list[float]]
    evaluations: int
    seconds: float
    seed: int | None
    binding: list[str]  # the inequalities on decisions that hold with nothing to spare
    search_lengthened: str
    search_lengths: tuple[RunLength, ...]
    search_warnings: tuple[str, ...]
    not_evaluated: list[tuple[Any, str]]

    @property
    def profit(self) -> float:
        return float(self.score.profit)

    @property
    def objective(self) -> str:
        """The name of the metric that was sought."""
        return self.labels.objective

    @property
    def value(self) -> float:
        """The objective's value. `score.metrics` has its interval, if it was simulated."""
        return float(self.score.metrics[self.objective])

    @property
    def constraints(self) -> list[dict[str, Any]]:
        """Each constraint on metrics, with its margin and a verdict. A simulated margin has an interval."""
        return constraints_met(self.score)

    @property
    def at_bounds(self) -> list[Bound]:
        """The decisions that stand at their min or max."""
        return bounds_reached(self.labels.decisions, self.region, self.candidates[0].point)

    @property
    def warnings(self) -> list[str]:
        doubts = [
            f"The runs cannot tell whether the policy meets the constraint {met['constraint']}. Simulate it for longer."
            + " If many times are nearly equal, state it with within(...), which needs no bins."
            * any(map(is_a_percentile, met["metrics"]))
            for met in self.constraints
            if met["verdict"] == "may be broken"
        ]
        return [*self.search_warnings, *self.score.warnings, *doubts]

    @property
    def _signed_histories(self) -> list[list[float]]:
        return [[self.labels.sign * best for best in history] for history in self.histories]

    @property
    def run_profits(self) -> list[float]:
        """The best profit, or other objective, of each ABC run that found a feasible policy."""
        return [history[-1] for history in self._signed_histories]

    @property
    def profit_mean(self) -> float:
        return statistics.fmean(self.run_profits) if self.histories else math.nan

    @property
    def profit_sd(self) -> float:
        return statistics.stdev(self.run_profits) if len(self.histories) > 1 else math.nan

    @property
    def at_maximum(self) -> list[str]:
        """The whole decisions that stand at their maximum, where a higher one might do better."""
        chosen = zip(self.labels.whole_decisions, self.candidates[0].whole, self.region.ranges, strict=True)
        return [name for name, value, values in chosen if value == values[-1] > values[0]]

    def to_dict(self) -> dict[str, Any]:
        runs = {"profits": self.run_profits, "mean": self.profit_mean, "sd": self.profit_sd}
        return self.score.to_dict() | {
            "method": self.method,
            "max_levels": self.max_levels.to_dict(),
            "at_maximum": self.at_maximum,
            "at_bounds": [bound._asdict() for bound in self.at_bounds],
            "binding": self.binding,
            "constraints": self.constraints,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "seed": self.seed,
            "score_seed": self.score.seed if isinstance(self.score, Simulation) else None,
            "search_lengthened": self.search_lengthened,
            "search_lengths": [asdict(length) for length in self.search_lengths],
            "not_evaluated": [{"policy": policy.to_dict(), "reason": why} for policy, why in self.not_evaluated],
            "warnings": self.warnings,
            "runs": runs | {"histories": self._signed_histories} if self.histories else None,
        }

    def to_frame(self) -> Frame:
        """A row per metric of the best policy."""
        return self.score.to_frame()

    def candidate_frame(self) -> Frame:
        """The policies that the search ended with, best first, with the objective that it saw for each."""
        rows = [(*point.whole, *point.continuous, self.labels.sign * point.value) for point in self.candidates]
        return frame(rows, columns=[*self.labels.decisions[: len(rows[0]) - 1], self.objective])

    def history_frame(self) -> Frame:
        """The best profit so far in each ABC run, after each cycle."""
        rows = [(run, *best) for run, bests in enumerate(self._signed_histories) for best in enumerate(bests)]
        return frame(rows, columns=["run", "cycle", self.objective])


def optimize(model: Model, max_levels: Decisions, settings: SearchSettings, workers: Workers) -> Optimization:
    """Search, then score the winner. For a model with no exact solution, `auto` searches by simulation."""
    if settings.method == "auto" and not model.exact_by_default:
        settings = replace(settings, method="simulation")
    report = search(model, max_levels, settings, workers)
    policy = model.policy_at(*report.search.best.point)
    warnings = report.warnings
    score: Evaluation | Simulation
    if settings.simulates:
        plan = settings.plan(model.timed_by(policy), _SCORING_REPLICATIONS)
        plan = replace(plan, control_variates=not model.why_no_control_variates, used=settings.used)
        score = simulate(model, policy, plan, derive(settings.seed, "score"), workers)
        warnings += _misled(report.search.best.value, score, settings.method)
    else:
        score = evaluate(model, policy)
    return Optimization(
        policy=policy,
        method=settings.method,
        max_levels=max_levels,
        region=model.region(max_levels),
        labels=model.labels,
        score=score,
        candidates=report.search.ranking,
        histories=list(report.search.histories),
        evaluations=report.search.evaluations,
        seconds=report.seconds,
        seed=None if settings.method in ("auto", "complete") else settings.seed,
        binding=model.binding_at(policy),
        search_lengthened=report.lengthened,
        search_lengths=report.lengths,
        search_warnings=warnings,
        not_evaluated=[(model.policy_at(*point), reason) for point, reason in report.search.unsolved],
    )


def _misled(seen: float, score: Simulation, method: str) -> tuple[str, ...]:
    """Warn if the fresh score shows that the search's runs were too short to tell policies apart."""
    labels = score.system.labels
    found, seen = score.metrics[labels.objective], labels.sign * seen
    excess = found.ci_low - seen if labels.minimises else seen - found.ci_high
    # The paper's random method takes the luckiest single run by design, so its own figure is always too high.
    flattered = method == "simulation" and excess > _FLATTERED * abs(found.value)
    if not (flattered or found.seldom_seen):
        return ()
    longer = "Use the method simulation" if labels.run else "Give a longer horizon"
    advice = "Raise max_events" if method == "simulation" else longer
    return (
        f"The search saw a {labels.objective} of {seen:.6g} for its policy, and new runs give {found}. Its runs were "
        f"too short to rank policies, so a much better one may exist. {advice}.",
    )
