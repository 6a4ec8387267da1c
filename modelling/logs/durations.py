"""Lengths of time as people write them: `6.7`, `0:06:43`, `6 min 43 s` or `PT6M43S`."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from modelling.arrays import Flags, Floats
from modelling.errors import FieldError, InputError, did_you_mean
from modelling.logs.stamps import DAY, shapes_of
from modelling.reading.printed_numbers import decimal_marks, without_marks
from modelling.reading.text import plain_number

UNITS = {"milliseconds": 0.001, "seconds": 1, "minutes": 60, "hours": 3600, "days": DAY, "weeks": 7 * DAY}
CLOCKS = ("h:mm", "m:ss")
_SHORT = ("ms msec", "s sec secs sek", "m min mins minuten", "h hr hrs std stunden", "d tage", "w wk wks")
_SPELLINGS = {
    word: unit for unit, short in zip(UNITS, _SHORT, strict=True) for word in (unit, unit[:-1], *short.split())
}
_SYMBOLS = _SPELLINGS | {"'": "minutes", '"': "seconds"}
_DECIMAL_STEPS = {digit * 10.0**power for power in range(-6, 7) for digit in (1, 2.5, 5)}
_STEPS = sorted(_DECIMAL_STEPS | {15.0, 30.0, 60.0, 300.0, 900.0, 3600.0}, reverse=True)
_COLONS = re.compile(r"(?:(\d+)(?: days?,? |d ?|\.(?=\d\d:\d\d:)))?(\d+):([0-5]?\d)(?::([0-5]?\d))?(?:[.,](\d+))?")
_TERM = re.compile(r"(\d+(?:[.,]\d+)?|\.\d+) ?([a-z]+|'|\")\.?(?:,? and |,? )?")


class Durations(NamedTuple):
    """NaN where there is none. Those that are `in_seconds` said their unit, and the others are plain numbers."""

    values: Floats
    in_seconds: Flags
    is_unfinished: Flags


def unit_named(word: str) -> str:
    if (unit := _SPELLINGS.get(str(word).strip().lower())) is None:
        raise FieldError("unit", f"'{word}' is not known. {did_you_mean(str(word), UNITS)}")
    return unit


def unit_in(header: str) -> str | None:
    """The unit that a header such as `Repair (min)` or `time_s` names. A scaled one, such as `(1/100 h)`, is none."""
    if re.search(r"[(\[][^)\]]*\d[^)\]]*[^\W\d_]\.?\s*[)\]]\s*$", header):
        return None
    words = re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header).lower())
    bracketed = re.findall(r"[(\[]\s*(?:in )?([^\W\d_]+)\.?\s*[)\]]", header.lower())
    candidates = [*bracketed, *words[-1:], *(word for word in words if len(word) > 3 and word[-1] in "sne")]
    return next((_SPELLINGS[word] for word in candidates if word in _SPELLINGS and word != "std"), None)


def read_durations(texts: Sequence[str], decimal: str | None, clock: str | None) -> Durations:
    """`clock` says whether 6:43 is `h:mm` or `m:ss`. A time such as `>12` or `12+` is that of an unfinished job."""
    values, (in_seconds, is_unfinished) = np.full(len(texts), np.nan), np.zeros((2, len(texts)), dtype=bool)
    groups = list(shapes_of(texts))
    marks = decimal_marks(texts[n] for _, places in groups for n in places[:50].tolist())
    decimal = decimal or (min(marks) if len(marks) == 1 else None if any("," in shape for shape, _ in groups) else ".")
    for shape, places in groups:
        alike = [texts[n] for n in places.tolist()]
        if re.fullmatch(r"-?0+" + (rf"(?:\{decimal}0+)?" if decimal else ""), shape):
            values[places] = np.array([text.replace(",", ".") for text in alike] if "," in shape else alike, float)
        elif "0" in shape:
            known = {text: _duration(text, decimal, clock) for text in dict.fromkeys(alike)}
            values[places], in_seconds[places] = np.transpose([known[text] for text in alike])
            is_unfinished[places] = shape.startswith((">", "≥")) or shape.endswith("+")
    return Durations(values, in_seconds, is_unfinished)


def _duration(text: str, decimal: str | None, clock: str | None) -> tuple[float, bool]:
    """Its value, and whether that is in seconds."""
    text = without_marks(text.lstrip(">≥= ").removesuffix("+")).lower().replace("−", "-")
    sign, bare = -1 if text.startswith("-") else 1, text.lstrip("-")
    if marked := re.fullmatch(r"(\d+:\d\d) ?(?:(h|hrs?|std)|min)\.?", bare):
        bare, clock = marked[1], CLOCKS[not marked[2]]
    if match := _COLONS.fullmatch(bare):
        days, first, second, third, fraction = match.groups()
        if not (third or fraction or days or clock):
            advice = "Give --clock h:mm or --clock m:ss."
            raise FieldError("clock", f"'{text}' could be hours and minutes, or minutes and seconds. {advice}")
        in_hours = third or days or (clock == "h:mm" and not fraction)
        seconds = (60 * int(first) + int(second)) * (60 if in_hours else 1) + int(third or 0)
        return sign * (DAY * int(days or 0) + (seconds + float(f"0.{fraction or 0}"))), True
    bare = re.sub(r"^pt?(?=\d)|(?<=d)t(?=\d)", "", re.sub(r"^(\d+ ?h) ?(\d\d)$", r"\1\2m", bare))
    terms = _TERM.findall(bare)
    if terms and not _TERM.sub("", bare) and all(unit in _SYMBOLS for _, unit in terms):
        return sign * sum(float(plain_number(n, decimal or ".")) * UNITS[_SYMBOLS[unit]] for n, unit in terms), True
    try:
        value = float(plain_number(text, decimal))
    except InputError as error:
        if "could mean" in str(error):
            cause = str(error).partition(". Write")[0]
            raise FieldError("decimal", f"{cause}. Give --decimal . or --decimal ,") from None
        return np.nan, False
    return (value if np.isfinite(value) else np.nan), False


def is_duration(text: str) -> bool:
    with suppress(InputError):
        return not np.isnan(_duration(text.strip(), ".", "h:mm")[0])
    return False


def step_of(values: Floats) -> float:
    """The amount to which these seem to be rounded: a power of ten, or one that they are all multiples of."""
    sample = np.unique(values[:100_000])
    for step in _STEPS if len(sample) > 1 else ():
        if step <= sample[-1] and np.abs(sample / step - np.round(sample / step)).max() < 1e-5:
            return step
    return 0.0
