"""Alternatives compared on common random numbers."""

import itertools
from collections.abc import Iterable, Sequence
from typing import Any, Unpack

from experiments.runs.precision import Precision
from experiments.runs.replications import MAX_REPLICATIONS
from experiments.studies import compare as study
from experiments.studies.compare import MAX_ALTERNATIVES, Alternative, PairedComparison, Selecting
from modelling.errors import FieldError, one_of
from modelling.fields import positive, whole
from modelling.plant.metrics import METRICS
from modelling.plant.policy import starting_state
from modelling.plant.scenario import Scenario
from remansim.api.arguments import (
    PolicyLike,
    ScenarioLike,
    each_policy,
    policy_from,
    scenario_from,
    warn_of_unused,
)
from remansim.api.execution import execution
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs


def compare(
    scenario: ScenarioLike | Sequence[ScenarioLike],
    policies: Iterable[PolicyLike] | None = None,
    *,
    metric: str = "profit",
    indifference: float | None = None,
    max_replications: int = Precision.max_replications,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> PairedComparison:
    """Simulate alternatives on common random numbers, with simultaneous intervals on their differences.

    Args:
        scenario: One scenario, or a list. Every scenario runs with every policy.
        policies: By default each scenario's own.
        metric: What to compare.
        indifference: Go on to select the most profitable (Kim–Nelson). If the best leads by this much,
            it is selected with probability `confidence`. At most `max_replications` are made of each.
        engine: By default `"fast"`.
        replications, horizon, warmup, start, confidence, seed, workers, scheduler, progress, out: As for `simulate`.
    """
    sources: Any = scenario if isinstance(scenario, list | tuple) else [scenario]
    cases = [scenario_from(source) for source in sources]
    listed = each_policy(policies)
    pairs = [(case, policy_from(case, policy)) for case, policy in itertools.product(cases, listed)]
    if not 2 <= len(pairs) <= MAX_ALTERNATIVES:
        raise FieldError("policies", f"compare takes 2 to {MAX_ALTERNATIVES} policies or scenarios, not {len(pairs)}.")
    alternatives = [
        Alternative(f"{n}: {_label(case, cases)}{policy}", case.system, policy)
        for n, (case, policy) in enumerate(pairs, start=1)
    ]
    plan, options = plan_from(cases[0].system, pairs[0][1], runs)
    for _, policy in pairs:
        starting_state(plan.start, policy)
    whole("replications", plan.replications, 2)
    measured, selecting = one_of("metric", metric, METRICS), None
    if indifference is not None:
        if measured != "profit":
            raise FieldError("indifference", f"selects the highest profit, so it cannot go with the metric {measured}.")
        budget = whole("max_replications", max_replications, plan.replications, MAX_REPLICATIONS)
        selecting = Selecting(positive("indifference", indifference), budget)
    else:
        warn_of_unused({"max_replications": max_replications}, vars(Precision), "an indifference zone")

    inputs = {
        "scenario": [case.to_dict() for case in cases],
        "policies": [None if given is None else pair[1].to_dict() for given, pair in zip(listed, pairs, strict=False)],
        "metric": measured,
        **(selecting._asdict() if selecting else {}),
        **plan_inputs(plan),
    }
    with execution("compare", inputs, seed, options) as run:
        return run.finish(study.compare(alternatives, measured, plan, selecting, run.seed, run.workers))


def _label(case: Scenario, cases: Sequence[Scenario]) -> str:
    """What tells this scenario from the others: its name, or where names are shared, the symbols that differ."""
    namesakes = [other.system.symbols._asdict() for other in cases if other.name == case.name]
    own = case.system.symbols._asdict()
    differing = [f"{name}={value:g}" for name, value in own.items() if any(other[name] != value for other in namesakes)]
    return "" if len(cases) == 1 else " ".join([case.name, *differing[:3], ""])
