"""A table of claimed results against the exact values."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, Unpack

from modelling.errors import FieldError
from modelling.fields import not_negative, whole
from modelling.reading.tables import Source
from remansim.api.arguments import LevelsLike, ScenarioLike, case_from
from remansim.api.execution import ExecutionOptions, execution
from remansim.api.reruns import saved_lengths_by_case
from validation.claims import verdicts as study
from validation.claims.judging import Tests
from validation.claims.rows import Reading, read_claims
from validation.claims.verdicts import Check


def check(
    file: str | os.PathLike[str] | Mapping[str, Any],
    scenario: ScenarioLike | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    ignore: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    tolerance: float | str = 0,
    optimum: bool = False,
    max_levels: LevelsLike | None = None,
    replications: int | None = None,
    seed: int | None = None,
    **options: Unpack[ExecutionOptions],
) -> Check:
    """Check a table with a policy and a claimed profit, or other metric, in each row.

    Args:
        file: A CSV, text, LaTeX, .xlsx, .ods or .xls file, or `"-"` for standard input.
        scenario: The scenario or model, where a `scenario` column or parameter columns do not say otherwise.
        changes: Parameters to change in every row. Columns win over these too.
        columns: The table's own header for any of our names, such as `{"profit": "TP"}`.
        ignore: The headers of columns to leave out.
        sheet: Which sheet of a workbook, or which table of a LaTeX file, if there are several.
        encoding: That of a text file which is not UTF-8, UTF-16 or Windows-1252, such as `"cp1251"`.
        decimal: The decimal mark, if the table does not show whether 1,500 is one and a half.
        tolerance: Allow this much beyond rounding, such as `0.5` or `"1%"`.
        optimum: Also test that each policy is the best within `max_levels`, or the row's own maxima.
        replications: Add a simulated interval from this many runs of the fast engine. Where there is no exact value,
            claims are judged against such an interval, by default from 100 runs.
        seed, workers, scheduler, progress, out: As for `simulate`.
    """
    changes, margin = dict(changes or {}), str(tolerance).strip()
    case = None if scenario is None else case_from(scenario, point=changes)
    ignored = [ignore] if isinstance(ignore, str) else list(ignore)
    if case:
        case.system.replace(**changes)  # so that a bad change is no fault of a row's
    if decimal not in (None, ".", ","):
        raise FieldError("decimal", f"must be a point or a comma, not '{decimal}'.")
    tests = Tests(
        tolerance=not_negative("tolerance", margin.removesuffix("%")) / (100 if margin.endswith("%") else 1),
        relative=margin.endswith("%"),
        optimum=bool(optimum) or max_levels is not None,
        replications=None if replications is None else whole("replications", replications, 2, 100_000),
    )
    source = Source.read(file)
    reading = Reading(case, changes, dict(columns or {}), sheet, decimal, encoding, ignored, tests.optimum)
    table = read_claims(source, reading)
    if not case and table.subject.required:
        case_from("example1").system.replace(**changes)
    tests = replace(tests, max_levels=None if max_levels is None else table.subject.read_maxima(max_levels))

    inputs = {
        "file": source.to_dict() if options.get("out") is not None else None,
        "scenario": case.to_dict() if case else None,
        "changes": changes,
        "columns": reading.columns,
        "sheet": sheet,
        "decimal": decimal,
        "tolerance": margin,
        "optimum": tests.optimum,
        "max_levels": dict(tests.max_levels) if tests.max_levels else None,
        "replications": tests.replications,
    } | {name: value for name, value in {"ignore": ignored, "encoding": encoding}.items() if value}
    with execution("check", inputs, seed, options) as run:
        return run.finish(study.check(source.name, table, tests, run.seed, run.workers, saved_lengths_by_case()))
