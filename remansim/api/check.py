"""A table of claimed results against the exact values."""

import os
from collections.abc import Mapping
from typing import Any, Literal, Unpack

from modelling.errors import FieldError
from modelling.fields import not_negative, whole
from modelling.plant.policy import MaxLevels
from modelling.reading.tables import Source
from remansim.api.arguments import LevelsLike, ScenarioLike, scenario_from
from remansim.api.execution import ExecutionOptions, execution
from validation.claims import verdicts as study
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
    **options: Unpack[ExecutionOptions],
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

    inputs = {
        "file": source.to_dict() if options.get("out") is not None else None,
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
    with execution("check", inputs, seed, options) as run:
        return run.finish(study.check(source.name, table, tests, run.seed, run.workers))
