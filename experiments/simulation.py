"""One policy simulated to a plan: every metric with its interval."""

from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from experiments.batches import Autocorrelation, BatchRun, autocorrelation
from experiments.estimators import estimates
from experiments.intervals import mean_intervals
from experiments.plans import Plan
from experiments.precision import Stop, replicate_until
from experiments.replications import RunLength, check_effort, cuts_a_cycle, replicate
from experiments.warmup import Pilot, drifting_stock, pilot
from experiments.workers import Workers
from hybrid_system.arrays import Floats
from hybrid_system.metrics import METRICS, Estimate
from hybrid_system.policy import Policy
from hybrid_system.result import Result
from hybrid_system.system import System
from sim.events import EVENTS
from sim.tallies import RATIOS, Tallies

if TYPE_CHECKING:
    import pandas as pd

_UNMET = {
    "budget spent": "the budget of replications was spent",
    "mean near zero": "its mean is too near zero for a relative precision, so give an absolute one",
    "undefined": "it is undefined here",
}


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Result):
    """Means over replications, with intervals. `samples` holds each replication's, or batch's, own values."""

    command = "simulate"
    _shown = ("policy", "profit", "seed")

    system: System
    policy: Policy
    metrics: dict[str, Estimate]
    distributions: dict[str, list[Estimate]]
    samples: dict[str, Floats]
    counts: dict[str, int]
    plan: Plan
    replications: int
    warmup: float
    seed: int
    stopped: Stop | None
    pilot: Pilot | None
    autocorrelation: Autocorrelation | None
    start_warnings: list[str]

    @property
    def profit(self) -> Estimate:
        return self.metrics["profit"]

    @property
    def profits(self) -> Floats:
        """Each replication's plain count of money, per unit of time."""
        return self.samples["profit"].mean(keepdims=True) if self.plan.batches else self.samples["profit"]

    @property
    def events(self) -> int:
        """Arrivals, demands and completions after the warm-up, over all replications."""
        return sum(self.counts.values())

    @property
    def warnings(self) -> list[str]:
        found = list(self.start_warnings)
        if (precision := self.plan.precision) and self.stopped in _UNMET:
            found.append(f"The precision of {precision} for {precision.metric} was not met: {_UNMET[self.stopped]}.")
        if self.autocorrelation and not self.autocorrelation.independent:
            found.append(
                "The batch means are correlated, so the intervals are too narrow. "
                "Use a longer horizon or fewer batches."
            )
        return found

    def to_dict(self) -> dict[str, Any]:
        return {
            "system": self.system.to_dict(),
            "policy": self.policy.to_dict(),
            "metrics": {name: estimate.to_dict() for name, estimate in self.metrics.items()},
            "distributions": {
                stock: [estimate.to_dict() for estimate in shares] for stock, shares in self.distributions.items()
            },
            "events": self.events,
            "counts": self.counts,
            "profits": self.profits.tolist(),
            **self.plan.settings(),
            "replications": self.replications,
            "warmup": self.warmup,
            "seed": self.seed,
            "uses_table": self.plan.table is not None,
            "precision": asdict(precision) | {"stopped": self.stopped} if (precision := self.plan.precision) else None,
            "pilot": asdict(self.pilot) if self.pilot else None,
            "batch_profits": self.samples["profit"].tolist() if self.plan.batches else None,
            "autocorrelation": asdict(self.autocorrelation) if self.autocorrelation else None,
            "warnings": self.warnings,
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
        """A row per replication, or batch, and a column per metric."""
        import pandas as pd

        return pd.DataFrame(self.samples).rename_axis("replication")


def simulate(system: System, policy: Policy, plan: Plan, seed: int, workers: Workers) -> Simulation:
    trial = plan.trial(system, policy, seed)
    system = trial.system
    check_effort(trial, RunLength(plan.horizon, plan.warmup or 0), plan.replications)
    found = pilot(trial, plan.horizon / (plan.batches or 1), workers) if plan.warmup is None else None
    length, stopped = RunLength(plan.horizon, found.warmup if found else plan.warmup or 0.0), None
    if plan.batches:
        tallies = Tallies(policy.levels, workers.run([BatchRun(trial, length, plan.batches)], "Simulating")[0])
    elif plan.precision:
        tallies, stopped = replicate_until(trial, length, plan.precision, plan.replications, plan.confidence, workers)
    else:
        tallies = replicate(trial, length, range(plan.replications), workers)
    samples = tallies.metrics(system)
    with np.errstate(invalid="ignore"):
        for name, (part, rest) in RATIOS.items():
            samples[name] = samples[part] / (samples[part] + samples[rest])
    return Simulation(
        system=system,
        policy=policy,
        metrics=estimates(trial, tallies, plan.confidence),
        distributions={stock: mean_intervals(x, plan.confidence) for stock, x in tallies.distributions().items()},
        samples={name: samples[name] for name in METRICS},
        counts=dict(zip(EVENTS, map(int, tallies.counts.sum(axis=0)), strict=True)),
        plan=plan,
        replications=1 if plan.batches else len(tallies),
        warmup=length.warmup,
        seed=seed,
        stopped=stopped,
        pilot=found,
        autocorrelation=autocorrelation(samples) if plan.batches else None,
        start_warnings=start_warnings(system, tallies, length, found),
    )


def start_warnings(system: System, tallies: Tallies, length: RunLength, found: Pilot | None = None) -> list[str]:
    if found and not found.settled:
        return [f"The start had not worn off in pilot runs of {found.length:g}. Use a much longer horizon."]
    if cuts_a_cycle(system, window := float(tallies.duration[0])):
        return [f"An observed time of {window:g} is not whole cycles of {system.cycle:g}, so some seasons count extra."]
    if stock := drifting_stock(tallies):
        return [
            f"The start has not worn off: {stock} still drifts during the horizon of {length.horizon:g}, after a "
            f"warm-up of {length.warmup:g}. The means may be biased, so lengthen the warm-up or the horizon."
        ]
    if found and found.warmup > length.horizon:
        return [f"The horizon of {length.horizon:g} is shorter than the start takes to wear off, {found.warmup:g}."]
    return []
