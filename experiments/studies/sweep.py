"""Every metric at each point of a design: exact or simulated, at a fixed policy or optimising again."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from analytic.evaluation import evaluate
from experiments.execution.seeds import derive
from experiments.execution.tasks import in_tasks
from experiments.execution.workers import HERE, Workers
from experiments.runs.plans import NO_LENGTHS, NONE_BY_CASE, LengthsByCase, Plan, UsedLengths
from experiments.runs.replications import RunLength, check_effort, seconds_to_simulate
from experiments.studies.factors import Factor, Value
from experiments.studies.searches import SearchReport, SearchSettings, search
from experiments.studies.simulate import simulate
from modelling.errors import FieldError, InputError, SolverError, TooLargeError, UnstableError
from modelling.model import Decisions, Model
from modelling.result import Frame, Result, frame
from sim.models import simulator_for

Row = dict[str, Any]

_OWN_COLUMNS = {"note", "residual", "replications", "warmup", "horizon", "seldom_seen"}
_SEARCH_LENGTHS = "search lengths"  # a key that brings them back from a task, and is no column
NO_VALUE = "no value"  # a column that says why a point has none. With its space, it cannot be a model's name
_WHY_NO_VALUE = {
    UnstableError: "unstable",
    TooLargeError: "too large",
    SolverError: "not solved",
    InputError: "invalid",
}
UNKNOWN = ("too large", "not solved")  # such a point may be as good as any other
_BUDGET = 1e10  # events, shared equally by the points whose default run lengths may grow


class SweepCase(NamedTuple):
    """A system, with the policy to score. If it `optimises`, `decision` is the maxima to search within.

    If there is a `fault`, the values of this point make no valid model.
    """

    system: Model
    decision: Decisions
    optimises: bool = False
    fault: str = ""
    used: UsedLengths = NO_LENGTHS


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
            if case.fault:
                raise InputError(case.fault)
            report = self._searched(case) if case.optimises else None
            policy = system.policy_at(*report.search.best.point) if report else case.decision
            notes = list(report.warnings if report else ())
            broken = system.check_policy(policy)
            notes += [f"The policy breaks {' and '.join(broken)}."] if broken else []
            if plan is None:
                solved = evaluate(system, policy)
                checks = {"residual": solved.residual, "note": " ".join(notes + solved.warnings)}
                return policy.to_dict() | solved.metrics | checks
            result = simulate(system, policy, replace(plan, used=case.used), self.seed, HERE, self.metric)
        except (InputError, SolverError) as error:
            why = next(word for kind, word in _WHY_NO_VALUE.items() if isinstance(error, kind))
            return {"profit": math.nan, "note": str(error), NO_VALUE: why}
        row: Row = policy.to_dict() | ({_SEARCH_LENGTHS: list(map(asdict, report.lengths))} if report else {})
        for name, estimate in result.metrics.items():
            row |= {name: estimate.value, f"{name}_ci_low": estimate.ci_low, f"{name}_ci_high": estimate.ci_high}
        return row | {
            "replications": result.replications,
            "warmup": result.warmup,
            "note": " ".join(notes + result.warnings),
            "horizon": result.horizon,
            "seldom_seen": " ".join(name for name, estimate in result.metrics.items() if estimate.seldom_seen),
        }

    def _searched(self, case: SweepCase) -> SearchReport:
        plan, settings = self.plan, SearchSettings()
        if plan:
            unset = ("horizon", "warmup") if case.system.ends else plan.defaults
            horizon, warmup = (None if name in unset else getattr(plan, name) for name in ("horizon", "warmup"))
            seed = derive(self.seed, "sweep")
            settings = SearchSettings("simulation", seed, engine=plan.engine, horizon=horizon, warmup=warmup)
        return search(case.system, case.decision, replace(settings, used=case.used), HERE)


def _seconds(case: SweepCase, plan: Plan | None) -> float:
    if case.optimises:
        return 5.0 if plan else 0.15
    try:
        if plan is None:
            stocks = case.system.structure(case.decision, case.system.start_of(case.decision)).stocks
            least = 3e-3 if case.system.labels.title else 1e-4
            return least + 1e-6 * min(math.prod(min(one.capacity, one.top) + 1.0 for one in stocks.values()), 1e6)
        simulator = simulator_for(case.system, case.decision, 0, plan.engine)
        return plan.replications * seconds_to_simulate(simulator, plan.horizon)
    except InputError:  # its row will say why
        return 1e-4


def score_cases(
    cases: Sequence[SweepCase], plan: Plan | None, seed: int, workers: Workers, metric: str = "profit"
) -> list[Row]:
    """Give a row of metrics for each case. The cases share their random numbers, so that curves are smooth."""
    plan = plan and replace(plan, budget=min(plan.budget, _BUDGET / len(cases)))
    groups = in_tasks(cases, lambda case: _seconds(case, plan))
    tasks = [SweepTask(group, plan, seed, seconds, metric) for group, seconds in groups]
    return [row for rows in workers.run(tasks, "Sweeping") for row in rows]


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Result):
    """A row per point: the factors, the policy, every metric, and a `note` where something is wrong.

    If some points have no metrics, the column `no value` says why: unstable, too large, not solved or invalid.
    """

    command = "sweep"
    _shown = ("factors", "points", "method")

    base: SweepCase
    factors: list[str]
    design: str
    metric: str
    rows: list[Row]
    plan: Plan | None
    seed: int | None
    search_lengths: list[list[dict[str, float]]]  # at each point, of each search by simulation

    @property
    def points(self) -> int:
        return len(self.rows)

    @property
    def method(self) -> str:
        return "simulation" if self.plan else "exact"

    @property
    def warnings(self) -> list[str]:
        notes = [row["note"] for row in self.rows if row["note"]]
        warnings = [f"{len(notes):,} of {self.points:,} points have a note. The first: {notes[0]}"] if notes else []
        if unknown := [row for row in self.rows if row.get(NO_VALUE) in UNKNOWN]:
            first = ", ".join(f"{name} = {unknown[0][name]}" for name in self.factors)
            warnings.append(
                f"At {len(unknown):,} of {self.points:,} points the chain is too large or too hard to solve, first at "
                f"{first}. They may be stable, and better than any point shown. "
                "The method 'simulation' can estimate them."
            )
        maxima = self.base.decision.to_dict().items() if self.base.optimises else ()
        if bound := [name for name, top in maxima if top and any(row[name] == top for row in self.rows)]:
            warnings.append(f"At some points a higher maximum for {' and '.join(bound)} might do better.")
        return warnings

    def to_dict(self) -> dict[str, Any]:
        fixed = not self.base.optimises
        return {
            "system": self.base.system.to_dict(),
            "labels": self.base.system.labels.to_dict(),
            "policy": self.base.decision.to_dict() if fixed else None,
            "max_levels": None if fixed else self.base.decision.to_dict(),
            **{name: getattr(self, name) for name in ("factors", "design", "method", "metric", "rows", "seed")},
            **(self.plan.settings() if self.plan else {}),
            "factor_labels": [self.base.system.describe(name) for name in self.factors],
            "whole_factors": [name for name in self.factors if self.base.system.is_whole(name)],
            **({"start_given": dict(named)} if self.plan and (named := self.plan.named_start) is not None else {}),
            **({"search_lengths": self.search_lengths} if any(self.search_lengths) else {}),
            "warnings": self.warnings,
        }

    def to_frame(self) -> Frame:
        return frame(self.rows)


def cases_at(base: SweepCase, factors: Sequence[Factor], points: Iterable[tuple[Value, ...]]) -> list[SweepCase]:
    """The base case, with the factors set to their values at each point."""
    cases = []
    for point in points:
        changes = {factor.name: value for factor, value in zip(factors, point, strict=True)}
        if not base.optimises:
            cases.append(_varied(base, changes))
        elif chosen := [name for name in base.system.decisions if name in changes]:
            raise FieldError(f"vary {chosen[0]}", "cannot be varied while the optimiser chooses it.")
        else:
            cases.append(base._replace(system=base.system.replace(**changes)))
    return cases


def _varied(base: SweepCase, changes: dict[str, Value]) -> SweepCase:
    """A user's own model has no list of valid values, so one that turns out to be invalid spoils only its own point."""
    try:
        return SweepCase(*base.system.varied(base.decision, changes))
    except InputError as error:
        if not base.system.labels.title:
            raise
        return base._replace(fault=str(error))


