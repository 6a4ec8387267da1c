"""The values in one row of a table, by their roles."""

import re
from collections.abc import Mapping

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
from validation.claims.columns import Header, Results
from validation.claims.header_words import role_of
from validation.claims.subject import Subject

_NO_VALUE = ("", "-", "–", "—", "--", "n/a", "na", "n.a.")
_TEXTS = ("@label", "@method", "@scenario", "@example", "@metric")


def text_of(cell: Cell) -> str:
    return str(cell).strip()


def is_blank(cell: Cell) -> bool:
    return isinstance(cell, str) and cell.strip().lower() in _NO_VALUE


class Numbers:
    """Reads the cells of one table, each by the decimal mark that the user gave, or its column or the table shows."""

    def __init__(self, sheet: Sheet, header: Header, subject: Subject, decimal: str | None) -> None:
        self.header, self.subject, self._given = header, subject, decimal
        self._numeric = [n for n in header.used if not set(header.meanings[n].roles) & {*_TEXTS}]
        marks = {
            n: self._marks({line.cells[n] for line in sheet.lines if n < len(line.cells)}, n) for n in self._numeric
        }
        whole = set().union(*marks.values()) or ({"."} if sheet.separator == "," else set())
        self._is_mixed, self._usual = len(whole) > 1, decimal or (min(whole) if len(whole) == 1 else None)
        self._decimals = {
            n: decimal or (min(own) if len(own) == 1 else None if own else self._usual) for n, own in marks.items()
        }

    def _marks(self, cells: set[Cell], column: int) -> set[str]:
        roles = self.header.meanings[column].roles
        if len(roles) > 1 or {"@policy", "@maxima"} & {*roles}:
            return decimal_marks(part for cell in cells for part in split_values(str(cell)))
        return decimal_marks(cells)

    def decimal(self, line: Line, column: int | None) -> str | None:
        """The column's mark, unless this row's own numbers use the other."""
        mark = self._usual if column is None else self._decimals[column]
        if self._is_mixed and any(
            self._marks({line.cells[n]}, n) - {mark} for n in self._numeric if n < len(line.cells)
        ):
            return self._given
        return mark


