"""Numbers in a table's cells, with the digits that they were rounded to."""

import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from modelling.errors import InputError
from modelling.reading.tables import Cell, Stored
from modelling.reading.text import bare_number, plain_number


class Figure(NamedTuple):
    value: float
    rounding: float  # half of the last digit


def read_figure(cell: Cell, decimal: str | None = ".") -> Figure:
    """Read a cell's number and its rounding. `decimal` is the table's decimal mark, or None if that is not known."""
    if isinstance(cell, Stored):
        own = read_figure(f"{cell.value:.15g}")
        return Figure(cell.value, min(own.rounding, 0.5 * 10.0 ** -(cell.decimals or 0)))
    text = cell.strip()
    digits = Decimal(plain_number(text.removesuffix("%"), decimal))
    if not digits.is_finite() or abs(digits.adjusted()) > 300:
        raise InputError(f"must be finite, not '{text[:40]}'.")
    scale = 0.01 if text.endswith("%") else 1
    return Figure(float(digits) * scale, 0.5 * 10.0 ** max(int(digits.as_tuple().exponent), -300) * scale)


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Find the decimal marks that are surely in use. `35,34` shows a decimal comma, and `1,500` shows nothing."""
    marks = set()
    for cell in cells:
        text = bare_number(cell.removesuffix("%")) if isinstance(cell, str) else ""
        found = re.fullmatch(r"[+-]?(\d[\d .,']*)?([.,])(\d+)([eE][+-]?\d+)?", text)
        if found and found[2] not in (found[1] or "") and not re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text):
            marks.add(found[2])
    return marks
