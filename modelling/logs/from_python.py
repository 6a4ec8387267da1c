"""A list, an array or a pandas table, written as the text of a log."""

import datetime
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from modelling.errors import FieldError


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
    unit = np.datetime_data(length.dtype)[0]
    if np.isnat(length) or unit == "generic":
        return "-" if np.isnat(length) else int(length.astype(np.int64))
    # NumPy divides neither months nor attoseconds by a second. Its month and its year are the mean ones.
    length = length.astype({"Y": "m8[s]", "M": "m8[s]", "fs": "m8[ps]", "as": "m8[ps]"}.get(unit, length.dtype))
    return f"{np.format_float_positional(length / np.timedelta64(1, 's'), trim='-')}s"
