"""Numbers in a table's cells, with the digits that they were rounded to."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from modelling.errors import InputError
from modelling.reading.cells import Cell, Moment, Stored, Unreadable
from modelling.reading.text import bare_number, plain_number

_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_MARKS = re.compile(
    rf"(?:\s*(?:[*∗†‡§¶#{_RAISED}ᵃᵇᶜᵈᵉᶠᵍʰⁱ⁽⁾]|\^\(?[a-z\d,*†‡]{{1,5}}\)?|\[(?:[a-z]|\d\d?)\]|(?<=\d) ?\([a-z]\)))+$"
)
_POWER = re.compile(rf"(?<=\d)\s*[×x·*]\s*10(?:\^\(?([-−+]?\d+)\)?|(⁻?[{_RAISED}]+))")
_PLUS_MINUS = re.compile(r"(.*?\d\D{0,3}?)\s*\(?\s*(?:±|\+/[-−]|\+-)\s*([^()]+?)\s*\)?")
_BRACKETED = re.compile(r"(.*\d[^\d(\[]{0,3}?)\s*[(\[]([^()\[\]]*\d[^()\[\]]*)[)\]]")


class Figure(NamedTuple):
    value: float
    rounding: float  # half of the last digit


def without_marks(text: str) -> str:
    """A cell's text without footnote marks or stars for bold, and with a power of ten as Python writes it."""
    text = text.strip()[:400]
    if text[-1:].isdecimal() and "^" not in text and text[0] != "*":
        return text
    if re.fullmatch(rf"10(\^\d+|[{_RAISED}]+)", text):  # a power, and not 10 with a mark
        text = f"1×{text}"
    text = _POWER.sub(lambda power: "e" + (power[1] or unicodedata.normalize("NFKC", power[2])).replace("−", "-"), text)
    return _MARKS.sub("", text).lstrip("*").strip()


def read_figure(cell: Cell, decimal: str | None = ".") -> Figure:
    """Read a cell's number and its rounding. `decimal` is the table's decimal mark, or None if that is not known."""
    if isinstance(cell, Stored):
        own, scale = read_figure(str(cell)), 0.01 if cell.percent == 100 else 1
        return Figure(cell.value * scale, min(own.rounding, 0.5 * 10.0 ** -max(cell.decimals or 0, 0)) * scale)
    if isinstance(cell, Unreadable | Moment):
        raise InputError(f"is {cell}." if isinstance(cell, Unreadable) else f"must be a number, not the date {cell}.")
    text = without_marks(cell) or cell
    digits = Decimal(plain_number(text.removesuffix("%"), decimal))
    if not digits.is_finite() or abs(digits.adjusted()) > 300:
        raise InputError(f"must be finite, not '{text[:40]}'.")
    scale = 0.01 if text.endswith("%") else 1
    return Figure(float(digits) * scale, 0.5 * 10.0 ** max(int(digits.as_tuple().exponent), -300) * scale)


def is_percentage(cell: Cell) -> bool:
    return bool(cell.percent) if isinstance(cell, Stored) else "%" in cell and without_marks(cell).endswith("%")


def split_values(text: str, count: int | None = None) -> list[str]:
    """The values in a cell such as `(2, 2, 4)`, `46,82; 53,45`, `2/2/4` or `2 2 4`. `count` is how many are wanted."""
    inner = re.sub(r"\s*=\s*", "=", without_marks(text).strip("()[]{}⟨⟩<> ").rstrip(",;"))
    ways = [
        [part.strip() for part in re.split(mark, inner)]
        for mark in (r"[;\t|]", r",\s", ",", "/", r"\s+", r"(?<=\d)\s*[-–]\s*(?=\d)")
        if re.search(mark, inner)
    ]
    return next((way for way in ways if len(way) == count), ways[0] if ways else [inner] * bool(inner))


def with_spread(cell: Cell) -> tuple[Cell, str, list[str]]:
    """From `280.03 ± 0.5`, `280.03 [279.5, 280.6]` or `280.03 (0.4)`: the value, any ± and what is in brackets."""
    if type(cell) is not str or not re.search(r"[±(\[]|\+[-/]", cell):
        return cell, "", []
    if found := _PLUS_MINUS.fullmatch(text := without_marks(cell)):
        return found[1].lstrip("("), found[2], []
    if not (found := _BRACKETED.fullmatch(text)):
        return cell, "", []
    return found[1], "", re.split(r"\s*;\s*|,\s+|\s+to\s+|(?<=\d)\s*–\s*|(?<=\.\d),|(?<=\.\d\d),", found[2].strip())


def decimal_marks(cells: Iterable[Cell]) -> set[str]:
    """Find the decimal marks that are surely in use. `35,34` shows a decimal comma, and `1,500` shows nothing."""
    marks = set()
    for cell in cells:
        text = bare_number(without_marks(str(with_spread(cell)[0])).removesuffix("%")) if type(cell) is str else ""
        found = re.fullmatch(r"[+-]?(\d[\d .,']*)?([.,])(\d+)([eE][+-]?\d+)?", text)
        if found and found[2] not in (found[1] or "") and not re.fullmatch(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", text):
            marks.add(found[2])
    return marks
