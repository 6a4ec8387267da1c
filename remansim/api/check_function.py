"""A user's own function against the exact values."""

import inspect
import warnings
from typing import Literal

from experiments.execution.seeds import choose_seed
from experiments.execution.tasks import one_thread
from modelling.errors import FieldError, RemansimWarning, one_of
from modelling.fields import positive, whole
from modelling.plant.metrics import METRICS
from modelling.plant.names import RULES
from validation.claims.functions import Examiner, Function, FunctionCheck, cases_to_try


def check_function(
    function: Function,
    *,
    metric: str = "profit",
    work_in_process: Literal["shared", "reserved"] = "shared",
    cases: int = 200,
    edge_cases: bool = True,
    tolerance: float = 1e-6,
    seed: int = 0,
) -> FunctionCheck:
    """Try your own `function(system, policy)` against the exact chain, and find the smallest case where it fails.

    Args:
        function: Takes a `System`, whose `symbols` has r, mu1 and the rest, and a `Policy`. Returns a number.
        metric: What it returns.
        work_in_process: The rule that it is meant to follow.
        cases: How many random systems to try, with levels up to 7.
        edge_cases: Also try zero levels, zero demand, and zero, tiny, huge and equal rates.
        tolerance: The error allowed, as a share of all the money that flows, or of the metric.
        seed: For the random systems.
    """
    try:
        inspect.signature(function).bind("system", "policy")
    except (TypeError, ValueError):
        raise FieldError("function", "must be a function of two arguments, (system, policy).") from None
    examiner = Examiner(function, one_of("metric", metric, METRICS), positive("tolerance", tolerance))
    rule, chosen = one_of("work_in_process", work_in_process, RULES), choose_seed(seed)
    with warnings.catch_warnings(), one_thread():
        warnings.simplefilter("ignore", RemansimWarning)  # about the edge cases, which are not the user's choice
        return examiner.examine(cases_to_try(whole("cases", cases, 1, 100_000), edge_cases, rule, chosen), chosen)
