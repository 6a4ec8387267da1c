"""The options that every simulated study shares, checked and turned into a `Plan`."""

from contextlib import nullcontext, suppress
from typing import Any, Literal, cast

from experiments.runs.endings import usual_runs
from experiments.runs.estimators import FEWEST_CONTROLLED
from experiments.runs.plans import Plan
from experiments.runs.precision import Precision
from experiments.runs.replications import (
    TO_THE_END,
    RunLength,
    default_horizon,
    most_runs,
    refuse_for_endings,
    run_length,
)
from modelling.errors import FieldError, InputError, one_of
from modelling.fields import share, whole
from modelling.model import Decisions, Model
from remansim.api.arguments import LevelsLike, metric_from, warn_of_unused
from remansim.api.execution import EXECUTION_OPTIONS, ExecutionOptions
from remansim.api.load_study import load_study
from remansim.api.reruns import saved_lengths
from sim.models import simulator_for
from sim.simulator import ENGINES, Engine

Warmup = float | Literal["auto"] | None
_USUAL_ENDING_RUNS = 10_000_000


class SimulationOptions(ExecutionOptions, total=False):
    """The options of `simulate` that other studies take too."""

    engine: Engine | Literal["auto"]
    replications: int | None
    horizon: float | None
    warmup: Warmup
    start: LevelsLike | None
    confidence: float | str


def engine_from(given: str, engines: tuple[str, ...] = ENGINES) -> Engine:
    """`auto` is the engine that is done soonest, compiling included.

    That is `fast`. Every study compiles it for its pilot runs, whatever engine makes the others.
    """
    engine = one_of("engine", given, ("auto", *engines))
    return cast(Engine, "fast" if engine == "auto" else engine)


def begun_with(runs: SimulationOptions) -> dict[str, Any]:
    """The record of the study that these options would resume, if there is one."""
    with suppress(InputError):
        if (out := runs.get("out")) is not None:
            return load_study(out).record
    return {}


def plan_from(
    system: Model,
    policy: Decisions,
    runs: SimulationOptions,
    *,
    control_variates: bool = False,
    precision: Precision | None = None,
    batches: int | None = None,
    usual_count: int = 30,
    many_cases: bool = False,
    length: RunLength | None = None,
) -> tuple[Plan, ExecutionOptions]:
    """Check the simulation options, and return them apart from the others. A study may bring its own `length`."""
    system = system.timed_by(policy)
    horizon, warmup, count = runs.get("horizon"), runs.get("warmup"), runs.get("replications")
    automatic, start = str(warmup).strip().lower() == "auto", system.start_of(policy, runs.get("start"))
    unset = {"horizon": horizon is None, "warmup": warmup is None or (automatic and horizon is None)}
    if system.ends and not length:
        refuse_for_endings(horizon=horizon, warmup=warmup, batches=batches)
        unset = {"replications": many_cases and count is None}
        with suppress(InputError) if many_cases else nullcontext():  # each case reports its own fault
            usual_count = usual_runs(simulator_for(system, policy, 0, start=start)) if count is None else usual_count
    usual_count = max(usual_count, 100) if control_variates else usual_count
    if batches is not None:
        batches = whole("batches", batches, 10, 100_000)
        if precision or str(count) not in ("None", "1"):
            raise FieldError("batches", "cuts up one long run, so it goes with neither replications nor precision.")
        count, horizon = 1, batches * default_horizon(system) if horizon is None else horizon
    elif count is None and precision:
        count = min(usual_count, precision.max_replications)
    count = usual_count if count is None else whole("replications", count, 2 if precision else 1, most_runs(system))
    if precision and count > precision.max_replications:
        raise FieldError("max_replications", f"is below the {count} replications of the first stage.")
    if control_variates and (batches or count) < FEWEST_CONTROLLED:
        field = "batches" if batches else "replications"
        raise FieldError(field, f"control variates need at least {FEWEST_CONTROLLED}, not {batches or count}.")
    length = length or run_length(system, horizon, None if automatic else cast(float | None, warmup))
    named = system.named_start(runs.get("start")) if many_cases else None
    if str(engine := runs.get("engine", "auto")).strip().lower() == "auto":
        # Release 0.2.0 chose SimPy for `simulate` and `validate`, and such a study goes on as it began.
        began = begun_with(runs)
        was_default = began.get("command") in ("simulate", "validate") and began["inputs"].get("engine") == "simpy"
        engine = "simpy" if was_default else "auto"
    plan = Plan(
        engine=engine_from(engine),
        replications=count,
        horizon=length.horizon,
        warmup=None if automatic else length.warmup,
        start=start,
        confidence=share("confidence", runs.get("confidence", 0.95)),
        control_variates=bool(control_variates),
        precision=precision,
        batches=batches,
        named_start=None if named is None else tuple(named.items()),
        defaults=tuple(name for name, is_unset in unset.items() if is_unset),
        used=saved_lengths(),
    )
    used_here = SimulationOptions.__annotations__.keys() - EXECUTION_OPTIONS
    return plan, cast(ExecutionOptions, {name: value for name, value in runs.items() if name not in used_here})


def plan_inputs(plan: Plan) -> dict[str, Any]:
    """The arguments that make this plan again, less those that are switched off."""
    inputs = plan.settings() | {"warmup": "auto" if plan.warmup is None else plan.warmup, "defaults": plan.defaults}
    if plan.length == TO_THE_END:
        inputs |= {"horizon": None, "warmup": None}
    if plan.named_start is not None:
        inputs["start"] = dict(plan.named_start) or None
    if precision := plan.precision:
        inputs.update(precision=str(precision), metric=precision.metric, max_replications=precision.max_replications)
    return {name: value for name, value in inputs.items() if value is not None and value is not False}


def budget_from(model: Model, given: int | None, fewest: int = 2) -> int:
    """The most replications that a study may add up to. Runs that end are short, so there may be more of those."""
    usual = _USUAL_ENDING_RUNS if model.ends else Precision.max_replications
    return whole("max_replications", usual if given is None else given, fewest, most_runs(model))


def precision_from(
    model: Model, precision: float | str | None, metric: str | None, max_replications: int | None
) -> Precision | None:
    budget = budget_from(model, max_replications)
    measured = metric_from(model, metric or model.telling_metric)
    if precision is not None:
        return Precision.read(precision, measured, budget)
    usual = measured if measured in model.asked else model.telling_metric
    defaults = {"metric": usual, "max_replications": budget_from(model, None)}
    warn_of_unused({"metric": measured, "max_replications": budget}, defaults, "a precision")
    return None