class RowValues:
    """One method's cells in one row. `around` has the values that the text around the table gives."""

    def __init__(self, numbers: Numbers, results: Results, line: Line, around: Mapping[str, Cell]) -> None:
        self._numbers, self._results, self._line = numbers, results, line
        self.columns, self.cells = {**results.columns, **results.claims}, {**around, **dict(results.settings)}
        for role, column in self.columns.items():
            cell, roles = self._cell(column), numbers.header.meanings[column].roles
            if isinstance(cell, Unreadable) and role not in ("@label", "@method"):
                raise FieldError(role, f"is {cell}.")
            if not is_blank(cell) or (role in numbers.subject.required and text_of(cell)):
                self.cells[role] = cell if len(roles) == 1 else self._split(role, cell, roles)[role]
        subject = numbers.subject
        if "@policy" in self.columns:
            self._spread("@policy", [name for name in subject.decisions if name not in self.columns], subject.decisions)
        if "@maxima" in self.cells:
            self._spread("@maxima", list(subject.maxima.values()), ())

    def _cell(self, column: int) -> Cell:
        return self._line.cells[column] if column < len(self._line.cells) else ""

    def _split(self, role: str, cell: Cell, roles: tuple[str, ...], spare: int = 0) -> dict[str, Cell]:
        parts = split_values(str(cell), len(roles) - spare)
        if not len(roles) - spare <= len(parts) <= len(roles):
            names = ",".join(map(self._numbers.subject.short_name, roles[: len(roles) - spare]))
            raise FieldError(role, f"needs {len(roles) - spare} values, {names}, but has {len(parts)}.")
        return dict(zip(roles, parts, strict=False))

    def _spread(self, role: str, wanted: list[str], may_be_named: tuple[str, ...]) -> None:
        """A cell that holds several decisions, in order or by name."""
        subject, cell = self._numbers.subject, self.cells.pop(role, "")
        if not cell and not subject.required:
            return
        if may_be_named and "=" in str(cell):
            pairs = [part.partition("=")[::2] for part in split_values(str(cell))]
            spelt = {name.rpartition(".")[2].lower(): name for name in may_be_named}
            found: dict[str, Cell] = {}
            for name, value in pairs:
                own = named if (named := role_of(name, subject)) in may_be_named else spelt.get(name.lower())
                if own is None or own in found or own not in wanted:
                    raise FieldError(role, f"names '{name}', which is given twice or is not a decision.")
                found[own] = value
        else:
            spare = sum(name not in subject.required for name in wanted) if subject.required and may_be_named else 0
            found = self._split(role, cell, tuple(wanted), spare)
        self.cells |= found
        self.columns |= dict.fromkeys(found, self.columns[role])

    def text(self, role: str) -> str:
        return text_of(self.cells.get(role, ""))

    def figure(self, role: str) -> Figure:
        if role not in self.cells:
            raise FieldError(
                role,
                f"must be a number, not '{text}'."
                if role in self.columns
                and (text := text_of(self._cell(self.columns[role])))
                and len(self._numbers.header.meanings[self.columns[role]].roles) == 1
                else "is empty.",
            )
        return self._read(role, self.cells[role])

    def _read(self, role: str, cell: Cell, metric: str = "") -> Figure:
        subject, column = self._numbers.subject, self.columns.get(role)
        kind = own.kind if (own := subject.labels.metrics.get(metric or role)) else ""
        may_be_share = kind in ("share", "measure") or (not subject.required and subject.is_parameter(role))
        if is_percentage(cell) and not may_be_share:
            raise FieldError(role, f"is not a share, so it cannot be '{cell}{'%' * isinstance(cell, Stored)}'.")
        try:
            figure = read_figure(cell, self._numbers.decimal(self._line, column))
        except InputError as error:
            raise FieldError(role, str(error)) from None
        in_percent = (
            column is not None and self._numbers.header.meanings[column].unit == "%" and not is_percentage(cell)
        )
        return Figure(figure.value / 100, figure.rounding / 100) if in_percent else figure

    def claim(self, role: str, metric: str) -> tuple[Figure, tuple[float, float]]:
        """The claimed value, and how far below and above it any interval of its own reaches."""
        if role not in self.cells:
            self.figure(role)
        cell, half, ends = with_spread(self.cells[role])
        others = {part: own for part, n in self._results.intervals[role].items() if not is_blank(own := self._cell(n))}
        spread: Cell = half or others.get("half", "")
        if (
            isinstance(spread, str)
            and spread.endswith("%")
            and not is_percentage(cell)
            and self._numbers.subject.labels.metrics[metric].kind == "share"
        ):
            cell = f"{cell}%"  # as in 95.2 ± 0.3%
        figure = self._read(role, cell, metric)
        if (
            isinstance(spread, str)
            and (spread := re.sub(r"^\s*(±|\+/?-)\s*", "", spread)).endswith("%")
            and not is_percentage(cell)
        ):
            return figure, (abs(figure.value) * self._read(role, spread[:-1], metric).value / 100,) * 2
        if spread != "":
            return figure, (
                abs(
                    self._read(
                        role, f"{spread}%" if is_percentage(cell) and not is_percentage(spread) else spread, metric
                    ).value
                ),
            ) * 2
        pair: list[Cell] = [others["low"], others["high"]] if others.keys() >= {"low", "high"} else [*ends]
        pair = [*split_values(str(others["both"]), 2)] if "both" in others else pair
        if len(pair) == 1 and "both" in others:
            return figure, (abs(self._read(role, str(pair[0]).lstrip("±"), metric).value),) * 2
        if len(pair) != 2:
            return figure, (0.0, 0.0)
        low, high = (self._read(role, end, metric).value for end in pair)
        if not low - figure.rounding <= figure.value <= high + figure.rounding:
            raise FieldError(role, f"is {figure.value:g}, which is outside its own interval, {low:g} to {high:g}.")
        return figure, (max(figure.value - low, 0), max(high - figure.value, 0))
