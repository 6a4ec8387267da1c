"""The best policy that a search finds, scored afresh."""

import math
import statistics
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

from analytic.evaluation import Evaluation, evaluate
from experiments.execution.seeds import derive
from experiments.execution.workers import Workers
from experiments.studies.searches import SearchSettings, policy_of, search
from experiments.studies.simulate import Simulation, simulate
from modelling.plant.policy import MaxLevels, Policy
from modelling.plant.system import System
from modelling.region import ScoredPoint
from modelling.result import Result

if TYPE_CHECKING:
    import pandas as pd


_SCORING_REPLICATIONS = 100


@dataclass(frozen=True, eq=False, repr=False)
class Optimization(Result):
    """The best policy found. `score` is exact, or for a simulated search comes from fresh streams."""

    command = "optimize"
    _shown = ("policy", "profit", "method")

    policy: Policy
    method: str
    max_levels: MaxLevels
    score: Evaluation | Simulation
    candidates: list[ScoredPoint]
    histories: list[list[float]]
    evaluations: int
    seconds: float
    seed: int | None
    search_lengthened: str
    search_warnings: tuple[str, ...]

    @property
    def profit(self) -> float:
        return float(self.score.profit)

    @property
    def warnings(self) -> list[str]:
        return [*self.search_warnings, *self.score.warnings]

    @property
    def run_profits(self) -> list[float]:
        """The best profit of each ABC run."""
        return [history[-1] for history in self.histories]

    @property
    def profit_mean(self) -> float:
        return statistics.fmean(self.run_profits) if self.histories else math.nan

    @property
    def profit_sd(self) -> float:
        return statistics.stdev(self.run_profits) if len(self.histories) > 1 else math.nan

    @property
    def at_maximum(self) -> list[str]:
        """The levels that stand at their maximum, where a higher one might do better."""
        return [name for name, top in self.max_levels if top > 0 and getattr(self.policy, name) == top]

    def to_dict(self) -> dict[str, Any]:
        runs = {
            "profits": self.run_profits,
            "mean": self.profit_mean,
            "sd": self.profit_sd,
            "histories": self.histories,
        }
        return self.score.to_dict() | {
            "method": self.method,
            "max_levels": self.max_levels.to_dict(),
            "at_maximum": self.at_maximum,
            "evaluations": self.evaluations,
            "seconds": self.seconds,
            "seed": self.seed,
            "score_seed": self.score.seed if isinstance(self.score, Simulation) else None,
            "search_lengthened": self.search_lengthened,
            "warnings": self.warnings,
            "runs": runs if self.histories else None,
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row per metric of the best policy."""
        return self.score.to_frame()

    def candidate_frame(self) -> "pd.DataFrame":
        """The policies that the search ended with, best first, with the profit that it saw for each."""
        import pandas as pd

        rows = [(*point.levels, *point.prices, point.value) for point in self.candidates]
        return pd.DataFrame(rows, columns=[*self.policy.to_dict(), "profit"])

    def history_frame(self) -> "pd.DataFrame":
        """The best profit so far in each ABC run, after each cycle."""
        import pandas as pd

        rows = [(run, cycle, best) for run, bests in enumerate(self.histories) for cycle, best in enumerate(bests)]
        return pd.DataFrame(rows, columns=["run", "cycle", "profit"])


def optimize(system: System, max_levels: MaxLevels, settings: SearchSettings, workers: Workers) -> Optimization:
    if settings.method == "auto" and system.beyond_markov:
        settings = replace(settings, method="simulation")
    outcome = search(system, max_levels, settings, workers)
    policy = policy_of(outcome.search.best).chosen_for(system)
    score: Evaluation | Simulation
    if settings.method in ("simulation", "random"):
        plan = replace(settings.plan(system, _SCORING_REPLICATIONS), control_variates=not system.beyond_markov)
        score = simulate(system, policy, plan, derive(settings.seed, "score"), workers)
    else:
        score = evaluate(system, policy)
    return Optimization(
        policy=policy,
        method=settings.method,
        max_levels=max_levels,
        score=score,
        candidates=outcome.search.ranking,
        histories=outcome.histories,
        evaluations=outcome.search.evaluations,
        seconds=outcome.seconds,
        seed=None if settings.method in ("auto", "complete") else settings.seed,
        search_lengthened=outcome.lengthened,
        search_warnings=outcome.warnings,
    )
