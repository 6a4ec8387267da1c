"""From the rows of a table to claims."""

import os
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from modelling.errors import FieldError, InputError, did_you_mean
from modelling.loading import built_in, from_tables, load_scenario
from modelling.reading.cells import Cell, Line, looks_numeric
from modelling.reading.tables import CLEAR, NoHeaderError, Sheet, Source, Wanted, read_sheet
from modelling.reading.text import fold_name
from validation.claims.claim import Claim
from validation.claims.columns import Header, Naming, Results
from validation.claims.header_words import role_of
from validation.claims.remarks import Remarks, remarks_in
from validation.claims.row_values import Numbers, RowValues, is_blank, text_of
from validation.claims.subject import Settings, Subject
from validation.claims.subjects import subject_of

_NUMBER = re.compile(r"\b\d+(?:\.\d+)?\b")
_TOTAL = re.compile(
    r"(?i)(grand |overall )?(totals?|sum|means?|averages?|avg|median|max(imum)?|min(imum)?|sd|std( dev)?)[.:]?"
)
_VARIED = re.compile(r"(?i)(varied |changed )?(param(eter)?\.?|factor)( varied| changed)?")
_DITTO = ('"', "''", "”", "″", "〃", "do.", "ditto", "same")
_MOST_NOTES = 5


class Entry(NamedTuple):
    """One row: its claims, or why it has none."""

    line: int
    label: str
    claims: tuple[Claim, ...] = ()
    max_levels: Any = None
    fault: str = ""


class ClaimTable(NamedTuple):
    """`readings` says how each column was read, and `notes` what was made of other text. `unit` is line or column."""

    subject: Subject
    entries: list[Entry]
    readings: dict[str, str]
    ignored: list[str]
    notes: list[str]
    warnings: list[str]
    unit: str


@dataclass(frozen=True)
class Reading:
    """What the user has said about a table. `columns` maps our names to the table's own."""

    scenario: Any
    changes: Mapping[str, Any]
    columns: Mapping[str, str]
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    ignore: Sequence[str] = ()
    optimum: bool = False


def read_claims(source: Source, reading: Reading) -> ClaimTable:
    subject = subject_of([reading.scenario] if reading.scenario else _named_in(source, reading))
    naming = Naming(subject, reading.columns, reading.ignore)
    try:
        sheet = read_sheet(source.data, Wanted(naming.score, naming.is_name, reading.sheet, reading.encoding))
        return _Reader(sheet, naming, reading, source).table()
    except NoHeaderError:
        named = " and ".join(f"--column {name}=HEADER" for name in (*subject.required[:1], subject.labels.main))
        model = " If it is about a model file, give that as --scenario." * (not reading.scenario)
        cause = f"has no header row with {subject.example}. For other headers, give {named}, and so on.{model}"
        raise InputError(f"{source.name}: {cause}") from None
    except InputError as error:
        raise InputError(f"{source.name}: {error}") from None


def _named_in(source: Source, reading: Reading) -> list[Any]:
    """The scenarios or models in the table's own column for them, since their names decide what the headers mean."""
    headers = {"scenario", "model"} | {
        fold_name(theirs) for ours, theirs in reading.columns.items() if ours == "scenario"
    }
    wanted = Wanted(
        lambda cells: CLEAR * bool(headers & {*map(fold_name, cells)}), lambda _: False, reading.sheet, reading.encoding
    )
    found = []
    with suppress(InputError):
        sheet = read_sheet(source.data, wanted)
        column = next(n for n, name in enumerate(sheet.heading.main.texts) if fold_name(name) in headers)
        for name in list(dict.fromkeys(text_of(line.cells[column]) for line in sheet.lines if line.cells[column:]))[
            :100
        ]:
            with suppress(InputError):
                found += [_load(source, name)[0]] if name else []
    return found


