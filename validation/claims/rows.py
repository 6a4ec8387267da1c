"""From the rows of a table to claims."""

import os
import re
from collections.abc import Mapping, Set
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from modelling.errors import FieldError, InputError
from modelling.loading import load_scenario
from modelling.plant.constraints import check_demand
from modelling.plant.metrics import METRICS
from modelling.plant.names import KEY_OF_SYMBOL, KEYS, parameter_key
from modelling.plant.policy import DECISIONS, MaxLevels, Policy
from modelling.plant.scenario import EXAMPLES, Scenario, from_document
from modelling.plant.system import System
from modelling.reading.printed_numbers import Figure, decimal_marks, read_figure
from modelling.reading.tables import Cell, Line, NoHeaderError, Sheet, Source, read_sheet
from modelling.reading.text import fold_name
from validation.claims.claim import Claim
from validation.claims.columns import LABELS, MAXIMA, WORDS, Header, Naming, is_share

_RANGES = {"p1_min": 0, "p1_max": 1e15, "p2_min": 0, "p2_max": 1e15}  # only a test of optimality uses them
_NUMBER = re.compile(r"\b\d+(?:\.\d+)?\b")
_NO_VALUE = ("-", "–", "—", "n/a", "na")
_PARAMETERS = frozenset(KEYS)


class Entry(NamedTuple):
    """One row: its claims, or why it has none."""

    line: int
    label: str
    claims: tuple[Claim, ...] = ()
    max_levels: MaxLevels | None = None
    fault: str = ""


class ClaimTable(NamedTuple):
    entries: list[Entry]
    ignored: list[str]
    warnings: list[str]


@dataclass(frozen=True)
class Reading:
    """What the user has said about a table. `columns` maps our names to the table's own."""

    scenario: Scenario | None
    changes: Mapping[str, Any]
    columns: Mapping[str, str]
    sheet: str | None = None
    decimal: str | None = None


def read_claims(source: Source, reading: Reading) -> ClaimTable:
    naming = Naming(reading.columns)
    try:
        sheet = read_sheet(source.data, reading.sheet, naming.score)
        return _Reader(sheet, Header(sheet.header, naming), reading, source).table()
    except NoHeaderError:
        raise InputError(
            f"{source.name}: has no header row with R, S1, S2, p1, p2 and a claim such as profit. "
            "For other headers, give --column R=HEADER and so on."
        ) from None
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


