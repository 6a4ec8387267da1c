"""A list, an array or a pandas table, written as the text of a log."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from modelling.errors import FieldError

# The units that NumPy does not divide by a second. The year and the month are the mean ones of the calendar.
_SECONDS = {"Y": 31_556_952, "M": 2_629_746, "as": 1e-18}


def as_text(given: Any) -> str:
    if hasattr(given, "columns"):
        table = given.copy(deep=False)
        for place, kind in enumerate(given.dtypes):
            if kind.kind in "mO":
                table.isetitem(place, [_with_unit(value) for value in given.iloc[:, place]])
        return str(table.to_csv(index=False))
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise FieldError("file", f"must be a file, a list of times or a pandas table, not {type(given).__name__}.")
    texts = ("-" if value is None else str(_with_unit(value)) for value in given)
    return "\n".join(["times", *texts])


def _with_unit(value: Any) -> Any:
    """A duration of Python, NumPy or pandas as seconds, such as `90.5s`. Anything else stays as it is."""
    if not isinstance(value, np.timedelta64 | datetime.timedelta):
        return value
    length = value.to_timedelta64() if hasattr(value, "to_timedelta64") else np.timedelta64(value)
    if np.isnat(length):
        return "-"
    (unit, multiple), count = np.datetime_data(length.dtype), int(length.astype(np.int64))
    if unit == "generic":
        return count
    seconds = count * multiple * _SECONDS[unit] if unit in _SECONDS else length / np.timedelta64(1, "s")
    return f"{np.format_float_positional(float(seconds), trim='-')}s"
