"""A row of someone's table, in any form that knows the names of its columns."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from types import SimpleNamespace
from typing import Any

from pydantic import BaseModel

from modelling.reading.text import fold_name


def columns_of(given: Any) -> list[tuple[str, Any]] | None:
    """The names and values of a named tuple, a NumPy record, a dataclass, or a row from pandas or a database."""
    if isinstance(given, tuple) and hasattr(given, "_fields"):
        pairs: Any = [pair for pair in zip(given._fields, given, strict=True) if pair[0] != "Index"]  # pandas adds it
    elif (names := getattr(getattr(given, "dtype", None), "names", None)) and given.ndim == 0:
        pairs = zip(names, given.item(), strict=True)
    elif dataclasses.is_dataclass(given):
        pairs = [(field.name, getattr(given, field.name)) for field in dataclasses.fields(given)]
    elif isinstance(given, SimpleNamespace | BaseModel):
        pairs = vars(given).items()
    elif hasattr(given, "items"):
        pairs = given.items()
    elif hasattr(given, "keys"):
        pairs = zip(given.keys(), given, strict=True)
    else:
        return None
    return [(str(name), value) for name, value in pairs]


def wanted_columns(
    columns: list[tuple[str, Any]], wanted: Collection[str], spelling: Mapping[str, str]
) -> list[tuple[str, Any]]:
    """The `wanted` columns under their right names. `spelling` maps each folded name to the right one."""
    exact = {name for name, _ in columns if name in wanted}
    found = [(name, spelling.get(fold_name(name)), value) for name, value in columns]
    return [(right, value) for name, right, value in found if right and (name == right or right not in exact)]


def is_blank(value: Any) -> bool:
    """Whether this is how NumPy or pandas marks an empty cell."""
    return not isinstance(value, str) and str(value) in ("nan", "<NA>")


def split_row(text: str) -> list[str]:
    """The values in text such as `16,6,4`, `(16; 6; 4)` or `R=16, S1=6`."""
    inner = re.sub(r"\s*=\s*", "=", text.strip().strip("()[]{}").strip()).rstrip(",;")
    # Semicolons or tabs between the values leave commas free to be decimal marks.
    separator = next((mark for mark in ";\t," if mark in inner), None)
    return inner.split(separator) if inner else []
