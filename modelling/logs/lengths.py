"""The times of a log that has a column of durations."""

import re
from contextlib import suppress

import numpy as np

from modelling.arrays import Floats
from modelling.errors import FieldError, one_of
from modelling.logs.durations import CLOCKS, UNITS, read_durations, step_of, unit_in, unit_named
from modelling.logs.rows import Rows, Times, blanks
from modelling.logs.stamps import read_stamps

_CLOCK_OF = {"minutes": "m:ss", "hours": "h:mm"}


def read_lengths(rows: Rows) -> Times:
    column, options, table = rows.columns["column"], rows.options, rows.table
    texts, header = rows.texts(column), table.names[column]
    unit, header_unit = unit_named(options.unit) if options.unit else "", unit_in(header)
    clock = _clock(rows, header, texts)
    for n in table.named("unit")[:1]:
        pairs = zip(texts, rows.texts(n), strict=True)
        texts = [f"{text} {word}" if text[-1:].isdecimal() and ":" not in text else text for text, word in pairs]
    decimal = options.decimal or (
        "." if table.separator == "," and not any("," in text for text in texts[:200]) else None
    )
    values, in_seconds, is_marked = read_durations(texts, decimal, clock)
    is_unfinished, is_plain = is_marked | rows.marked_unfinished(), ~in_seconds & ~np.isnan(values)
    if in_seconds.any() and values[is_plain].any() and not (header_unit or unit):
        raise FieldError(
            "unit",
            f"is needed, since some times in {header} have one and some, such as line "
            f"{rows.numbers[is_plain.argmax()]}, do not. Give that of the plain numbers.",
        )
    if unit and not header_unit and is_plain.any():
        said = f"{header} names no unit that is known, so its numbers are taken to be {unit} already."
        (rows.warnings if re.search(r"[(\[]", header) else rows.notes).append(said)
    unit = unit or header_unit or ("hours" if in_seconds.any() else "")
    of_plain, of_result = UNITS.get(header_unit or unit, 1), UNITS.get(unit, 1)
    steps = [step_of(values[at]) * scale for at, scale in ((is_plain, of_plain), (in_seconds, 1)) if at.any()]
    values, step = np.where(in_seconds, values, values * of_plain) / of_result, min(steps, default=0) / of_result
    return Times(values, step, unit, moments_of(rows), None, is_unfinished, {"blanks": blanks(texts)})


def _clock(rows: Rows, header: str, texts: list[str]) -> str | None:
    """Whether 6:43 is `h:mm` or `m:ss`, if the user or the header says so."""
    if rows.options.clock:
        return one_of("clock", rows.options.clock, CLOCKS)
    for clock, pattern in (("m:ss", r"(?i)\bm+(in)?:s"), ("h:mm", r"(?i)\bh+:m")):
        if re.search(pattern, header):
            return clock
    hinted = _CLOCK_OF.get(unit_in(header) or "")
    doubted = [text for text in texts[:200] if re.fullmatch(r"\d+:\d\d", text) and hinted == "m:ss"]
    said = "is read as minutes and seconds. If it is hours and minutes, give --clock h:mm."
    rows.warnings += [f"'{text}' {said}" for text in doubted[:1]]
    return hinted


def moments_of(rows: Rows) -> Floats:
    """Those of the first column of dates, which only put the rows in order. Zero where there are none."""
    for n in [n for n in range(len(rows.table.names)) if rows.table.has_dates(n)][:1]:
        with suppress(FieldError):
            return np.nan_to_num(read_stamps(rows.texts(n), rows.order).local)
    return np.zeros(len(rows.lines))
