"""The values in one row of a table, by their roles."""

import re
from collections.abc import Iterable, Mapping, Sequence

from modelling.errors import FieldError, InputError
from modelling.reading.cells import Cell, Line, Stored, Unreadable
from modelling.reading.printed_numbers import (
    Figure,
    decimal_marks,
    is_percentage,
    read_figure,
    split_values,
    with_spread,
)
from modelling.reading.tables import Sheet
from validation.claims.columns import LABELS, Column, Results
from validation.claims.header_words import role_of
from validation.claims.subject import Subject

_NO_VALUE = ("", "-", "–", "—", "--", "n/a", "na", "n.a.")
_TEXTS = (*LABELS, "@scenario", "@example", "@metric")


def text_of(cell: Cell) -> str:
    return str(cell).strip()


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _NO_VALUE


class DecimalMarks:
    """The decimal mark of each cell of a table: the one that the user gave, or its column or the table shows."""

    def __init__(self, sheet: Sheet, used: Iterable[Column], given: str | None) -> None:
        numeric = [column for column in used if column.role not in _TEXTS]
        marks = {column: _marks({line.cell(column.number) for line in sheet.lines}, column) for column in numeric}
        every = set().union(*marks.values()) or ({"."} if sheet.separator == "," else set())
        self._given, self._is_mixed, self._usual = given, len(every) > 1, given or _only(every)
        self._of_column = {column: given or _only(shown or every) for column, shown in marks.items()}

    def at(self, line: Line, column: Column | None) -> str | None:
        """The column's mark, unless this row's own numbers use the other."""
        mark = self._usual if column is None else self._of_column[column]
        if self._is_mixed and any(_marks({line.cell(other.number)}, other) - {mark} for other in self._of_column):
            return self._given
        return mark


def _marks(cells: set[Cell], column: Column) -> set[str]:
    if len(column.roles) > 1 or column.role in ("@policy", "@maxima"):
        return decimal_marks(part for cell in cells for part in split_values(str(cell)))
    return decimal_marks(cells)


def _only(marks: set[str]) -> str | None:
    return min(marks) if len(marks) == 1 else None


