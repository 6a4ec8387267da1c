"""From observed times to the lines of a model."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack

from experiments.studies import fit as study
from experiments.studies.fit import Fit
from modelling.errors import InputError
from modelling.logs.columns import LogOptions
from modelling.logs.from_python import as_text
from modelling.logs.log import MAX_BYTES, Log
from modelling.reading.tables import STANDARD_INPUT, Source
from remansim.api.execution import ExecutionOptions, execution

_FROM_PYTHON = "the given times"


def fit(
    file: str | os.PathLike[str] | Mapping[str, Any] | Iterable[Any],
    *,
    column: str | None = None,
    start: str | None = None,
    end: str | None = None,
    arrivals: str | None = None,
    date: str | None = None,
    group: str | None = None,
    where: str | None = None,
    unfinished: str | None = None,
    until: str | None = None,
    unit: str | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    zone: str | None = None,
    clock: Literal["h:mm", "m:ss"] | None = None,
    drop_duplicates: bool = False,
    decimal: Literal[".", ","] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    **options: Unpack[ExecutionOptions],
) -> Fit:
    """Fit distributions to the times in a log, rank them by AIC, and give the keys for a clock.

    Columns are named by their headers, or by their numbers from 1. They are found by themselves where that is clear.

    Args:
        file: A table in any format that `check` reads, a bare list, or `"-"` for standard input. The times themselves,
            or a pandas table, will do too.
        column: The durations.
        start, end: The stamps at which each job began and ended. A job with no end is unfinished.
        arrivals: The stamps of arrivals. The gaps between them are fitted.
        date: The dates, if the stamps have only the time of day.
        group: Fit the rows for each value of this column apart.
        where: `COLUMN=VALUE`, to use only those rows.
        unfinished: A column that marks the jobs that had not ended, or `COLUMN=VALUE`.
        until: When the log ends. By default at its latest stamp.
        unit: That of the results, such as `"minutes"`. By default the column's own, or hours for stamps.
        dates: The order of day, month and year, if the dates do not show it.
        zone: The time zone of the stamps, such as `"Europe/Berlin"`, so that changes to and from summer time count.
        clock: Whether a duration such as 6:43 is in hours and minutes, or in minutes and seconds.
        drop_duplicates: Leave out rows that repeat an earlier one.
        decimal, sheet, encoding: As for `check`.
        out: A folder for the report, with its plots.
    """
    source = _source(file)
    texts = {"column": column, "start": start, "end": end, "arrivals": arrivals, "date": date, "where": where}
    texts |= {"unfinished": unfinished, "until": until, "unit": unit, "dates": dates, "zone": zone, "clock": clock}
    texts |= {"decimal": decimal, "sheet": sheet, "encoding": encoding}
    given = LogOptions.read(texts | {"drop_duplicates": drop_duplicates})
    inputs = {"file": source.to_dict() if options.get("out") is not None else None, "group": group, **given.given()}
    try:
        log = Log(source.data, given)
        again = {
            kind: name for kind, name in log.columns.items() if kind in vars(given) and len(log.rows.table.names) > 1
        }
        again = again | {kind: name for kind, name in log.columns.items() if kind == "arrivals"}
        found = again | given.given() | ({"unit": log.unit} if log.unit else {})
        result = study.fit(source.name, log, found, group, is_a_file=source.name not in (STANDARD_INPUT, _FROM_PYTHON))
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    with execution("fit", inputs, 0, options) as run:
        return run.finish(result)


def _source(given: Any) -> Source:
    if isinstance(given, str | os.PathLike) or (isinstance(given, Mapping) and "content" in given):
        return Source.read(given, MAX_BYTES)
    return Source(_FROM_PYTHON, as_text(given).encode())
