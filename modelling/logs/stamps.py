"""Dates and times of day, in their usual spellings.

Texts are grouped by their *shape*, which has 0 for each digit. One pattern is matched for each shape, and the digits
of all its texts are then read together. So a column may mix spellings, and a million stamps take about a second.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from modelling.arrays import Flags, Floats, Ints
from modelling.errors import FieldError

DAY, OFFSET = 86_400, "+"
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SHAPE = str.maketrans("123456789\xa0\u202f", "000000000  ")
_MONTHS = (
    "jan ene gen", "feb fév fev", "mar mär mrz mrt", "apr avr abr", "may mai mei mag", "jun juin giu",
    "jul juil lug", "aug aoû aou ago", "sep set", "oct okt ott out", "nov", "dec dez déc dic",
)  # fmt: skip
_MONTH_OF = {name: n for n, names in enumerate(_MONTHS, start=1) for name in names.split()}
_NAME = rf"(?P<name>{'|'.join(sorted(_MONTH_OF, key=len, reverse=True))})[^\W\d]*\.?"
_HALF = r"\s*(?P<half>[ap]\.?\s?m|noon|midday|midnight)\b\.?"
_ZONE = r"\s*(?P<utc>z\b|utc|gmt)?(?:\s*(?P<sign>[+-])(?P<zh>00|0(?![-/.]))(?::?(?P<zm>00))?(?![-0]))?"
_ZONE_NAME = (
    r"(?:\s*(?:uhr|h)\b)?"
    r"(?:\s*[(\[]?(?P<zone>[a-z]+/[a-z_/-]+|(?!o[cku]t|sep?t|mrt|sat|aout)[a-z]{2,3}t|mes?z|msk)\b[)\]]?)?"
)
_TIMES = [
    re.compile(rf"(?<![0:]){time}(?:{_HALF})?{_ZONE}{_ZONE_NAME}")
    for time in (
        r"(?P<h>00?)[:h](?P<mi>00)(?::(?P<s>00)(?:[.,](?P<f>0{1,9}))?)?",
        r"(?<=0{4} )(?P<h>00?)\.(?P<mi>00)(?:\.(?P<s>00))?$",
        r"(?<=00 )(?P<h>00)\.(?P<mi>00)\.(?P<s>00)(?:\.(?P<f>0{1,9}))?(?= [ap]m)",
        r"(?<=0{8}t)(?P<h>00)(?P<mi>00)(?P<s>00)?",
        r"(?P<h>00?)(?=\s*(?:[ap]\.?m|noon|midday|midnight)\b)",
        r"\b(?=(?:noon|midday|midnight)\b)",
    )
]
_DATES = [
    re.compile(rf"\s*(?:[^\W\d]+\.?,?\s+)??{date}(?:[\s,t_-]|at\b|um\b|à)*")
    for date in (
        r"(?P<y>0000)[-/.年] ?(?P<m>00?)[-/.月] ?(?P<d>00?)[日.]?",
        r"(?P<y>0000)(?P<m>00)(?P<d>00)",
        r"(?P<d>00?)\. ?(?P<m>00?)\. ?(?P<y>0000|00)",
        r"(?P<a>00?)(?P<mark>[-/])(?P<b>00?)[-/](?P<y>0000|00)",
        rf"(?P<d>00?)(?:st|nd|rd|th|\.| de| of)?[-/ ]?{_NAME},?(?: de)?[-/ ]*(?P<y>0000|00)",
        rf"{_NAME}[- ]+(?P<d>00?)(?:st|nd|rd|th)?,?[- ]+(?P<y>0000)",
    )
]
_DIGIT_DATE = re.compile(r"(?!(?:19|20)\d\d(?:0\d|1[0-2])\d\d)(\d\d??)(\d\d)((?:19|20)\d\d|\d\d)( +\d+:.*)?")
_PARTS = ("y", "m", "d", "a", "b", "h", "mi", "s", "f", "zh", "zm")


class Stamps(NamedTuple):
    """Seconds on the local clock from 1970, or from midnight where there is no date. NaN where there is no stamp.

    Attributes:
        ahead: How far each local clock is ahead of UTC, where the stamp says so.
        step: The seconds to which they are rounded.
        zones: The name of each one's time zone in capitals, `OFFSET` if it gives that in figures, or else nothing.
    """

    local: Floats
    ahead: Floats
    has_date: Flags
    has_time: Flags
    step: float
    zones: NDArray[np.object_]


def shapes_of(texts: Sequence[str]) -> Iterator[tuple[str, Ints]]:
    """Each shape, with the places of the texts that have it."""
    known: dict[str, int] = {}
    shapes = "\0".join(texts).translate(_SHAPE).split("\0")
    numbers = np.array([known.setdefault(shape, len(known)) for shape in shapes if texts], dtype=np.int64)
    order = np.argsort(numbers, kind="stable")
    return zip(known, np.split(order, np.cumsum(np.bincount(numbers))[:-1]), strict=False)


def _fields(shape: str) -> dict[str, re.Match[str]]:
    """For each field of a stamp with this shape, the match that holds it. Empty if it is no stamp."""
    if len(rest := shape.lower()) != len(shape) or len(shape) > 60:
        return {}
    matches = []
    if time := next(filter(None, (pattern.search(rest) for pattern in _TIMES)), None):
        matches, rest = [time], rest[: time.start()] + " " * len(time[0]) + rest[time.end() :]
    if rest.strip() or not time:
        if not (date := next(filter(None, (pattern.fullmatch(rest) for pattern in _DATES)), None)):
            return {}
        matches.append(date)
    return {name: match for match in matches for name, text in match.groupdict().items() if text}


def _fields_of(text: str) -> dict[str, re.Match[str]]:
    """Digits alone are no stamp, unless their column shows otherwise."""
    return {} if text.strip().isdecimal() else _fields(with_dashes(text.strip()).translate(_SHAPE))


def is_stamp(text: str) -> bool:
    return bool(_fields_of(text))


def is_date(text: str) -> bool:
    """Whether it is a stamp that has a date."""
    return "y" in _fields_of(text)


def with_separators(texts: Sequence[str]) -> list[str] | None:
    """If these are stamps of digits alone, such as 202403040850 or 0850, the same in a form that can be read."""
    some = [text for text in texts[:500] if text.isdecimal()]
    if 2 * len(some) <= len(texts[:500]):
        return None
    if all(re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d([0-5]\d)?", text) for text in some):
        return [f"{text[:8]}T{text[8:]}" if text.isdecimal() else text for text in texts]
    # Among many plain numbers, some would end in 60 to 99.
    is_sure = any(text[0] == "0" for text in some) or len({text[-2:] for text in some}) >= 12
    if is_sure and all(re.fullmatch(r"([01]?\d|2[0-3])[0-5]\d", text) for text in some):
        return [f"{text[:-2]}:{text[-2:]}" if text.isdecimal() else text for text in texts]
    return None


def with_dashes(text: str) -> str:
    """A date of digits alone, such as 990304 or 04031999, as one whose order can be settled like that of any other.

    A spreadsheet drops a zero at the start. Eight digits with the year first are read as they stand.
    """
    if not (match := _DIGIT_DATE.fullmatch(text)):
        return text
    return f"{match[1]:0>2}-{match[2]}-{match[3]}{match[4] or ''}"


def read_stamps(texts: Sequence[str], order: str | None = None) -> Stamps:
    """Raises `FieldError` if the day and the month could be either way round, and no `order` is given."""
    count = len(texts)
    parts: dict[str, Ints] = {name: np.zeros(count, dtype=np.int64) for name in _PARTS}
    fraction, step, zones = np.zeros(count), float(DAY), np.full(count, "", dtype=object)
    has_date, has_time, is_open, may_be_year = np.zeros((4, count), dtype=bool)
    for shape, places in shapes_of(texts):
        if not (fields := _fields(shape)):
            continue
        letters = np.array([texts[n] for n in places.tolist()], dtype=f"U{len(shape)}")
        digits = letters.view(np.uint32).reshape(len(places), -1)
        for name in fields.keys() & set(_PARTS):
            first, end = fields[name].span(name)
            powers = 10 ** np.arange(end - first)[::-1]
            parts[name][places] = (digits[:, first:end].astype(np.int64) - ord("0")) @ powers
        written = {name: match[name] for name, match in fields.items()}
        if parts["f"][places].any():
            fraction[places] = parts["f"][places] / 10 ** len(written["f"])
            step = min(step, 10.0 ** -len(written["f"]))
        if "name" in written:
            parts["m"][places] = _MONTH_OF[written["name"]]
        if "half" in written:
            hours, is_morning = parts["h"][places], written["half"].startswith(("a", "midnight"))
            parts["h"][places] = np.where(hours == 24, 24, hours % 12 + (0 if is_morning else 12))
        zones[places] = OFFSET if "sign" in written else written.get("utc", written.get("zone", "")).upper()
        for name in ("zh", "zm") if written.get("sign") == "-" else ():
            parts[name][places] *= -1
        has_date[places], is_open[places] = "y" in written, "a" in written
        has_time[places] = "h" in written or "half" in written
        may_be_year[places] = "a" in written and len(written["y"]) == 2 and (written["mark"] == "-" or order == "ymd")
    if is_open.any():
        _settle_order(parts, is_open, bool(may_be_year[is_open].all()), order, texts[int(is_open.argmax())])
    year = np.where(parts["y"] < 100, parts["y"] + np.where(parts["y"] < 70, 2000, 1900), parts["y"])
    days = np.where(has_date, _days(year, parts["m"], parts["d"]), 0)
    seconds = 3600 * parts["h"] + 60 * parts["mi"] + parts["s"]
    is_valid = (has_date | has_time) & (seconds <= DAY) & (parts["mi"] < 60) & (parts["s"] <= 60)
    step = min(step, 1 if parts["s"].any() else 60 if seconds.any() else DAY)
    local = np.where(is_valid, DAY * days + seconds + fraction, np.nan)
    return Stamps(local, 3600.0 * parts["zh"] + 60 * parts["zm"], has_date, has_time, step, zones)


def _days(year: Ints, month: Ints, day: Ints) -> Floats:
    """Since 1970, or NaN if there is no such date."""
    months = 12 * (year - 1970) + month
    first, following = ((months - n).astype("M8[M]").astype("M8[D]").astype(np.int64) for n in (1, 0))
    return np.where((month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first), first + day - 1, np.nan)


def _settle_order(parts: dict[str, Ints], at: Flags, may_be_year: bool, order: str | None, example: str) -> None:
    a, b, last = (parts[name][at] for name in ("a", "b", "y"))
    ways = {"dmy": (last, b, a), "mdy": (last, a, b)} | ({"ymd": (a, b, last)} if may_be_year else {})
    faults = {name: np.isnan(_days(2000 + year % 100, month, day)).sum() for name, (year, month, day) in ways.items()}
    possible = [name for name, count in faults.items() if count == min(faults.values())]
    if order is None:
        if min(faults.values()) > 0.02 * len(a):
            cause = "are partly with the day first, and partly with the month first"
            raise FieldError("dates", f"such as '{example}' {cause}.")
        if any((np.array(ways[name]) != ways[possible[0]]).any() for name in possible):
            choices = ", or ".join(f"--dates {name} for the {ORDERS[name]}" for name in possible)
            raise FieldError("dates", f"such as '{example}' can be read in more than one way. Give {choices}.")
        order = possible[0]
    if order not in possible:
        raise FieldError("dates", f"such as '{example}' cannot all have the {ORDERS[order]}.")
    parts["y"][at], parts["m"][at], parts["d"][at] = ways[order]
