"""Other people's results against the exact chain."""

import inspect
import os
import warnings
from collections.abc import Mapping
from typing import Any, Literal, Unpack

from experiments.execution.seeds import choose_seed
from experiments.execution.tasks import one_thread
from experiments.execution.workers import Workers
from modelling.errors import FieldError, RemansimWarning, one_of
from modelling.fields import not_negative, positive, whole
from modelling.plant.metrics import METRICS
from modelling.plant.names import RULES
from modelling.plant.policy import MaxLevels
from modelling.reading.tables import Source
from remansim.api.arguments import LevelsLike, ScenarioLike, scenario_from
from remansim.api.execution import ExecutionOptions, run_study
from validation.claims import verdicts as checking
from validation.claims.functions import Examiner, Function, FunctionCheck, cases_to_try
from validation.claims.rows import Reading, read_claims
from validation.claims.verdicts import Check, Tests


def check(
    file: str | os.PathLike[str] | Mapping[str, Any],
    scenario: ScenarioLike | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
    decimal: Literal[".", ","] | None = None,
    tolerance: float | str = 0,
    optimum: bool = False,
    max_levels: LevelsLike | None = None,
    replications: int | None = None,
    seed: int | None = None,
    **running: Unpack[ExecutionOptions],
) -> Check:
    """Check a CSV or Excel table with a policy and a claimed profit, or other metric, in each row.

    Args:
        file: The table.
        scenario: The system, where a `scenario` column or parameter columns do not say otherwise.
        changes: Parameters to change in every row. Columns win over these too.
        columns: The table's own header for any of our names, such as `{"profit": "TP"}`.
        sheet: Which sheet of a workbook, if several hold tables.
        decimal: The decimal mark, if the table does not show whether 1,500 is one and a half.
        tolerance: Allow this much beyond rounding, such as `0.5` or `"1%"`.
        optimum: Also test that each policy is the best within `max_levels`, or the row's own maxima.
        replications: Add a simulated interval from this many runs of the fast engine.
        seed, workers, scheduler, progress, out: As for `simulate`.
    """
    case, margin = None if scenario is None else scenario_from(scenario), str(tolerance).strip()
    changes = dict(changes or {})
    (case or scenario_from("example1")).system.replace(**changes)  # so that a bad change is no fault of a row's
    if decimal not in (None, ".", ","):
        raise FieldError("decimal", f"must be a point or a comma, not '{decimal}'.")
    tests = Tests(
        tolerance=not_negative("tolerance", margin.removesuffix("%")) / (100 if margin.endswith("%") else 1),
        relative=margin.endswith("%"),
        optimum=bool(optimum) or max_levels is not None,
        max_levels=None if max_levels is None else MaxLevels.read(max_levels, "max_levels"),
        replications=None if replications is None else whole("replications", replications, 2, 100_000),
    )
    source = Source.read(file)
    table = read_claims(source, Reading(case, changes, dict(columns or {}), sheet, decimal))

    def work(seed: int, workers: Workers) -> Check:
        return checking.check(source.name, table, tests, seed, workers)

    inputs = {
        "file": source.to_dict() if running.get("out") is not None else None,
        "scenario": case.to_dict() if case else None,
        "changes": changes,
        "columns": dict(columns or {}),
        "sheet": sheet,
        "decimal": decimal,
        "tolerance": margin,
        "optimum": tests.optimum,
        "max_levels": tests.max_levels.to_dict() if tests.max_levels else None,
        "replications": tests.replications,
    }
    return run_study("check", inputs, work, seed, running)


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
