"""From observed times to the lines of a model."""

import os
from collections.abc import Iterable, Mapping
from typing import Any, Literal, Unpack

from experiments.studies import fit as study
from experiments.studies.fit import Fit
from experiments.studies.fit_counts import fit_counts
from modelling.errors import InputError
from modelling.logs.columns import LogOptions
from modelling.logs.counts import read_counts
from modelling.logs.from_python import as_text
from modelling.logs.log import MAX_BYTES, Log
from modelling.logs.observations import Counts, Reading
from modelling.reading.tables import STANDARD_INPUT, Source
from remansim.api.arguments import Folder, warn
from remansim.api.execution import ExecutionOptions, execution
from remansim.api.load_study import load_study

_FROM_PYTHON = "the given times"
_TIMES, _COUNTS = "times", "counts"  # what the record of a study holds in place of the log


def fit(
    file: str | os.PathLike[str] | Mapping[str, Any] | Iterable[Any],
    *,
    column: str | None = None,
    start: str | None = None,
    end: str | None = None,
    arrivals: str | None = None,
    date: str | None = None,
    counts: str | None = None,
    interval: str | None = None,
    missing: Literal["zero", "skip"] | None = None,
    group: str | None = None,
    where: str | None = None,
    unfinished: str | None = None,
    until: str | None = None,
    unit: str | None = None,
    dates: Literal["dmy", "mdy", "ymd"] | None = None,
    zone: str | None = None,
    clock: Literal["h:mm", "m:ss"] | None = None,
    zeros: Literal["keep", "drop"] | None = None,
    case: str | None = None,
    batch_gap: float | str | None = None,
    as_is: bool = False,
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
        counts: The number of arrivals in each interval, or `"grid"` for a table of days by intervals. Rates are then
            fitted, and `start` and `end` are those of the intervals.
        interval: The length of each interval, such as `"30min"`, if the stamps do not show it.
        missing: Whether an interval with no count had `"zero"` arrivals, or is unknown and one to `"skip"`.
        group: Fit the rows for each value of this column apart.
        where: `COLUMN=VALUE`, to use only those rows.
        unfinished: A column that marks the jobs that had not ended, or `COLUMN=VALUE`.
        until: When the log ends. By default at its latest stamp.
        unit: That of the results, such as `"minutes"`. By default the column's own, or hours for stamps.
        dates: The order of day, month and year, if the dates do not show it.
        zone: The time zone of the stamps, such as `"Europe/Berlin"`, so that changes to and from summer time count.
        clock: Whether a duration such as 6:43 is in hours and minutes, or in minutes and seconds.
        zeros: Whether durations of zero and stamps such as 0:00:00 are true, or stand for "never happened".
        case: A column whose value joins several rows. A case arrives at its first row, and takes the sum of its times.
        batch_gap: Rows whose stamps are at most this far apart, such as `0` or `"30s"`, are one batch and count once.
        as_is: Each row is one arrival or one job, even if the log looks like quantities, counts, cases or batches.
        drop_duplicates: Leave out rows that repeat an earlier one.
        decimal, sheet, encoding: As for `check`.
        out: A folder for the report, with its plots. It keeps the times that were read, and no other column.
    """
    texts = {"column": column, "start": start, "end": end, "arrivals": arrivals, "date": date, "where": where}
    texts |= {"unfinished": unfinished, "until": until, "unit": unit, "dates": dates, "zone": zone, "clock": clock}
    texts |= {"decimal": decimal, "sheet": sheet, "encoding": encoding, "zeros": zeros, "case": case}
    texts |= {"counts": counts, "interval": interval, "missing": missing}
    given = LogOptions.read(texts | {"batch_gap": batch_gap, "drop_duplicates": drop_duplicates, "as_is": as_is})
    source, out = _source(file), options.get("out")
    saved = file if isinstance(file, Mapping) else None
    earlier = None if out is None else _whole_log_in(out, source)
    if earlier:
        warn(f"The study in {out} holds the whole log, with all its columns. To share it, write it to a new folder.")
        saved = earlier
    holds = _TIMES if counts is None else _COUNTS
    is_read = bool(saved and saved.get("holds") == holds)
    reading: Reading | Counts
    try:
        if counts is None:
            reading = Reading.from_json(source.data) if is_read else _read_times(source, given, group, bool(saved))
            result = study.fit(source.name, reading, group, is_a_file=source.name not in (STANDARD_INPUT, _FROM_PYTHON))
        else:
            reading = Counts.from_json(source.data) if is_read else read_counts(source.data, given, group)
            result = fit_counts(source.name, reading)
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None
    kept = None if out is None else earlier or Source(source.name, reading.to_json()).to_dict() | {"holds": holds}
    with execution("fit", {"file": kept, "group": group, **given.given()}, 0, options) as run:
        return run.finish(result)


def _read_times(source: Source, given: LogOptions, group: str | None, is_saved: bool) -> Reading:
    log = Log(source.data, given, group, as_first_released=is_saved)
    if not is_saved:
        log.refuse_if_misread()
    return log.reading()


def _source(given: Any) -> Source:
    if isinstance(given, str | os.PathLike) or (isinstance(given, Mapping) and "content" in given):
        return Source.read(given, MAX_BYTES)
    return Source(_FROM_PYTHON, as_text(given).encode())


def _whole_log_in(folder: Folder, source: Source) -> dict[str, Any] | None:
    """The record of this very log, if release 0.2.0 saved it in the folder. Such a study goes on with that record."""
    try:
        saved: dict[str, Any] = load_study(folder).record["inputs"]["file"]
    except (InputError, KeyError, TypeError):
        return None
    return saved if saved == source.to_dict() else None