def sweep(
    base: SweepCase,
    factors: Sequence[Factor],
    points: Sequence[tuple[Value, ...]],
    design: str,
    metric: str,
    plan: Plan | None,
    seed: int,
    workers: Workers,
    used: LengthsByCase = NONE_BY_CASE,
) -> Sweep:
    """Score the base case at each point: exactly if there is no `plan`, and otherwise by simulation.

    `used` has the run lengths at each point, by its number, if a saved sweep is being repeated.
    """
    cases = [case._replace(used=used.get(n, NO_LENGTHS)) for n, case in enumerate(cases_at(base, factors, points))]
    names = [factor.name for factor in factors]
    if taken := _OWN_COLUMNS & {*names, *base.system.decisions, *base.system.labels.metrics}:
        raise InputError(f"A sweep's table has a column '{min(taken)}' of its own. Rename that in the model.")
    if plan and not base.optimises:
        simulator = plan.simulator(base.system, base.decision, seed)
        all_runs = RunLength(plan.horizon * len(cases), plan.length.warmup * len(cases))
        check_effort(simulator, all_runs, plan.replications)
    scored = score_cases(cases, plan, seed, workers, metric)
    search_lengths = [row.pop(_SEARCH_LENGTHS, []) for row in scored]
    if not (valid := [row for row in scored if not math.isnan(row["profit"])]):
        raise InputError(f"No point of the sweep can be evaluated. The first: {scored[0]['note']}")
    blank: Row = dict.fromkeys(valid[0], math.nan)
    if len(valid) < len(scored):
        scored = [row | {NO_VALUE: row.get(NO_VALUE, "")} for row in scored]
    rows = []
    for point, row in zip(points, scored, strict=True):
        settings = {factor.name: factor.shown(value) for factor, value in zip(factors, point, strict=True)}
        rows.append(settings | blank | settings | row)
    return Sweep(base, names, design, metric, rows, plan, seed if plan or design == "lhs" else None, search_lengths)
