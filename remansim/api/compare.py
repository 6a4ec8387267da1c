"""Alternatives compared on common random numbers."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, Unpack

from experiments.runs.plans import Plan
from experiments.studies import compare as study
from experiments.studies.compare import MAX_ALTERNATIVES, Alternative, PairedComparison, Selecting
from modelling.errors import FieldError, did_you_mean
from modelling.fields import positive, whole
from modelling.network.file.tables import ACTIVITIES
from modelling.plant.scenario import Scenario
from modelling.reading.named_rows import columns_of
from remansim.api.arguments import (
    Case,
    PolicyLike,
    ScenarioLike,
    case_from,
    each_policy,
    measuring,
    metric_from,
    policy_from,
    warn,
    warn_of_unused,
)
from remansim.api.execution import ExecutionOptions, execution
from remansim.api.simulation_options import SimulationOptions, budget_from, plan_from, plan_inputs


def compare(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    policies: Iterable[PolicyLike] | None = None,
    *,
    metric: str | None = None,
    indifference: float | None = None,
    max_replications: int | None = None,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> PairedComparison:
    """Simulate alternatives on common random numbers, with simultaneous intervals on their differences.

    Args:
        scenario: One scenario or model, or a list. Each runs with every policy. Clocks of the same name share their
            random numbers.
        policies: By default each scenario's own.
        metric: What to compare. By default the first model's main metric, such as profit.
        indifference: Go on to select the best (Kim–Nelson). If the best leads by this much,
            it is selected with probability `confidence`. At most `max_replications` are made of each.
        engine: By default `"fast"`.
        replications, horizon, warmup, start, confidence, seed, workers, scheduler, progress, out: As for `simulate`.
    """
    sources: Any = scenario if isinstance(scenario, list | tuple) else [scenario]
    listed = each_policy(policies)
    cases = [measuring(case_from(source, listed[0]), metric) for source in sources]
    pairs = [(case, policy_from(case, policy)) for case, policy in itertools.product(cases, listed)]
    if not 2 <= len(pairs) <= MAX_ALTERNATIVES:
        raise FieldError("policies", f"compare takes 2 to {MAX_ALTERNATIVES} policies or scenarios, not {len(pairs)}.")
    alternatives = [
        Alternative(f"{n}: {_label(case, cases)}{policy if policy.to_dict() else ''}".strip(), case.system, policy)
        for n, (case, policy) in enumerate(pairs, start=1)
    ]
    plan, options = _plan_for_all(pairs, runs)
    whole("replications", plan.replications, 2)
    measured, selecting = _common_metric(cases, metric), None
    if indifference is not None:
        budget = budget_from(cases[0].system, max_replications, plan.replications)
        selecting = Selecting(positive("indifference", indifference), budget)
    else:
        budget, usual = (budget_from(cases[0].system, given) for given in (max_replications, None))
        warn_of_unused({"max_replications": budget}, {"max_replications": usual}, "an indifference zone")

    inputs = {
        "scenario": [case.to_dict() for case in cases],
        "policies": [_as_given(given, pairs[n :: len(listed)]) for n, given in enumerate(listed)],
        "metric": measured,
        **(selecting._asdict() if selecting else {}),
        **plan_inputs(plan),
    }
    with execution("compare", inputs, seed, options) as run:
        return run.finish(study.compare(alternatives, measured, plan, selecting, run.seed, run.workers))


def _as_given(given: Any, pairs: list[tuple[Case, Any]]) -> Any:
    """A policy for the record. Different models may read the same values differently, and fill in their own."""
    if given is None or all(policy == pairs[0][1] for _, policy in pairs):
        return None if given is None else pairs[0][1].to_dict()
    if isinstance(given, str):
        return given
    named = columns_of(given)
    return [float(value) for value in given] if named is None else {name: float(value) for name, value in named}


def _plan_for_all(pairs: list[tuple[Case, Any]], runs: SimulationOptions) -> tuple[Plan, ExecutionOptions]:
    """The default length is that of the first alternative."""
    if len({case.system.ends for case, _ in pairs}) > 1:
        raise FieldError(
            "scenario", "some of these models have endings and some do not, so their runs cannot be paired."
        )
    plan, options = plan_from(pairs[0][0].system, pairs[0][1], runs, many_cases=True)
    if plan.named_start is None and any(case.system.named_start(None) is not None for case, _ in pairs):
        if runs.get("start") is not None:
            raise FieldError("start", "cannot be the same for a scenario and a model file. Put it in the model file.")
        plan = replace(plan, named_start=())
    for case, policy in pairs:
        case.system.start_of(policy, plan.start if plan.named_start is None else dict(plan.named_start) or None)
    return plan, options


def _common_metric(cases: Sequence[Case], given: str | None) -> str:
    metric = metric_from(cases[0].system, given)
    if lacking := [case.name for case in cases if metric not in case.system.labels.metrics]:
        common = [n for n in cases[0].system.labels.metrics if all(n in case.system.labels.metrics for case in cases)]
        raise FieldError("metric", f"'{lacking[0]}' has no {metric}. {did_you_mean(metric, common)}")
    if given is None and len(mains := dict.fromkeys(case.system.labels.main for case in cases)) > 1:
        warn(f"The models have different main metrics, {' and '.join(mains)}. All are compared on {metric}.")
    return metric


def _label(case: Case, cases: Sequence[Case]) -> str:
    """What tells this case from the others: its name, or where names are shared, the values that differ."""
    own = _values(case)
    namesakes = [_values(other) for other in cases if other.name == case.name]
    differing = [f"{name}={value}" for name, value in own.items() if any(n.get(name) != value for n in namesakes)]
    return "" if len(cases) == 1 else " ".join([case.name, *differing[:3], ""])


def _values(case: Case) -> dict[str, str]:
    if isinstance(case, Scenario):
        return {name: f"{value:g}" for name, value in case.system.symbols._asdict().items()}
    tables = case.to_dict()
    parts = (item for section in ("schedules", "stocks", *ACTIVITIES) for item in tables.get(section, {}).items())
    found = tables.get("parameters", {}) | {f"{name}.{key}": own[key] for name, own in parts for key in own}
    found |= tables.get("endings", {}) | {key: tables[key] for key in tables.keys() & {"discount_rate"}}
    return {name: f"{value:g}" if isinstance(value, float) else str(value)[:30] for name, value in found.items()}
