"""The short run: simulated means over time, beside the exact ones where those exist."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from analytic.transient import expected_course
from experiments.execution.workers import Workers
from experiments.runs.estimators import Sample
from experiments.runs.plans import Plan
from experiments.runs.replications import RunLength, check_effort, replicate
from experiments.runs.warmup import WindowedRuns
from experiments.statistics.intervals import mean_intervals, t_quantile
from experiments.statistics.rare_events import FEW_EVENTS, seldom_different, widened
from experiments.studies.simulate import estimate_frame
from modelling.arrays import Floats
from modelling.errors import InputError, TooLargeError
from modelling.metrics import Estimate
from modelling.model import Decisions, Model
from modelling.result import Frame, Result

_PER_TASK = 50
_MOST_POINTS = 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Transient(Result):
    """A row per time and quantity: the simulated mean with its interval, and the exact value or NaN."""

    command = "transient"
    _shown = ("policy", "residual", "seed")

    system: Any  # the user's own kind of `Model`, and its policy
    policy: Any
    rows: list[dict[str, Any]]
    residual: float
    plan: Plan
    seed: int
    rare_causes: list[str]
    notes: list[str]

    @property
    def warnings(self) -> list[str]:
        warnings = list(self.notes)
        # Five standard errors, since there are many rows.
        reach = 5 / t_quantile(self.plan.confidence, 1e9)
        missed = []
        for row in self.rows:
            half_width = max(row["ci_high"] - row["value"], row["value"] - row["ci_low"])
            if abs(row["exact"] - row["value"]) > reach * half_width + 1e-6 * max(abs(row["exact"]), 1e-3):
                missed.append(row["quantity"])
        if names := list(dict.fromkeys(missed)):
            warnings.append(
                f"The simulated {' and '.join(names)} is far from the exact value. The runs may have missed something "
                "rare and large, so trust the exact value, or make many more replications."
            )
        if self.rare_causes:
            warnings.append(
                f"Profit depends on {' and '.join(self.rare_causes)}, which the runs have seldom or never seen. "
                "Its intervals are widened to allow for that, and more replications narrow them."
            )
        return warnings

    def to_dict(self) -> dict[str, Any]:
        return {
            "system": self.system.to_dict(),
            "policy": self.policy.to_dict(),
            "residual": self.residual,
            "labels": self.system.labels.to_dict(),
            **self.plan.settings(),
            **{name: getattr(self, name) for name in ("rows", "seed", "warnings")},
        }

    def to_frame(self) -> Frame:
        return estimate_frame(self.rows)


def transient(system: Model, policy: Decisions, plan: Plan, steps: int, seed: int, workers: Workers) -> Transient:
    """Estimate the stocks and the profit so far at `steps` even times, and solve for them where that is possible."""
    simulator, numbers = plan.simulator(system, policy, seed), range(plan.replications)
    system, simulator = simulator.system, replace(simulator, system=simulator.system.untimed())
    check_effort(simulator, RunLength(plan.horizon, 0), plan.replications)
    if steps * plan.replications > _MOST_POINTS:
        raise InputError(f"Replications × points must be at most {_MOST_POINTS:,}. Lower one of them.")
    if "cumulative_profit" in system.followed:
        raise InputError("The short run has its own row called cumulative_profit. Give that stock another name.")
    quantities, notes = [*system.followed, "cumulative_profit"], system.warnings_for(policy, simulator.start)
    notes += system.clock_warnings(policy)
    exact, residual = np.full((steps + 1, len(quantities)), np.nan), float("nan")
    if cause := system.why_not_exact:
        notes.append(f"The short run is only simulated, since it has no exact solution: {cause}.")
    else:
        try:
            exact, residual = expected_course(system, policy, simulator.start, plan.horizon, steps)
        except TooLargeError as error:
            notes.append(f"The short run is only simulated. {error}")
    chunks = [numbers[first : first + _PER_TASK] for first in numbers[::_PER_TASK]]
    tasks = [WindowedRuns(simulator, plan.horizon, steps, chunk, "ends") for chunk in chunks]
    paths = np.concatenate(workers.run(tasks, "Simulating"))
    paths = np.pad(paths, [(0, 0), (0, 0), (1, 0)])
    paths[:, : len(simulator.start), 0] = simulator.start
    moving = set(system.followed) - {name for name, stock in simulator.structure.stocks.items() if not stock.pace}
    means = {name: _intervals(paths[:, n], plan.confidence, moves=name in moving) for n, name in enumerate(quantities)}
    for name in set(quantities) & {*system.labels.of_kind("share")}:
        means[name] = [own.within(max(own.ci_low, 0), 1) if own.ci_high > 1 else own for own in means[name]]
    whole = replace(simulator, engine="fast")  # the same paths again, with their events counted
    sample = Sample(whole, replicate(whole, RunLength(plan.horizon, 0), numbers, workers), plan.confidence)
    weights = sample.rare_weights("profit") if sample.metrics["profit"].seldom_seen else {}
    # What could have been missed by the end of the horizon could have been missed by any earlier time.
    terms = [(weight * plan.horizon, sample.seldom_seen[name]) for name, weight in weights.items()]
    means["cumulative_profit"][1:] = [widened(mean, terms) or mean for mean in means["cumulative_profit"][1:]]
    rows = [
        {"time": plan.horizon * step / steps, "quantity": name, **mean.to_dict(), "exact": float(exact[step, n])}
        for n, name in enumerate(quantities)
        if name in system.followed or system.labels.of_kind("profit")
        for step, mean in enumerate(means[name])
    ]
    return Transient(system, policy, rows, residual, replace(plan, start=simulator.start), seed, list(weights), notes)


def _intervals(paths: Floats, confidence: float, *, moves: bool) -> list[Estimate]:
    """At each time from zero. Soon after the start, nearly every run may still hold the same stock."""
    start, *later = mean_intervals(paths, confidence)
    if moves and len(paths) >= FEW_EVENTS:
        later = [seldom_different(at, confidence) or usual for at, usual in zip(paths.T[1:], later, strict=True)]
    return [start, *later]
