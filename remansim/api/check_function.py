"""A user's own function against the exact values."""

import inspect
import warnings
from typing import Literal

from experiments.execution.seeds import choose_seed
from experiments.execution.tasks import one_thread
from modelling.errors import FieldError, RemansimWarning
from modelling.fields import positive, whole
from remansim.api.arguments import ScenarioLike, case_from, measuring, metric_from, warn
from validation.claims.functions import Examiner, Function, FunctionCheck
from validation.claims.subjects import subject_of


def check_function(
    function: Function,
    scenario: ScenarioLike = "example1",
    *,
    metric: str | None = None,
    work_in_process: Literal["shared", "reserved"] | None = None,
    cases: int | None = None,
    edge_cases: bool = True,
    tolerance: float = 1e-6,
    seed: int = 0,
) -> FunctionCheck:
    """Try your own `function(system, policy)` against the exact chain, and find the smallest case where it fails.

    Args:
        function: Takes a `System`, whose `symbols` has r, mu1 and the rest, and a `Policy`. Returns a number. For a
            model file it takes a `Network`, whose `parameters` is a dictionary, and its decisions.
        scenario: The scenario or model whose parameters and decisions are varied.
        metric: What it returns. By default the main metric, such as profit.
        work_in_process: For the plant, the rule that it is meant to follow. By default the scenario's.
        cases: How many random systems to try: by default 200, or 20 if they must be simulated.
        edge_cases: Also try the lowest levels, and zero, tiny, huge and equal values.
        tolerance: The error allowed, as a share of all the money that flows, or of the metric.
        seed: For the random systems.
    """
    try:
        inspect.signature(function).bind("system", "policy")
    except (TypeError, ValueError):
        raise FieldError("function", "must be a function of two arguments, (system, policy).") from None
    base = measuring(case_from(scenario), metric)
    base = base if work_in_process is None else base.replace(work_in_process=work_in_process)
    subject, chosen = subject_of([base]), choose_seed(seed)
    count = (20 if base.system.why_not_exact else 200) if cases is None else whole("cases", cases, 1, 100_000)
    examiner = Examiner(subject, function, metric_from(base.system, metric), positive("tolerance", tolerance), chosen)
    with warnings.catch_warnings(), one_thread():
        warnings.simplefilter("ignore", RemansimWarning)  # about the edge cases, which are not the user's choice
        result = examiner.examine(subject.cases_to_try(base, count, edge_cases, chosen))
    for warning in result.warnings:
        warn(warning)
    return result
