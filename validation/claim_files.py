"""From a table in a manuscript to claims: which column is which, and what each row says."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from hybrid_system.errors import FieldError, InputError, did_you_mean
from hybrid_system.metrics import METRICS
from hybrid_system.policy import DECISIONS, MaxLevels, Policy, check_demand
from hybrid_system.scenario import EXAMPLES, Scenario, load_scenario
from hybrid_system.system import KEY_OF_SYMBOL, KEYS, System, parameter_key
from hybrid_system.text import fold_name
from validation.claims import Claim
from validation.figures import Figure, decimal_marks, read_figure
from validation.sheets import Cell, Line, Sheet, Source, read_sheet

_MAXIMA = ("max_R", "max_S1", "max_S2")
_LABELS = ("name", "label", "problem", "case", "id")
_WORDS = ("scenario", "example", "policy", *_LABELS)
_RANGES = {"p1_min": 0, "p1_max": 1e15, "p2_min": 0, "p2_max": 1e15}  # only a test of optimality uses them
_ROLES = {
    fold_name(name): role
    for role, names in {
        **{key: (key,) for key in KEYS},
        **{key: (key, symbol) for symbol, key in KEY_OF_SYMBOL.items() if symbol != "r"},
        **{name: (name, f"claimed {name}") for name in METRICS},
        **{name: (name,) for name in (*DECISIONS[1:], *_MAXIMA, *_WORDS)},
        "policy": ("policy", "R,S1,S2,p1,p2"),
    }.items()
    for name in names
}
_PARAMETERS = frozenset(KEYS)
_UNIT = re.compile(r"(?<=\S)\s*[(\[]([^()\[\]]*)[)\]]\s*$")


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


def _role(header: str) -> str | None:
    name = _UNIT.sub("", header).strip().strip("()*:$\u200b\ufeff ").strip()
    if fold_name(name) == "r":
        return "R" if name.isupper() else "returns.rate"
    return _ROLES.get(fold_name(name).replace("\\", "").replace("{", "").replace("}", ""))


def read_claims(source: Source, reading: Reading) -> ClaimTable:
    renamed = {}
    for ours, theirs in reading.columns.items():
        if not (role := _role(ours)):
            raise FieldError(
                "column", f"'{ours}' is not known. {did_you_mean(ours, [*DECISIONS, *METRICS, *KEY_OF_SYMBOL])}"
            )
        renamed[theirs.strip()] = role

    def role_of(header: str) -> str | None:
        found = _role(header)
        return renamed.get(header.strip()) or (None if found in renamed.values() else found)

    def score(cells: list[str]) -> int:
        roles = set(map(role_of, cells[:1000]))
        return len(roles & {*DECISIONS, "policy", *METRICS})

    try:
        sheet = read_sheet(source.data, reading.sheet, score)
        names = [str(cell).strip() for cell in sheet.header.cells]
        if absent := [theirs for theirs in renamed if theirs not in names]:
            raise InputError(f"has no column '{absent[0]}'. {did_you_mean(absent[0], names)}")
        return _Reader(sheet, names, [role_of(name) for name in names], reading, Path(source.name).parent).table()
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


class _Reader:
    def __init__(self, sheet: Sheet, names: list[str], roles: list[str | None], reading: Reading, folder: Path) -> None:
        self._sheet, self._names, self._reading, self._folder = sheet, names, reading, folder
        self._columns: dict[str, int] = {}
        for column, role in enumerate(roles):
            if role in self._columns and role not in _LABELS:
                trap = " Write R for the level and r for the return rate." if role in ("R", "returns.rate") else ""
                raise self._header_fault(f"{self._place(role)} and column {column + 1} mean the same.{trap}")
            if role:
                self._columns.setdefault(role, column)
        self._check_header()
        self._ignored = [name for name, role in zip(names, roles, strict=True) if name and not role]
        self._decimals = self._find_decimals()
        self._scenario = cache(self._load)
        self._system = cache(self._build)

    def _place(self, role: str) -> str:
        return f"column {self._columns[role] + 1} ('{self._names[self._columns[role]]}')"

    def _header_fault(self, cause: str) -> InputError:
        return InputError(f"line {self._sheet.header.number}: {cause}")

    def _check_header(self) -> None:
        have = self._columns.keys()
        missing = [] if "policy" in have else [name for name in DECISIONS if name not in have]
        if "R" in missing and "returns.rate" in have and fold_name(self._names[self._columns["returns.rate"]]) == "r":
            raise self._header_fault(
                f"{self._place('returns.rate')} is ambiguous. Lower-case r is the return rate, but no column has the "
                "level R. If this is the level, write R, or give --column R=r."
            )
        if missing or not have & METRICS.keys():
            wanted = missing[0] if missing else "profit"
            near = get_close_matches(wanted, self._names, n=1, cutoff=0.5)
            hint = (
                f"If '{near[0]}' holds it, give --column {wanted}={near[0]}"
                if near
                else f"Add it, or give --column {wanted}=NAME"
            )
            raise self._header_fault(
                f"there is no column {wanted}{'' if missing else ', nor any other metric'}. {hint}."
            )
        if "policy" in have and have & set(DECISIONS):
            if not have >= set(DECISIONS):
                raise self._header_fault(f"{self._place('policy')} and separate columns both give the policy.")
            self._columns.setdefault("label", self._columns.pop("policy"))
        given = have | set(map(parameter_key, [*self._reading.changes, *_RANGES]))
        absent = [symbol for symbol, key in KEY_OF_SYMBOL.items() if key not in given]
        if absent and not self._reading.scenario and not have & {"scenario", "example"}:
            raise self._header_fault(f"nothing gives {', '.join(absent)}. Add columns for them, or give --scenario.")
        for role in have & METRICS.keys():
            if re.search(r"000|thousand|million|\b[kM] ?[$€£]|[$€£] ?[kmM]\b", self._unit(role)):
                raise self._header_fault(f"{self._place(role)} is in multiples. Give it in the unit of the prices.")

    def _unit(self, role: str) -> str:
        return found[1] if (found := _UNIT.search(self._names[self._columns[role]])) else ""

    def _find_decimals(self) -> dict[str, str | None]:
        """Each column's decimal mark: as the user says, or as the column shows, or as the whole table does."""
        marks = {
            role: decimal_marks({line.cells[column] for line in self._sheet.lines if column < len(line.cells)})
            for role, column in self._columns.items()
            if role not in _WORDS
        }
        whole = set().union(*marks.values()) or ({"."} if self._sheet.separator == "," else set())
        evidence = {role: own or whole for role, own in marks.items()}
        return {
            role: self._reading.decimal or (min(seen) if len(seen) == 1 else None) for role, seen in evidence.items()
        }

    def table(self) -> ClaimTable:
        entries, notes = [], []
        for line in self._sheet.lines:
            filled = [str(cell).strip() for cell in line.cells if str(cell).strip()]
            if filled == [name for name in self._names if name] or not re.search(r"[^-:=+ ]", "".join(filled)):
                continue  # the header again, or a rule
            if len(filled) == 1 and re.search(r"[^\W\d]{3}", filled[0]) and len(re.findall(r"[,;\t]", filled[0])) < 4:
                notes.append(line.number)
            else:
                entries.append(self._entry(line))
        if not entries:
            raise self._header_fault("there are no rows below the header.")
        warnings = [f"Line {number} holds only text, and was taken for a note." for number in notes[:5]]
        for name in self._ignored:
            if near := get_close_matches(fold_name(name), [*KEY_OF_SYMBOL, "profit", "scenario"], n=1, cutoff=0.8):
                warnings.append(f"The column '{name}' was not used. If it is {near[0]}, rename it.")
        return ClaimTable(entries, self._ignored, warnings)

    def _entry(self, line: Line) -> Entry:
        cells = {
            role: line.cells[n]
            for role, n in self._columns.items()
            if n < len(line.cells) and str(line.cells[n]).strip()
        }
        label = next((_text(cells[role]) for role in _LABELS if role in cells), "")
        try:
            if self._sheet.separator and any(str(cell).strip() for cell in line.cells[len(self._names) :]):
                raise InputError(
                    f"has {len(line.cells)} cells, and the header has {len(self._names)}. "
                    f"Is there a '{self._sheet.separator}' in a value that is not quoted?"
                )
            return Entry(line.number, label, *self._claims(cells))
        except FieldError as error:
            role = error.field.partition(" ")[0].removeprefix("policy.")
            place = self._place(role) if role in self._columns else error.field
            return Entry(line.number, label, fault=f"{place}: {error.cause}")
        except InputError as error:
            return Entry(line.number, label, fault=str(error))

    def _figure(self, cells: dict[str, Cell], role: str) -> Figure:
        if role not in cells:
            raise FieldError(
                role, "is empty." if self._sheet.separator else "is empty, or a formula with no saved value."
            )
        cell = cells[role]
        if (percent := str(cell).strip().endswith("%")) and (role not in METRICS or METRICS[role].kind != "share"):
            raise FieldError(role, f"is not a share, so it cannot be '{cell}'.")
        try:
            figure = read_figure(cell, self._decimals[role])
        except InputError as error:
            raise FieldError(role, str(error)) from None
        in_percent = (
            not percent and self._unit(role) == "%" and not (getattr(cell, "decimals", 0) and figure.value <= 1)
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
        claimed = [name for name in METRICS if name in cells] or [
            next(name for name in METRICS if name in self._columns)
        ]
        claims = tuple(Claim(system, policy, *self._figure(cells, name), finest, name) for name in claimed)
        if cells.keys() & set(_MAXIMA):
            max_levels = MaxLevels.read([self._figure(cells, name).value for name in _MAXIMA], "max_levels")
        return claims, max_levels

    def _load(self, source: str, name: str) -> Scenario:
        name = f"example{name}" if f"example{name}" in EXAMPLES else name
        beside = [path for path in (self._folder / name, self._folder / f"{name}.toml") if os.path.isfile(path)]  # noqa: PTH113
        try:
            return load_scenario(name if fold_name(name) in EXAMPLES or not beside else beside[0])
        except InputError as error:
            raise FieldError(source, str(error)) from None

    def _build(
        self, source: str, name: str, parameters: tuple[tuple[str, Any], ...]
    ) -> tuple[System, MaxLevels | None]:
        changes = {parameter_key(key): value for key, value in (*self._reading.changes.items(), *parameters)}
        complete = changes.keys() | set(map(parameter_key, _RANGES)) >= set(KEY_OF_SYMBOL.values())
        is_a_label = source == "example" and complete and f"example{name}" not in EXAMPLES
        base = self._scenario(source, name) if source and not is_a_label else self._reading.scenario
        if base:
            return base.system.replace(**changes), base.max_levels
        if not changes and self._columns.keys() & {"scenario", "example"}:
            raise FieldError("scenario" if "scenario" in self._columns else "example", "is empty.")
        absent = [key for symbol, key in KEY_OF_SYMBOL.items() if key not in changes and symbol not in _RANGES]
        if absent:
            raise FieldError(absent[0], "is missing, and no scenario gives it.")
        return System.from_symbols(**_RANGES | changes), None


def _text(cell: Cell) -> str:
    return cell.strip() if isinstance(cell, str) else f"{cell.value:.15g}"
