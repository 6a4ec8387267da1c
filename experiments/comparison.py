"""Several alternatives on common random numbers, with simultaneous intervals on every paired difference."""

import itertools
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from experiments.estimators import observations
from experiments.intervals import mean_intervals
from experiments.plans import Plan
from experiments.replications import RunLength, most_replications, replicate_each
from experiments.selection import Selection, select_best
from experiments.simulation import start_warnings
from experiments.warmup import pilot
from experiments.workers import Workers
from hybrid_system.arrays import Floats
from hybrid_system.metrics import Estimate, less_is_better
from hybrid_system.policy import Policy
from hybrid_system.result import Result
from hybrid_system.system import System

if TYPE_CHECKING:
    import pandas as pd

MAX_ALTERNATIVES = 200


class Alternative(NamedTuple):
    name: str
    system: System
    policy: Policy


class Selecting(NamedTuple):
    indifference: float
    max_replications: int


@dataclass(frozen=True, eq=False, repr=False)
class PairedComparison(Result):
    """`differences[a, b]` is alternative a less alternative b, for a < b counted from 0."""

    command = "compare"
    _shown = ("best", "metric", "seed")

    alternatives: Sequence[Alternative]
    metric: str
    means: list[Estimate]
    differences: dict[tuple[int, int], Estimate]
    samples: Floats
    selection: Selection | None
    plan: Plan
    warmup: float
    seed: int
    start_warnings: list[str]

    @property
    def best(self) -> str:
        """The selected alternative, or else the one with the best mean: the lowest, for a cost, a stock or a loss."""
        sign = -1 if less_is_better(self.metric) else 1
        leader = max(range(len(self.means)), key=lambda n: sign * self.means[n].value)
        return self.alternatives[self.selection.best if self.selection else leader].name

    @property
    def warnings(self) -> list[str]:
        undecided = self.selection and not self.selection.decided
        return self.start_warnings + (
            ["The budget was spent before one alternative was selected."] if undecided else []
        )

    def _rows(self) -> list[dict[str, Any]]:
        names = [alternative.name for alternative in self.alternatives]
        return [
            {"first": names[a], "second": names[b], **gap.to_dict(), "significant": abs(gap.value) > gap.half_width}
            for (a, b), gap in self.differences.items()
        ]

    def to_dict(self) -> dict[str, Any]:
        return {
            "metric": self.metric,
            "alternatives": [
                {"name": name, "system": system.to_dict(), "policy": policy.to_dict(), **mean.to_dict()}
                for (name, system, policy), mean in zip(self.alternatives, self.means, strict=True)
            ],
            "differences": self._rows(),
            "best": self.best,
            "selection": asdict(self.selection) if self.selection else None,
            **self.plan.settings(),
            "warmup": self.warmup,
            "seed": self.seed,
            "warnings": self.warnings,
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row per pair, with the first less the second."""
        import pandas as pd

        return pd.DataFrame(self._rows())


def compare(
    alternatives: Sequence[Alternative],
    metric: str,
    plan: Plan,
    selecting: Selecting | None,
    seed: int,
    workers: Workers,
) -> PairedComparison:
    trials = [plan.trial(system, policy, seed) for _, system, policy in alternatives]
    pilots = [pilot(trial, plan.horizon, workers) if plan.warmup is None else None for trial in trials]
    warmup = max(found.warmup if found else plan.warmup or 0.0 for found in pilots)
    length = RunLength(plan.horizon, warmup)
    tallies = replicate_each(trials, length, range(plan.replications), workers)
    samples = np.column_stack([observations(t, trial.system)[metric] for t, trial in zip(tallies, trials, strict=True)])
    pairs = list(itertools.combinations(range(len(trials)), 2))
    gaps = np.column_stack([samples[:, a] - samples[:, b] for a, b in pairs])
    differences = dict(zip(pairs, mean_intervals(gaps, 1 - (1 - plan.confidence) / len(pairs)), strict=True))

    def more(which: Sequence[int], numbers: range) -> Floats:
        found = replicate_each([trials[n] for n in which], length, numbers, workers)
        return np.column_stack([t.metrics(trials[n].system)["profit"] for n, t in zip(which, found, strict=True)])

    selection = None
    if selecting:
        budget = min(selecting.max_replications, *(most_replications(trial, length) for trial in trials))
        selection = select_best(samples, more, selecting.indifference, plan.confidence, budget)
    each = zip(trials, tallies, pilots, strict=True)
    warnings = [warning for trial, t, found in each for warning in start_warnings(trial.system, t, length, found)][:1]
    means = mean_intervals(samples, plan.confidence)
    return PairedComparison(alternatives, metric, means, differences, samples, selection, plan, warmup, seed, warnings)
