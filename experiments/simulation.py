"""Replications summed up: every metric with its interval."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.intervals import controlled_intervals, linearised_ratio, mean_intervals
from experiments.replications import MAX_REPLICATIONS, RunLength, replicate
from experiments.workers import Workers
from hybrid_system.arrays import Floats
from hybrid_system.errors import FieldError
from hybrid_system.fields import whole
from hybrid_system.metrics import METRICS, Estimate
from hybrid_system.policy import Policy, Triple
from hybrid_system.result import Result
from hybrid_system.system import System
from sim import controls
from sim.events import EVENTS
from sim.run import Trial
from sim.tallies import RATIOS, Tallies

if TYPE_CHECKING:
    import pandas as pd

# With 19 controls, fewer replications leave the regression too little to estimate its own error from.
FEWEST_CONTROLLED = 50


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """Means over replications, with intervals. `samples` holds each replication's own values."""

    command = "simulate"
    _shown = ("policy", "profit", "seed")

    system: System
    policy: Policy
    metrics: dict[str, Estimate]
    distributions: dict[str, list[Estimate]]
    samples: dict[str, Floats]
    counts: dict[str, int]
    engine: str
    replications: int
    horizon: float
    warmup: float
    start: Triple
    seed: int
    confidence: float
    control_variates: bool

    @property
    def profit(self) -> Estimate:
        return self.metrics["profit"]

    @property
    def profits(self) -> Floats:
        """Each replication's plain count of money, per unit of time."""
        return self.samples["profit"]

    @property
    def events(self) -> int:
        """Arrivals, demands and completions after the warm-up, over all replications."""
        return sum(self.counts.values())

    def settings(self) -> dict[str, Any]:
        names = (
            "engine",
            "replications",
            "horizon",
            "warmup",
            "start",
            "seed",
            "confidence",
            "control_variates",
        )
        return {name: getattr(self, name) for name in names}

    def to_dict(self) -> dict[str, Any]:
        return {
            "system": self.system.model_dump(),
            "policy": self.policy.model_dump(),
            "metrics": {name: estimate.to_dict() for name, estimate in self.metrics.items()},
            "distributions": {
                stock: [estimate.to_dict() for estimate in shares]
                for stock, shares in self.distributions.items()
            },
            "events": self.events,
            "counts": self.counts,
            "profits": self.profits.tolist(),
            **self.settings(),
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row per metric."""
        import pandas as pd

        rows = [{"metric": name, **estimate.to_dict()} for name, estimate in self.metrics.items()]
        return pd.DataFrame(rows).set_index("metric")

    def distribution_frame(self) -> "pd.DataFrame":
        """A row per stock and level, with the share of time spent there."""
        import pandas as pd

        return pd.DataFrame(
            {"stock": stock, "level": level, **estimate.to_dict()}
            for stock, shares in self.distributions.items()
            for level, estimate in enumerate(shares)
        )

    def replication_frame(self) -> "pd.DataFrame":
        """A row per replication and a column per metric."""
        import pandas as pd

        return pd.DataFrame(self.samples).rename_axis("replication")


def simulate(
    trial: Trial, length: RunLength, replications: int, confidence: float, workers: Workers
) -> Simulation:
    count = whole("replications", replications, 1, MAX_REPLICATIONS)
    if trial.moments and count < FEWEST_CONTROLLED:
        raise FieldError("replications", f"control variates need at least {FEWEST_CONTROLLED}, not {count}.")
    return summarise(trial, length, replicate(trial, length, range(count), workers), confidence)


def observations(tallies: Tallies, system: System) -> dict[str, Floats]:
    """For every metric, one number per window whose mean is the estimate."""
    values = tallies.metrics(system)
    for name, (part, rest) in RATIOS.items():
        values[name] = linearised_ratio(values[part], values[part] + values[rest])
    return {name: values[name] for name in METRICS}


def estimates(trial: Trial, tallies: Tallies, confidence: float) -> dict[str, Estimate]:
    """Every metric, with control variates if the trial recorded what they need."""
    if trial.moments:
        tallies = controls.with_expected_counts(tallies, trial.system, trial.policy)
    columns = np.column_stack(list(observations(tallies, trial.system).values()))
    if trial.moments:
        found = controlled_intervals(
            columns, controls.controls(tallies, trial.system, trial.policy), confidence
        )
    else:
        found = mean_intervals(columns, confidence)
    return dict(zip(METRICS, found, strict=True))


def summarise(trial: Trial, length: RunLength, tallies: Tallies, confidence: float) -> Simulation:
    samples = tallies.metrics(trial.system)
    with np.errstate(invalid="ignore"):
        for name, (part, rest) in RATIOS.items():
            samples[name] = samples[part] / (samples[part] + samples[rest])
    return Simulation(
        system=trial.system,
        policy=trial.policy,
        metrics=estimates(trial, tallies, confidence),
        distributions={stock: mean_intervals(x, confidence) for stock, x in tallies.distributions().items()},
        samples={name: samples[name] for name in METRICS},
        counts=dict(zip(EVENTS, map(int, tallies.counts.sum(axis=0)), strict=True)),
        engine=trial.engine,
        replications=len(tallies),
        horizon=length.horizon,
        warmup=length.warmup,
        start=trial.start,
        seed=trial.seed,
        confidence=confidence,
        control_variates=trial.moments,
    )