class _Reader:
    def __init__(self, sheet: Sheet, header: Header, reading: Reading, source: Source) -> None:
        self._sheet, self._header, self._reading, self._source = sheet, header, reading, source
        self._names, self._columns = header.names, header.columns
        absent = _absent(self._columns.keys() | set(map(parameter_key, reading.changes)))
        if absent and not reading.scenario and not self._columns.keys() & {"scenario", "example"}:
            raise header.fault(f"nothing gives {', '.join(absent)}. Add columns for them, or give --scenario.")
        self._decimals = self._find_decimals()
        self._scenario = cache(self._load)
        self._system = cache(self._build)

    def _find_decimals(self) -> dict[str, str | None]:
        """Each column's decimal mark: as the user says, or as the column shows, or as the whole table does."""
        marks = {
            role: decimal_marks({line.cells[column] for line in self._sheet.lines if column < len(line.cells)})
            for role, column in self._columns.items()
            if role not in WORDS
        }
        whole = set().union(*marks.values()) or ({"."} if self._sheet.separator == "," else set())
        self._mixed = len(whole) > 1
        evidence = {role: own or whole for role, own in marks.items()}
        return {
            role: self._reading.decimal or (min(seen) if len(seen) == 1 else None) for role, seen in evidence.items()
        }

    def table(self) -> ClaimTable:
        entries, notes = [], []
        for line in self._sheet.lines:
            filled = [str(cell).strip() for cell in line.cells if str(cell).strip()]
            if filled == [name for name in self._names if name] or not re.search(r"[^-:=+` ]", "".join(filled)):
                continue  # the header again, or a rule
            if len(filled) == 1 and re.search(r"[^\W\d]{3}", filled[0]) and len(_NUMBER.findall(filled[0])) < 5:
                notes.append(line.number)
            else:
                entries.append(self._entry(line))
        if not entries:
            raise self._header.fault("there are no rows below the header.")
        warnings = [f"Line {number} holds only text, and was taken for a note." for number in notes[:5]]
        return ClaimTable(entries, self._header.ignored, warnings + self._overridden(entries) + self._header.warnings())

    def _overridden(self, entries: list[Entry]) -> list[str]:
        """A notice if a policy's own p3 replaces a purchase price that the user meant to apply."""
        scenario, was_set = self._reading.scenario, KEY_OF_SYMBOL["p3"] in map(parameter_key, self._reading.changes)
        for entry in entries:
            for system, policy, *_ in entry.claims[:1]:
                of_scenario = scenario and system == scenario.system and scenario.is_overridden_by(policy)
                if of_scenario or policy.overrides(system, price_was_set=was_set):
                    return [
                        f"Each policy's own p3 is used: on line {entry.line} that is {policy.p3:g}, and not the "
                        f"scenario's purchase price of {system.symbols.p3:g}."
                    ]
        return []

    def _entry(self, line: Line) -> Entry:
        cells = {
            role: line.cells[n]
            for role, n in self._columns.items()
            if n < len(line.cells) and str(line.cells[n]).strip()
        }
        label = next((_text(cells[role]) for role in LABELS if role in cells), "")
        try:
            if self._sheet.separator and any(str(cell).strip() for cell in line.cells[len(self._names) :]):
                raise InputError(
                    f"has {len(line.cells)} cells, and the header has {len(self._names)}. "
                    f"Is there a '{self._sheet.separator}' in a value that is not quoted?"
                )
            return Entry(line.number, label, *self._claims(cells))
        except FieldError as error:
            role = error.field.partition(" ")[0].removeprefix("policy.")
            place = self._header.place(role) if role in self._columns else error.field
            return Entry(line.number, label, fault=f"{place}: {error.cause}")
        except InputError as error:
            return Entry(line.number, label, fault=str(error))

    def _decimal(self, cells: dict[str, Cell], role: str) -> str | None:
        """The column's mark, unless this row's own numbers use the other."""
        mark = self._decimals[role]
        if self._mixed and decimal_marks(cell for name, cell in cells.items() if name not in WORDS) - {mark}:
            return self._reading.decimal
        return mark

    def _figure(self, cells: dict[str, Cell], role: str) -> Figure:
        if role not in cells:
            raise FieldError(
                role, "is empty." if self._sheet.separator else "is empty, or a formula with no saved value."
            )
        cell = cells[role]
        if (percent := str(cell).strip().endswith("%")) and not is_share(role):
            raise FieldError(role, f"is not a share, so it cannot be '{cell}'.")
        try:
            figure = read_figure(cell, self._decimal(cells, role))
        except InputError as error:
            raise FieldError(role, str(error)) from None
        in_percent = (
            not percent and self._header.unit(role) == "%" and not (getattr(cell, "decimals", 0) and figure.value <= 1)
        )
        return Figure(figure.value / 100, figure.rounding / 100) if in_percent else figure

    def _claims(self, cells: dict[str, Cell]) -> tuple[tuple[Claim, ...], MaxLevels | None]:
        if "policy" in self._columns:
            policy = Policy.read(_text(cells.get("policy", "")), "policy")
            texts = re.findall(r"\d+[.,]?\d*" if ";" in str(cells["policy"]) else r"\d+\.?\d*", str(cells["policy"]))
            rounding = [min(read_figure(text.replace(",", ".")).rounding for text in texts)] * 2
        else:
            figures = [self._figure(cells, name) for name in DECISIONS]
            policy, rounding = (
                Policy(*(figure.value for figure in figures)),
                [figure.rounding for figure in figures[3:]],
            )
        # Spreadsheets drop trailing zeros, so the finer price speaks for both, and whole prices count as exact.
        finest = min(rounding) if min(rounding) < 0.5 else 0.0
        parameters = tuple(
            (
                role,
                _text(cell)
                if role.endswith(("process", "distribution", "seasons"))
                else self._figure(cells, role).value,
            )
            for role, cell in cells.items()
            if role in _PARAMETERS
        )
        source = next((role for role in ("scenario", "example") if role in cells), "")
        system, max_levels = self._system(source, _text(cells.get(source, "")), parameters)
        check_demand(system, policy)
        columns = [name for name in METRICS if name in self._columns]
        claimed = [name for name in columns if name in cells and _text(cells[name]).lower() not in _NO_VALUE]
        if "returns.purchase_price" in cells and policy.p3 not in (None, system.returns.purchase_price):
            raise FieldError("returns.purchase_price", f"differs from the policy's own p3, {policy.p3:g}.")
        of_p3 = finest if policy.p3 is not None else 0.0
        if system.returns.slope and "returns.purchase_price" in cells:  # p3 is then a decision, and rounded like one
            digits = self._figure(cells, "returns.purchase_price").rounding
            of_p3 = digits if digits < 0.5 else 0.0
        claims = tuple(
            Claim(system, policy, *self._figure(cells, name), finest, name, of_p3) for name in claimed or columns[:1]
        )
        if cells.keys() & set(MAXIMA):
            max_levels = MaxLevels.read([self._figure(cells, name).value for name in MAXIMA], "max_levels")
        return claims, max_levels

    def _load(self, source: str, name: str) -> Scenario:
        name = f"example{name}" if f"example{name}" in EXAMPLES else name
        folder, kept = Path(self._source.name).parent, self._source.scenarios
        beside = [path for path in (folder / name, folder / f"{name}.toml") if os.path.isfile(path)]  # noqa: PTH113
        try:
            if name not in kept:
                kept[name] = load_scenario(name if fold_name(name) in EXAMPLES or not beside else beside[0]).to_dict()
            return from_document(kept[name])
        except InputError as error:
            raise FieldError(source, str(error)) from None

    def _build(
        self, source: str, name: str, parameters: tuple[tuple[str, Any], ...]
    ) -> tuple[System, MaxLevels | None]:
        changes = {parameter_key(key): value for key, value in (*self._reading.changes.items(), *parameters)}
        absent = _absent(changes.keys())
        is_a_label = source == "example" and not absent and f"example{name}" not in EXAMPLES
        if base := self._scenario(source, name) if source and not is_a_label else self._reading.scenario:
            return base.system.replace(**changes), base.max_levels
        if not changes and (column := next((role for role in ("scenario", "example") if role in self._columns), None)):
            raise FieldError(column, "is empty.")
        if absent:
            raise FieldError(KEY_OF_SYMBOL[absent[0]], "is missing, and no scenario gives it.")
        return System.from_symbols(**_RANGES | changes), None


def _absent(keys: Set[str]) -> list[str]:
    """The symbols that a system needs beyond these."""
    return [symbol for symbol, key in KEY_OF_SYMBOL.items() if key not in keys and symbol not in _RANGES]


def _text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell.value:.15g}"