class RowValues:
    """One method's cells in one row. A `FieldError` from here names a role, whose column `place` finds."""

    def __init__(self, subject: Subject, marks: DecimalMarks, results: Results, line: Line) -> None:
        self._subject, self._marks, self.results, self.line = subject, marks, results, line
        self._columns = results.columns | results.claims
        self.cells: dict[str, Cell] = {}

    def fill(self, around: Mapping[str, Cell]) -> None:
        """`around` has the values that the text around the table gives."""
        subject = self._subject
        self.cells = {**around, **dict(self.results.settings)}
        for role, column in self._columns.items():
            cell = self.line.cell(column.number)
            if isinstance(cell, Unreadable) and role not in LABELS:
                raise FieldError(role, f"is {cell}.")
            if not is_blank(cell) or (role in subject.required and text_of(cell)):
                self.cells[role] = cell if len(column.roles) == 1 else self._split(role, cell, column.roles)[role]
        if "@policy" in self._columns and ("@policy" in self.cells or subject.required):
            self._spread("@policy", self._decisions(self.cells.pop("@policy", "")))
        if "@maxima" in self.cells:
            self._spread("@maxima", self._split("@maxima", self.cells.pop("@maxima"), [*subject.maxima.values()]))

    def place(self, field: str) -> str:
        """Where the row holds the field of an error."""
        name = field.partition(" ")[0]
        roles = [name, name.removeprefix("policy."), self._subject.role(name.rpartition(".")[2])]
        roles += ["@policy"] if name.startswith("policy") else []
        return next((self._columns[role].place for role in roles if role in self._columns), field.lstrip("@"))

    def _spread(self, role: str, values: dict[str, Cell]) -> None:
        self.cells |= values
        self._columns |= dict.fromkeys(values, self._columns[role])

    def _split(self, role: str, cell: Cell, roles: Sequence[str], optional: int = 0) -> dict[str, Cell]:
        fewest = len(roles) - optional
        parts = split_values(str(cell), fewest)
        if not fewest <= len(parts) <= len(roles):
            names = ",".join(map(self._subject.short_name, roles[:fewest]))
            raise FieldError(role, f"needs {fewest} values, {names}, but has {len(parts)}.")
        return dict(zip(roles, parts, strict=False))

    def _decisions(self, cell: Cell) -> dict[str, Cell]:
        """Those in a `policy` cell, in order or by name."""
        subject, decided = self._subject, dict[str, Cell]()
        wanted = [name for name in subject.decisions if name not in self._columns]
        if "=" not in str(cell):
            return self._split("@policy", cell, wanted, len({*wanted} - {*(subject.required or wanted)}))
        spelt = {name.rpartition(".")[2].lower(): name for name in subject.decisions}
        for name, _, value in (part.partition("=") for part in split_values(str(cell))):
            role = role_of(name, subject)
            role = role if role in subject.decisions else spelt.get(name.lower(), "")
            if role in decided or role not in wanted:
                raise FieldError("@policy", f"names '{name}', which is given twice or is not a decision.")
            decided[role] = value
        return decided

    def text(self, role: str) -> str:
        return text_of(self.cells.get(role, ""))

    def _cell(self, role: str) -> Cell:
        if role not in self.cells:
            column = self._columns.get(role)
            text = text_of(self.line.cell(column.number)) if column and len(column.roles) == 1 else ""
            raise FieldError(role, f"must be a number, not '{text}'." if text else "is empty.")
        return self.cells[role]

    def figure(self, role: str) -> Figure:
        return self._read(role, self._cell(role))

    def _read(self, role: str, cell: Cell, kind: str = "") -> Figure:
        """`kind` is that of the metric, if the cell is about one."""
        subject, column, has_percent = self._subject, self._columns.get(role), is_percentage(cell)
        if has_percent and kind not in ("share", "measure") and (subject.required or not subject.is_parameter(role)):
            raise FieldError(role, f"is not a share, so it cannot be '{cell}{'%' * isinstance(cell, Stored)}'.")
        try:
            figure = read_figure(cell, self._marks.at(self.line, column))
        except InputError as error:
            raise FieldError(role, str(error)) from None
        in_percent = column and column.unit == "%" and not has_percent
        return Figure(figure.value / 100, figure.rounding / 100) if in_percent else figure

    def claim(self, role: str, kind: str) -> tuple[Figure, tuple[float, float]]:
        """The claimed value, and how far below and above it any interval of its own reaches."""
        cell, half, ends = with_spread(self._cell(role))
        beside = {part: self.line.cell(column.number) for part, column in self.results.intervals[role].items()}
        beside = {part: other for part, other in beside.items() if not is_blank(other)}
        spread = half or beside.get("half", "")
        if isinstance(spread, str):
            spread = re.sub(r"^\s*(±|\+/?-)\s*", "", spread)
        is_relative = str(spread).endswith("%") and not is_percentage(cell)
        if is_relative and kind == "share":  # as in 95.2 ± 0.3%, where the % is about both
            cell, is_relative = f"{cell}%", False
        figure = self._read(role, cell, kind)
        pair: Sequence[Cell] = [beside["low"], beside["high"]] if beside.keys() >= {"low", "high"} else ends
        pair = split_values(str(beside["both"]), 2) if "both" in beside else pair
        if is_relative:
            reach = abs(figure.value) * self._read(role, str(spread)[:-1], kind).value / 100
        elif spread != "":
            lacks_percent = is_percentage(cell) and not is_percentage(spread)
            reach = abs(self._read(role, f"{spread}%" if lacks_percent else spread, kind).value)
        elif len(pair) == 1 and "both" in beside:
            reach = abs(self._read(role, str(pair[0]).lstrip("±"), kind).value)
        elif len(pair) == 2:
            low, high = (self._read(role, end, kind).value for end in pair)
            if not low - figure.rounding <= figure.value <= high + figure.rounding:
                raise FieldError(role, f"is {figure.value:g}, which is outside its own interval, {low:g} to {high:g}.")
            return figure, (max(figure.value - low, 0), max(high - figure.value, 0))
        else:
            reach = 0.0
        return figure, (reach, reach)
