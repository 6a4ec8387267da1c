"""The times of a log that has a column of durations."""

import re
from contextlib import suppress

import numpy as np

from modelling.arrays import Floats
from modelling.errors import FieldError, one_of
from modelling.logs.durations import CLOCKS, UNITS, read_durations, step_of, unit_in
from modelling.logs.rows import Rows, Times, blanks
from modelling.logs.stamps import read_stamps

_CLOCK_OF = {"minutes": "m:ss", "hours": "h:mm"}
_NO_SECONDS = re.compile(r"^(\d+):(\d\d):00(?:\.0+)?$")


def read_lengths(rows: Rows) -> Times:
    options, table, header = rows.options, rows.table, rows.header
    texts, unit, header_unit = rows.texts(rows.columns["column"]), rows.unit, unit_in(header)
    clock = _clock(rows, texts)
    texts = _in_three_parts(rows, texts, clock)
    for n in table.named("unit")[:1]:
        pairs = zip(texts, rows.texts(n), strict=True)
        texts = [f"{text} {word}" if text[-1:].isdecimal() and ":" not in text else text for text, word in pairs]
    has_no_commas = table.separator == "," and not any("," in text for text in texts[:200])
    values, in_seconds, is_marked = read_durations(texts, options.decimal or ("." if has_no_commas else None), clock)
    rows.warnings += [] if options.decimal else _of_points(header, texts, values)
    is_unfinished, is_plain = is_marked | rows.marked_unfinished(), ~in_seconds & ~np.isnan(values)
    if in_seconds.any() and values[is_plain].any() and not (header_unit or unit):
        cause = f"some times in {header} have one and some, such as line {rows.numbers[is_plain.argmax()]}, do not"
        raise FieldError("unit", f"is needed, since {cause}. Give that of the plain numbers.")
    if unit and not header_unit and is_plain.any():
        said = f"{header} names no unit that is known, so its numbers are taken to be {unit} already."
        (rows.warnings if re.search(r"[(\[]", header) else rows.notes).append(said)
    unit = unit or header_unit or ("hours" if in_seconds.any() else "")
    of_plain, of_result = UNITS.get(header_unit or unit, 1), UNITS.get(unit, 1)
    steps = [step_of(values[at]) * scale for at, scale in ((is_plain, of_plain), (in_seconds, 1)) if at.any()]
    values, step = np.where(in_seconds, values, values * of_plain) / of_result, min(steps, default=0) / of_result
    return Times(values, step, unit, moments_of(rows), None, is_unfinished, {"blanks": blanks(texts)})


def _clock(rows: Rows, texts: list[str]) -> str | None:
    """Whether 6:43 is `h:mm` or `m:ss`, if the user or the header says so."""
    if rows.options.clock:
        return one_of("clock", rows.options.clock, CLOCKS)
    for clock, pattern in (("m:ss", r"(?i)\bm+(in)?:s"), ("h:mm", r"(?i)\bh+:m")):
        if re.search(pattern, rows.header):
            return clock
    hinted = _CLOCK_OF.get(unit_in(rows.header) or "")
    doubted = [text for text in texts[:200] if re.fullmatch(r"\d+:\d\d", text)]
    if doubted and hinted == "m:ss":
        advice = "If it is hours and minutes, give --clock h:mm."
        rows.warnings.append(f"'{doubted[0]}' is read as minutes and seconds. {advice}")
    return hinted


def _in_three_parts(rows: Rows, texts: list[str], clock: str | None) -> list[str]:
    """Times such as 5:48:00 are hours, minutes and seconds, unless the header or the user says otherwise."""
    if re.search(r"(?i)\bd+:h+:m+\b(?!:)", rows.header):
        return [re.sub(r"^(\d+):(\d+:\d\d)$", r"\1d \2", text) for text in texts]
    matches = [_NO_SECONDS.fullmatch(text) for text in texts if ":" in text] if clock == "m:ss" else []
    if len(matches) < 5 or not all(matches) or not any(int(match[1]) for match in matches if match):  # as in 0:05:00
        return texts
    if rows.options.clock:
        return [_NO_SECONDS.sub(r"\1:\2", text) for text in texts]
    example = next(text for text in texts if ":" in text)
    rows.warnings.append(
        f"'{example}' is read as hours, minutes and seconds. But a spreadsheet saves minutes and seconds "
        "like that, if they are typed as 5:48. If so, give --clock m:ss. If not, --clock h:mm ends this warning."
    )
    return texts


def _of_points(header: str, texts: list[str], values: Floats) -> list[str]:
    """A warning if the point in these numbers may be no decimal point."""
    has_point = np.array(["." in text for text in texts]) & ~np.isnan(values)
    if has_point.any() and re.search(r"(?i)\b(m+|min)[.,](s+|sec)\b|\bh+[.,]m+\b", header):
        return [f"The numbers in {header} are read as decimals. If 3.16 means 3:16, write it with a colon."]
    whole = values[~has_point & (values > 0)]
    could_be_thousands = (re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", text) for text in texts if "." in text)
    if has_point.any() and len(whole) and whole.min() > np.median(values[has_point]) and all(could_be_thousands):
        example = texts[int(has_point.argmax())]
        return [f"'{example}' is read as a decimal. If its point marks thousands, give --decimal ',' and if not, '.'."]
    return []


def moments_of(rows: Rows) -> Floats:
    """Those of the first column of dates, which only put the rows in order. Zero where there are none."""
    if rows.table.dated:
        with suppress(FieldError):
            return np.nan_to_num(read_stamps(rows.texts(rows.table.dated[0]), rows.order).local)
    return np.zeros(len(rows.lines))
