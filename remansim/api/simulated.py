"""Simulating one policy, and the options that every simulated study shares."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, Unpack, cast

from experiments.execution.workers import Workers
from experiments.runs.estimators import FEWEST_CONTROLLED
from experiments.runs.plans import Plan
from experiments.runs.precision import Precision
from experiments.runs.replications import MAX_REPLICATIONS, default_horizon, run_length
from experiments.studies import simulate as simulation
from experiments.studies.simulate import Simulation
from modelling.errors import FieldError, one_of
from modelling.fields import share, whole
from modelling.plant.constraints import check_demand
from modelling.plant.decision_table import DecisionTable
from modelling.plant.metrics import METRICS
from modelling.plant.policy import Policy, starting_state
from modelling.plant.system import System
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, policy_from, scenario_from, warn_of_unused
from remansim.api.execution import ExecutionOptions, run_study
from sim.simulator import ENGINES, Engine

Warmup = float | Literal["auto"] | None


class SimulationOptions(ExecutionOptions, total=False):
    """The options of `simulate` that other studies take too."""

    engine: Engine
    replications: int | None
    horizon: float | None
    warmup: Warmup
    start: LevelsLike | None
    confidence: float | str


def engine_from(given: str) -> Engine:
    return cast(Engine, one_of("engine", given, ENGINES))


def plan_from(
    system: System,
    policy: Policy,
    runs: SimulationOptions,
    *,
    control_variates: bool = False,
    precision: Precision | None = None,
    batches: int | None = None,
    usual_count: int = 30,
) -> tuple[Plan, ExecutionOptions]:
    """Check the simulation options, and return them apart from the others."""
    horizon, warmup, count = runs.get("horizon"), runs.get("warmup"), runs.get("replications")
    automatic = str(warmup).strip().lower() == "auto"
    unset = {"horizon": horizon is None, "warmup": warmup is None or (automatic and horizon is None)}
    usual_count = max(usual_count, 100) if control_variates else usual_count
    if batches is not None:
        batches = whole("batches", batches, 10, 100_000)
        if precision or str(count) not in ("None", "1"):
            raise FieldError("batches", "cuts up one long run, so it goes with neither replications nor precision.")
        count, horizon = 1, batches * default_horizon(system) if horizon is None else horizon
    elif count is None and precision:
        count = min(usual_count, precision.max_replications)
    count = usual_count if count is None else whole("replications", count, 2 if precision else 1, MAX_REPLICATIONS)
    if precision and count > precision.max_replications:
        raise FieldError("max_replications", f"is below the {count} replications of the first stage.")
    if control_variates and (batches or count) < FEWEST_CONTROLLED:
        field = "batches" if batches else "replications"
        raise FieldError(field, f"control variates need at least {FEWEST_CONTROLLED}, not {batches or count}.")
    length = run_length(system, horizon, None if automatic else cast(float | None, warmup))
    plan = Plan(
        engine=engine_from(runs.get("engine", "fast")),
        replications=count,
        horizon=length.horizon,
        warmup=None if automatic else length.warmup,
        start=starting_state(runs.get("start"), policy),
        confidence=share("confidence", runs.get("confidence", 0.95)),
        control_variates=bool(control_variates),
        precision=precision,
        batches=batches,
        defaults=tuple(name for name, is_unset in unset.items() if is_unset),
    )
    own = SimulationOptions.__annotations__.keys() - ExecutionOptions.__annotations__
    return plan, cast(ExecutionOptions, {name: value for name, value in runs.items() if name not in own})


def plan_inputs(plan: Plan) -> dict[str, Any]:
    """The arguments that make this plan again, less those that are switched off."""
    inputs = plan.settings() | {"warmup": "auto" if plan.warmup is None else plan.warmup, "defaults": plan.defaults}
    if precision := plan.precision:
        inputs |= {
            "precision": str(precision),
            "metric": precision.metric,
            "max_replications": precision.max_replications,
        }
    return {name: value for name, value in inputs.items() if value is not None and value is not False}


def precision_from(precision: float | str | None, metric: str, max_replications: int) -> Precision | None:
    budget = whole("max_replications", max_replications, 2, MAX_REPLICATIONS)
    if precision is not None:
        return Precision.read(precision, one_of("metric", metric, METRICS), budget)
    unused = {"metric": one_of("metric", metric, METRICS), "max_replications": budget}
    warn_of_unused(unused, vars(Precision), "a precision")
    return None


def _table_from(system: System, given: DecisionTable | Mapping[str, Any], *, clashes: bool) -> DecisionTable:
    table = DecisionTable.read(given)
    if clashes:
        raise FieldError("table", "goes with neither a policy nor control variates.")
    if system.work_in_process != "shared":
        raise FieldError("table", "drops jobs when it stops a server, so it needs work_in_process = shared.")
    if table.sets_prices and any(
        d.seasons or not d.distribution.is_exponential for d in (system.demand1, system.demand2)
    ):
        raise FieldError("table", "changes prices with the state, so it needs exponential demand with no seasons.")
    highest = table.prices.max(axis=(0, 1, 2))
    check_demand(system, table.frame.replace(p1=highest[0], p2=highest[1]))
    return table


def simulate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    precision: float | str | None = None,
    metric: str = "profit",
    max_replications: int = Precision.max_replications,
    batches: int | None = None,
    control_variates: bool = False,
    table: DecisionTable | Mapping[str, Any] | None = None,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Simulation:
    """Estimate every metric of a policy, with intervals.

    Args:
        scenario: A `Scenario`, a `System`, a TOML file, or an example's name.
        policy: (R, S1, S2, p1, p2). By default the scenario's own.
        engine: `"simpy"` (the default here), or its compiled twin `"fast"`, which gives the same numbers.
        replications: By default 30, or 100 with control variates. One gives means and no intervals.
        horizon: The time observed after the warm-up. By default about 50,000 arrivals' worth.
        warmup: The time discarded first, or `"auto"` for MSER-5. By default a tenth of the default horizon.
            Either default is lengthened for a plant that settles slowly, and the result's `lengthened` says so.
        start: The three stocks at time zero. By default empty.
        confidence: The level of each interval. By default 0.95.
        precision: Add replications until `metric` has this half-width, such as `0.5` or `"0.1%"`,
            or until there are `max_replications`.
        batches: Make one long run and cut its horizon into this many batches.
        control_variates: Narrow the intervals by regression on quantities of known mean.
        table: In place of a policy, the `table` of a `control` result.
        seed: Drawn, and kept in the result, if not given.
        workers: The number of processes. By default every core, if the job is long enough to gain.
        scheduler: The address of a Dask scheduler, or a Dask client, to use in their place.
        progress: Whether to show a bar on a terminal, or a function of (label, done, total).
        out: A folder for the study. Work is saved there as it arrives, and the same call resumes it.
        force: Replace files in `out` even if remansim did not write them, or they have changed since.
    """
    case = scenario_from(scenario)
    rule = None if table is None else _table_from(case.system, table, clashes=policy is not None or control_variates)
    chosen = policy_from(case, rule.frame if rule else policy)
    goal = precision_from(precision, metric, max_replications)
    runs.setdefault("engine", "simpy")
    plan, running = plan_from(
        case.system, chosen, runs, control_variates=control_variates, precision=goal, batches=batches
    )

    def work(seed: int, workers: Workers) -> Simulation:
        return simulation.simulate(case.system, chosen, replace(plan, table=rule), seed, workers)

    decisions = {"table": rule.to_dict()} if rule else {"policy": chosen.to_dict()}
    inputs = {"scenario": case.to_dict(), **decisions, **plan_inputs(plan)}
    return run_study("simulate", inputs, work, seed, running)
