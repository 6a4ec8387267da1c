"""The cells and rows of a table, whatever its format."""

import re
from collections.abc import Iterable
from typing import NamedTuple

MAX_COLUMNS = 1000
_NUMERIC = re.compile(r"[\s'\"(\[+\-−–~≈$€£¥]*(?:[A-Z]{3} ?|[A-Z]{1,2}\$ ?)?[.,]?\d(?![\d.,]*-?[^\W\d]{3})")


class Stored(NamedTuple):
    """A number from a workbook, with the decimals that its cell shows, if that is set.

    `percent` is 1 if the cell shows the value as a percentage, and 100 if it shows a % after the value itself.
    """

    value: float
    decimals: int | None
    percent: int = 0

    def __str__(self) -> str:
        return f"{self.value:.15g}"


class Moment(str):
    """A workbook's date or time, in ISO form. A spreadsheet may have made it from what was typed as a number."""


class Unreadable(str):
    """A cell whose value is not in the file. Its text says what it is, such as a formula with no saved value."""


Cell = str | Stored


class Line(NamedTuple):
    number: int
    cells: list[Cell]

    def cell(self, place: int) -> Cell:
        """Empty if the line ends before that place."""
        return self.cells[place] if place < len(self.cells) else ""

    @property
    def texts(self) -> list[str]:
        return [str(cell).strip() for cell in self.cells]

    @property
    def distinct(self) -> list[str]:
        """Its texts, without blanks and repeats. So a cell that is merged across the row counts once."""
        return list(dict.fromkeys(filter(None, self.texts)))

    @property
    def is_rule(self) -> bool:
        """Whether it is empty, or is only a line drawn with characters."""
        for cell in self.cells:  # noqa: SIM110, since this runs for each of a million rows
            if str(cell).strip("-:=+`_ ─━—|\t"):
                return False
        return True

    @property
    def has_numbers(self) -> bool:
        return any(map(looks_numeric, self.cells))


class Grid(NamedTuple):
    """One sheet, or one table of a document.

    Attributes:
        separator: What stands between cells in a text file. A space stands for any run of spaces.
        caption: Text that belongs to the table but is not in its rows.
    """

    name: str
    lines: Iterable[Line]
    separator: str = ""
    caption: tuple[Line, ...] = ()


def looks_numeric(cell: Cell) -> bool:
    """Whether a cell starts with a number, unlike `S1`, `2nd try` and `95% interval`."""
    return isinstance(cell, Stored) or bool(_NUMERIC.match(cell) and not re.match(r"\d\d ?% ?[^\W\d]", cell))


def fill_merged(lines: list[Line], top: int, bottom: int, left: int, right: int) -> None:
    """Give the first cell's value to all the cells that it covers. Rows and columns count from zero, ends included."""
    if top >= len(lines) or left >= len(lines[top].cells):
        return
    value, right = lines[top].cells[left], min(right, MAX_COLUMNS - 1)
    for line in lines[top : bottom + 1]:
        line.cells.extend([""] * (right + 1 - len(line.cells)))
        line.cells[left : right + 1] = [value] * (right + 1 - left)