def _load(source: Source, name: str) -> tuple[Any, str]:
    """The scenario or model that a row names, and a name that finds it from the folder in which the user works."""
    name, folder = f"example{name}" if f"example{name}" in built_in() else name, Path(source.name).parent
    beside = [path for path in (folder / name, folder / f"{name}.toml") if os.path.isfile(path)]  # noqa: PTH113
    where = str(beside[0]) if beside and not re.fullmatch("example[123]", fold_name(name)) else name
    if name not in source.scenarios:
        source.scenarios[name] = load_scenario(where).to_dict()
        source.scenarios[f"where {name}"] = where
    return from_tables(source.scenarios[name]), source.scenarios.get(f"where {name}", name)


class _Reader:
    def __init__(self, sheet: Sheet, naming: Naming, reading: Reading, source: Source) -> None:
        self._sheet, self._naming, self._reading, self._source = sheet, naming, reading, source
        self._subject, self._unit, self._notes, self._warnings = (
            naming.subject,
            sheet.words[0],
            list[str](),
            list(sheet.warnings),
        )
        self._changes = {self._subject.role(name) or name: value for name, value in reading.changes.items()}
        self._around: dict[str, Cell] = {}
        self._example, self._sections, self._varied = "", list[str](), ""
        self._header = header = Header(sheet, naming, remarks_in(sheet.above, self._subject).settings)
        self._roles = {role for own in header.results for role in own.columns}
        self._scenario, self._built = cache(lambda name: _load(source, name)), cache(self._build)
        self._hear(sheet.above, "every row")
        absent = self._subject.lacking({*self._roles, *self._changes, *self._around})
        if absent and not (reading.scenario or self._example or self._roles & {"@scenario", "@example"}):
            raise header.fault(f"nothing gives {', '.join(absent)}. Add columns for them, or give --scenario.")
        self._numbers = Numbers(sheet, header, self._subject, reading.decimal)
        self._left_to_default: dict[str, int] = {}
        labels = {own.columns.get("@label") for own in header.results}
        spare = (
            n for n, name in enumerate(header.names) if name not in reading.ignore and n not in header.used - labels
        )
        self._spare = [] if "verdict" in map(fold_name, header.names) else list(spare)
        self._names_parameters = next((n for n in self._spare if _VARIED.fullmatch(header.names[n])), -1)
        if not reading.optimum and any(name.startswith("optimum_") for name in header.names):
            self._warnings.append("The table records a test of optimality. To repeat that too, give --optimum.")

    def _hear(self, lines: list[Line], whom: str) -> None:
        """Take in what a title, a caption or a line between the rows says."""
        remarks, short = remarks_in(lines, self._subject), self._subject.short_name
        for role, (value, number) in remarks.settings.items():
            said = f"Line {number} gives {short(role)} = {value}"
            if role in self._changes:
                self._notes.append(f"{said}, but the value that you set is used.")
            elif role in self._roles and role in self._subject.decisions:
                self._notes.append(f"{said}, but its column is used.")
            else:
                self._around[role] = value
                if lines is not self._sheet.above:
                    self._warn_of_kept(number, role, remarks.settings)
                self._notes.append(f"{said}, which is used for {whom}{' that has no other' * (role in self._roles)}.")
        for number, role in remarks.unclear:
            if role not in (*self._roles, *self._changes, *remarks.settings):
                self._warnings.append(
                    f"Line {number} speaks of {short(role)}, and was not used. If it gives its value, add --set "
                    f"{short(role)}=VALUE."
                )
        self._warn_of_unknown(remarks)
        if remarks.example in built_in() and self._subject.required and not self._roles & {"@scenario", "@example"}:
            given = self._reading.scenario
            if given is None:
                self._example = remarks.example
                said = f"Line {lines[0].number}" if len(lines) == 1 else "The text above the table"
                self._notes.append(f"{said} names {remarks.example}, which is used for {whom}.")
            elif given.name in built_in() and given.name != remarks.example:
                self._warnings.append(f"The table speaks of {remarks.example}, but it is checked against {given.name}.")

    def _warn_of_unknown(self, remarks: Remarks) -> None:
        self._warnings += [
            f"Line {number} says '{words}', which names no parameter and was not used. If it is one, add --set "
            "NAME=VALUE."
            for number, words in remarks.unknown
        ]

    def _warn_of_kept(self, number: int, role: str, together: Mapping[str, Any]) -> None:
        """A sensitivity table often changes one parameter at a time, and does not say that the last is put back."""
        short = self._subject.short_name
        if kept := [own for own in self._sections if own not in together and role not in self._sections]:
            self._warnings.append(
                f"After line {number}, {short(kept[0])} is still {self._around[kept[0]]}. If it is back at its usual "
                "value, write that in the line too."
            )
        self._sections.append(role)

    def _said_in(self, line: Line) -> dict[str, Cell]:
        """The parameters that a row's label or spare cells give, as in `c1 = 9`, or under Parameter and Value."""
        cells = {n: line.cells[n] for n in self._spare if n < len(line.cells)}
        if (n := self._names_parameters) in cells:
            self._varied = cells[n] = text_of(cells[n]) or self._varied
        elif not any(type(cell) is str and re.search(r"=|\w [-+]?\d", cell) for cell in cells.values()):
            return {}
        remarks, short = remarks_in([Line(line.number, [*cells.values()])], self._subject), self._subject.short_name
        given = {*self._roles, *self._changes}
        found = {
            r: value for r, (value, _) in remarks.settings.items() if self._subject.is_parameter(r) and r not in given
        }
        if len(self._notes) < 4 * _MOST_NOTES:
            self._notes += [f"Line {line.number} gives {short(r)} = {value}, for itself." for r, value in found.items()]
        doubted = [short(role) for _, role in remarks.unclear if role not in given]
        doubted += [self._varied] * bool(self._varied and not (remarks.settings or remarks.unclear))
        if doubted and len(self._warnings) < 20:
            self._warnings.append(
                f"Line {line.number} speaks of {doubted[0]}, and that was not used. Give its value in a column."
            )
        return found

    def table(self) -> ClaimTable:
        sheet, entries, pending, before, stop = self._sheet, list[Entry](), list[Line](), None, ""
        repeats = [row.distinct for row in sheet.heading.rows]
        for line in sheet.lines:
            if (texts := line.distinct) in repeats:
                continue
            if self._is_text(line, texts):
                if self._naming.score(line.texts) >= CLEAR:
                    stop = (
                        f"is under another header, on {self._unit} {line.number}. Put that table in a file of its own."
                    )
                pending.append(line)
                continue
            for text in pending:
                self._hear([text], "the rows after it")
            self._note_texts(pending)
            before = line = self._with_dittos(line, before)
            entry = Entry(line.number, "", fault=stop) if stop else self._entry(line)
            if _TOTAL.fullmatch(texts[0]) and entries and (entry.fault or self._is_total(line, texts[0])):
                self._notes.append(
                    f"{self._unit.capitalize()} {line.number} ('{texts[0]}') sums up others, and is not checked."
                )
            else:
                entries.append(entry)
            pending = []
        if not entries:
            raise self._header.fault("there are no rows below the header.")
        self._hear_footnotes(pending)
        warnings = list(dict.fromkeys([*self._warnings, *self._surprises(entries), *self._header.warnings]))
        header, notes = self._header, self._notes[: 4 * _MOST_NOTES]
        return ClaimTable(self._subject, entries, header.readings(), header.ignored, notes, warnings[:20], self._unit)

    def _is_text(self, line: Line, texts: list[str]) -> bool:
        """Whether a row is a remark or a header, and holds no case."""
        if self._sheet.separator == " " and len(line.cells) != len(self._header.names):
            texts = [" ".join(texts)]
        if len(texts) == 1:
            enough = max(min(len(self._header.used), 5), 2) if "=" not in texts[0] else 1000
            return (
                not looks_numeric(texts[0])
                and bool(re.search(r"[^\W\d]{3}|=", texts[0]))
                and len(_NUMBER.findall(texts[0])) < enough
            )
        if line.has_numbers:
            return False
        return self._naming.score(line.texts) >= CLEAR or (
            all(is_blank(line.cells[n]) for n in self._header.used if 1 < n < len(line.cells))
            and bool(re.match(r"[*†‡]|(?i:notes?|source)\b", texts[0]) or all("=" in text for text in texts))
        )

    def _note_texts(self, lines: list[Line]) -> None:
        for line in lines:
            if sum("only text" in warning for warning in self._warnings) < _MOST_NOTES and not any(
                f"Line {line.number} " in note for note in self._notes
            ):
                self._warnings.append(
                    f"{self._unit.capitalize()} {line.number} holds only text, and was taken for a note."
                )

    def _hear_footnotes(self, lines: list[Line]) -> None:
        """A note below the table may be about some rows alone, so it is never used."""
        remarks, short = remarks_in(lines, self._subject), self._subject.short_name
        said = [(number, role, str(value)) for role, (value, number) in remarks.settings.items()]
        for number, role, value in (*said, *((number, role, "VALUE") for number, role in remarks.unclear)):
            if role not in (*self._changes, *self._roles):
                self._warnings.append(
                    f"Line {number} speaks of {short(role)}, and was not used. If it holds for every row, add --set "
                    f"{short(role)}={value}."
                )
        self._warn_of_unknown(remarks)
        self._notes += [f"{self._unit.capitalize()} {line.number} is taken for a note." for line in lines[:_MOST_NOTES]]

    @staticmethod
    def _with_dittos(line: Line, before: Line | None) -> Line:
        if before is None or not any(cell in _DITTO for cell in line.cells):
            return line
        above = [*before.cells, *[""] * len(line.cells)]
        return Line(line.number, [above[n] if cell in _DITTO else cell for n, cell in enumerate(line.cells)])

    def _is_total(self, line: Line, word: str) -> bool:
        """A case may be called Average too, but then it has values of its own."""
        inputs = [
            n for own in self._header.results for role, n in own.columns.items() if role not in ("@label", "@method")
        ]
        return bool(re.search("(?i)total|sum", word)) or (
            bool(inputs) and all(is_blank(c) for n in inputs for c in line.cells[n : n + 1])
        )

    def _surprises(self, entries: list[Entry]) -> list[str]:
        found = [
            f"{self._unit.capitalize()} {number} has no {self._subject.short_name(role)}, so it does not take the "
            "value of the one before it. If it should, fill in the cell."
            for role, number in self._left_to_default.items()
            if number > 0
        ]
        cases = (claim[:2] for entry in entries for claim in entry.claims[:1])
        about_clocks = (system.clock_warnings(policy) for system, policy in cases)
        found += next(filter(None, about_clocks), [])
        for entry in entries:
            for claim in entry.claims[:1]:
                if notice := self._subject.notice(self._reading.scenario, self._reading.changes, claim[:2], entry.line):
                    return [*found, notice]
        return found

    def _entry(self, line: Line) -> Entry:
        header, first, separator = self._header, self._header.results[0].columns, self._sheet.separator
        parts = (
            line.cells[first[role]]
            for role in ("@label", "@method")
            if first.get(role, len(line.cells)) < len(line.cells)
        )
        label, values, results = " ".join(filter(None, map(text_of, parts))), None, header.results[0]
        try:
            if separator == " " and len(line.cells) != len(header.names):
                raise InputError(
                    f"has {len(line.cells)} cells, and the header has {len(header.names)}. Put - in each empty cell, "
                    "and quotes around words that belong together."
                )
            if separator and any(str(cell).strip() for cell in line.cells[len(header.names) :]):
                raise InputError(
                    f"has {len(line.cells)} cells, and the header has {len(header.names)}. Is there a '{separator}' "
                    "in a value that is not quoted?"
                )
            filled = [
                own
                for own in header.results
                if not all(is_blank(c) for n in own.claims.values() for c in line.cells[n : n + 1])
            ]
            claims, maxima, around = list[Claim](), None, self._around | self._said_in(line)
            for results in filled or header.results[:1]:
                values = None
                values = RowValues(self._numbers, results, line, around)
                own, maxima = self._claims(values, results, line.number)
                claims += own
            return Entry(line.number, label, tuple(claims), maxima)
        except FieldError as error:
            name, columns = (
                error.field.partition(" ")[0],
                values.columns if values else results.columns | results.claims,
            )
            roles = (
                name,
                name.removeprefix("policy."),
                self._subject.role(name.rpartition(".")[2]),
                "@policy" * name.startswith("policy"),
            )
            place = next((header.place(columns[role]) for role in roles if role in columns), error.field.lstrip("@"))
            return Entry(line.number, label, fault=f"{place}: {error.cause}")
        except InputError as error:
            return Entry(line.number, label, fault=str(error))

    def _claims(self, values: RowValues, results: Results, number: int) -> tuple[list[Claim], Any]:
        subject, cells = self._subject, values.cells
        named = [role for role in cells if subject.is_parameter(role)]
        words = {
            role: values.text(role)
            for role in named
            if subject.takes_words(role)
            or (not subject.required and values.text(role).lower() in ("unlimited", "inf", "∞"))
        }
        numbers = {role: values.figure(role) for role in named if role not in words}
        parameters = tuple((role, words[role] if role in words else numbers[role].value) for role in named)
        for role in (role for role in results.columns if subject.is_parameter(role) or role in subject.decisions):
            if role in cells:
                self._left_to_default.setdefault(role, 0)
            elif self._left_to_default.get(role) == 0 and role not in subject.required:
                self._left_to_default[role] = number
        source = next((role for role in ("@scenario", "@example") if role in cells), "")
        (system, maxima), settings = self._built(source, values.text(source) or self._example, parameters)
        decided = {name: values.figure(name) for name in subject.decisions if name in cells or name in subject.required}
        policy, rounding = subject.case(system, decided, numbers)
        if tops := {name: values.figure(role).value for name, role in subject.maxima.items() if role in cells}:
            maxima, settings = (
                subject.read_maxima(tops),
                (*settings, *((subject.maxima[n], top) for n, top in tops.items())),
            )
        fixed = values.figure("@tolerance").value if "@tolerance" in cells else None
        claims = []
        for role in [role for role in results.claims if role in cells] or list(results.claims)[:1]:
            metric = self._metric(values, role, system)
            figure, reach = values.claim(role, metric)
            claims.append(Claim(system, policy, *figure, rounding, metric, reach, fixed, results.method, settings))
        return claims, maxima

    def _metric(self, values: RowValues, role: str, system: Any) -> str:
        metrics = system.labels.metrics
        metric = role_of(values.text("@metric"), self._subject) if role == "@claimed" else role
        if metric is None or metric not in metrics:
            name = values.text("@metric") if role == "@claimed" else role
            cause = f"'{name}' is not a metric here. {did_you_mean(name, metrics)}" if name else "is empty."
            raise FieldError("@metric" if role == "@claimed" else role, cause)
        return metric

    def _build(self, source: str, name: str, parameters: Settings) -> tuple[tuple[Any, Any], Settings]:
        """The row's model, and the columns that would make it again."""
        changes, base, where = self._changes | dict(parameters), self._reading.scenario, ""
        is_a_label = (
            source == "@example" and f"example{name}" not in built_in() and not self._subject.lacking(set(changes))
        )
        is_a_label |= source == "@example" and not self._subject.required
        if name and not is_a_label:
            try:
                base, where = self._scenario(name)
            except InputError as error:
                raise FieldError(source, str(error)) from None
        if base is None and not changes and (column := min(self._roles & {"@scenario", "@example"}, default=None)):
            raise FieldError(column, "is empty.")
        settings = [("scenario", where)] * bool(where) + [(self._subject.short_name(r), v) for r, v in changes.items()]
        return self._subject.built(base, tuple(changes.items())), tuple(settings)
