"""Every metric at each point of a design: exact or simulated, at a fixed policy or optimising again."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

from analytic.evaluation import evaluate
from experiments.execution.seeds import derive
from experiments.execution.tasks import in_tasks
from experiments.execution.workers import HERE, Workers
from experiments.runs.plans import Plan
from experiments.runs.replications import RunLength, check_effort, seconds_to_simulate
from experiments.studies.factors import Factor, Value
from experiments.studies.searches import SearchSettings, search
from experiments.studies.simulate import simulate
from modelling.errors import FieldError, InputError, SolverError
from modelling.model import Decisions, Model
from modelling.result import Result
from sim.models import simulator_for

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]

_BUDGET = 1e10  # events, shared equally by the points whose default run lengths may grow


class SweepCase(NamedTuple):
    """A system, with the policy to score. If it `optimises`, `decision` is the maxima to search within."""

    system: Model
    decision: Decisions
    optimises: bool = False


@dataclass(frozen=True)
class SweepTask:
    """A task that gives a row of metrics for each of some cases. With no plan, they are solved exactly."""

    cases: tuple[SweepCase, ...]
    plan: Plan | None
    seed: int
    seconds: float
    metric: str

    def run(self) -> list[Row]:
        return [self._row(case) for case in self.cases]

    def _row(self, case: SweepCase) -> Row:
        system, plan = case.system, self.plan
        try:
            policy, notes = self._decided(case)
            broken = system.check_policy(policy)
            notes += [f"The policy breaks {' and '.join(broken)}."] if broken else []
            if plan is None:
                solved = evaluate(system, policy)
                return policy.to_dict() | solved.metrics | {"residual": solved.residual, "note": " ".join(notes)}
            result = simulate(system, policy, plan, self.seed, HERE, self.metric)
        except (InputError, SolverError) as error:
            return {"profit": math.nan, "note": str(error)}
        row = policy.to_dict()
        for name, estimate in result.metrics.items():
            row |= {name: estimate.value, f"{name}_ci_low": estimate.ci_low, f"{name}_ci_high": estimate.ci_high}
        return row | {
            "replications": result.replications,
            "warmup": result.warmup,
            "note": " ".join(notes + result.warnings),
            "horizon": result.horizon,
            "seldom_seen": " ".join(name for name, estimate in result.metrics.items() if estimate.seldom_seen),
        }

    def _decided(self, case: SweepCase) -> tuple[Decisions, list[str]]:
        """The policy to score, and any warnings of the search for it."""
        system, decision, optimises = case
        if not optimises:
            return decision, []
        plan, settings = self.plan, SearchSettings()
        if plan:
            horizon, warmup = (None if name in plan.defaults else getattr(plan, name) for name in ("horizon", "warmup"))
            settings = SearchSettings(
                "simulation", derive(self.seed, "sweep"), engine=plan.engine, horizon=horizon, warmup=warmup
            )
        outcome = search(system, decision, settings, HERE)
        return system.policy_at(*outcome.search.best.point), list(outcome.warnings)


def _seconds(case: SweepCase, plan: Plan | None) -> float:
    if case.optimises:
        return 5.0 if plan else 0.15
    if plan is None:
        stocks = case.system.structure(case.decision, case.system.start_of(case.decision)).stocks
        return 1e-4 + 1e-6 * math.prod(stock.capacity + 1 for stock in stocks.values())
    return plan.replications * seconds_to_simulate(
        simulator_for(case.system, case.decision, 0, plan.engine), plan.horizon
    )


def score_cases(
    cases: Sequence[SweepCase], plan: Plan | None, seed: int, workers: Workers, metric: str = "profit"
) -> list[Row]:
    """Give a row of metrics for each case. The cases share their random numbers, so that curves are smooth."""
    plan = plan and replace(plan, budget=min(plan.budget, _BUDGET / len(cases)))
    tasks = [
        SweepTask(some, plan, seed, seconds, metric)
        for some, seconds in in_tasks(cases, lambda case: _seconds(case, plan))
    ]
    return [row for rows in workers.run(tasks, "Sweeping") for row in rows]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """A row per point: the factors, the policy, every metric, and a `note` where something is wrong."""

    command = "sweep"
    _shown = ("factors", "points", "method")

    base: SweepCase
    factors: list[str]
    design: str
    metric: str
    rows: list[Row]
    plan: Plan | None
    seed: int | None

    @property
    def points(self) -> int:
        return len(self.rows)

    @property
    def method(self) -> str:
        return "simulation" if self.plan else "exact"

    @property
    def warnings(self) -> list[str]:
        notes = [row["note"] for row in self.rows if row["note"]]
        found = [f"{len(notes):,} of {self.points:,} points have a note. The first: {notes[0]}"] if notes else []
        maxima = self.base.decision.to_dict().items() if self.base.optimises else ()
        if bound := [name for name, top in maxima if top and any(row[name] == top for row in self.rows)]:
            found.append(f"At some points a higher maximum for {' and '.join(bound)} might earn more.")
        return found

    def to_dict(self) -> dict[str, Any]:
        fixed = not self.base.optimises
        return {
            "system": self.base.system.to_dict(),
            "labels": self.base.system.labels.to_dict(),
            "policy": self.base.decision.to_dict() if fixed else None,
            "max_levels": None if fixed else self.base.decision.to_dict(),
            **{name: getattr(self, name) for name in ("factors", "design", "method", "metric", "rows", "seed")},
            **(self.plan.settings() if self.plan else {}),
            "warnings": self.warnings,
        }

    def to_frame(self) -> "pd.DataFrame":
        import pandas as pd

        return pd.DataFrame(self.rows)


def cases_at(base: SweepCase, factors: Sequence[Factor], points: Sequence[tuple[Value, ...]]) -> list[SweepCase]:
    """The base case, with the factors set to their values at each point."""
    system_with = lru_cache(maxsize=None)(lambda changes: base.system.replace(**dict(changes)))
    cases, decided = [], base.system.decisions if base.optimises else base.decision.to_dict()
    for point in points:
        changes = {factor.name: value for factor, value in zip(factors, point, strict=True)}
        decision = base.decision
        if of_policy := {name: changes.pop(name) for name in decided if name in changes}:
            if base.optimises:
                raise FieldError(f"vary {next(iter(of_policy))}", "cannot be varied while the optimiser chooses it.")
            decision = decision.replace(**of_policy)
        cases.append(SweepCase(system_with(tuple(changes.items())), decision, base.optimises))
    return cases


def sweep(
    base: SweepCase,
    factors: Sequence[Factor],
    points: Sequence[tuple[Value, ...]],
    *,
    design: str,
    metric: str,
    plan: Plan | None,
    seed: int,
    workers: Workers,
) -> Sweep:
    """Score the base case at each point: exactly if there is no `plan`, and otherwise by simulation."""
    cases, names = cases_at(base, factors, points), [factor.name for factor in factors]
    if plan and not base.optimises:
        simulator = plan.simulator(cases[0].system, base.decision, seed)
        check_effort(
            simulator, RunLength(plan.horizon * len(cases), (plan.warmup or 0) * len(cases)), plan.replications
        )
    scored = score_cases(cases, plan, seed, workers, metric)
    if not (valid := [row for row in scored if not math.isnan(row["profit"])]):
        raise InputError(f"No point of the sweep can be evaluated. The first: {scored[0]['note']}")
    blank = dict.fromkeys(valid[0], math.nan)
    rows = []
    for point, row in zip(points, scored, strict=True):
        settings = {factor.name: factor.shown(value) for factor, value in zip(factors, point, strict=True)}
        rows.append(settings | blank | settings | row)
    return Sweep(base, names, design, metric, rows, plan, seed if plan or design == "lhs" else None)
