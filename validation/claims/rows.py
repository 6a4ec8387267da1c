"""From the rows of a table to claims."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from modelling.errors import FieldError, InputError, did_you_mean
from modelling.loading import built_in, from_tables, load_scenario
from modelling.reading.cells import Cell, Line, looks_numeric
from modelling.reading.tables import CLEAR, NoHeaderError, Sheet, Source, Wanted, read_sheet
from modelling.reading.text import fold_name
from validation.claims.claim import Claim
from validation.claims.columns import LABELS, Column, Header, Naming
from validation.claims.header_words import role_of
from validation.claims.remarks import Remarks, remarks_in
from validation.claims.row_values import DecimalMarks, RowValues, is_blank, text_of
from validation.claims.subject import Settings, Subject
from validation.claims.subjects import subject_of

_NUMBER = re.compile(r"\b\d+(?:\.\d+)?\b")
_TOTAL = re.compile(
    r"(?i)(grand |overall )?(totals?|sum|means?|averages?|avg|median|max(imum)?|min(imum)?|sd|std( dev)?)[.:]?"
)
_VARIED = re.compile(r"(?i)(varied |changed )?(param(eter)?\.?|factor)( varied| changed)?")
_DITTO = ('"', "''", "”", "″", "〃", "do.", "ditto", "same")
_SOURCES = ("@scenario", "@example")
_FEW, _MOST = 5, 20  # notes or warnings of one kind, and in all


class Entry(NamedTuple):
    """One row: its claims, or why it has none."""

    line: int
    label: str
    claims: tuple[Claim, ...] = ()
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
    headers = {"scenario", "model", fold_name(reading.columns.get("scenario", "model"))}

    def score(cells: list[str]) -> int:
        return 0 if headers.isdisjoint(map(fold_name, cells)) else CLEAR

    bases = []
    with suppress(InputError):
        sheet = read_sheet(source.data, Wanted(score, lambda _: False, reading.sheet, reading.encoding))
        column = next(n for n, name in enumerate(sheet.heading.main.texts) if fold_name(name) in headers)
        names = dict.fromkeys(text_of(line.cell(column)) for line in sheet.lines)
        for name in filter(None, list(names)[:100]):
            with suppress(InputError):
                bases.append(_load(source, name)[0])
    return bases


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
        self._sheet, self._naming, self._reading = sheet, naming, reading
        self._subject = subject = naming.subject
        self._unit = sheet.words[0].capitalize()
        self._notes, self._warnings = list[str](), list(sheet.warnings)
        self._changes = {subject.role(name) or name: value for name, value in reading.changes.items()}
        self._around: dict[str, Cell] = {}
        self._example, self._sections, self._varied = "", list[str](), ""
        self._header = header = Header(sheet, naming, remarks_in(sheet.above, subject).settings)
        self._roles = {role for results in header.results for role in results.columns}
        self._given = {*self._roles, *self._changes}
        self._scenario, self._built = cache(lambda name: _load(source, name)), cache(self._build)
        self._hear(sheet.above, "every row")
        absent = subject.lacking({*self._given, *self._around})
        if absent and not (reading.scenario or self._example or self._roles & {*_SOURCES}):
            raise header.fault(f"nothing gives {', '.join(absent)}. Add columns for them, or give --scenario.")
        self._marks = DecimalMarks(sheet, header.used, reading.decimal)
        self._left_to_default: dict[str, int] = {}
        spare = [column for column in header.columns if column not in header.used or column.role == "@label"]
        is_ours = "verdict" in map(fold_name, header.names)
        self._spare = [column.number for column in spare if not is_ours and column.name not in reading.ignore]
        self._names_parameters = next((n for n in self._spare if _VARIED.fullmatch(header.names[n])), -1)
        if not reading.optimum and any(name.startswith("optimum_") for name in header.names):
            self._warnings.append("The table records a test of optimality. To repeat that too, give --optimum.")

    def _hear(self, lines: list[Line], whom: str) -> None:
        """Take in what a title, a caption or a line between the rows says."""
        subject, remarks = self._subject, remarks_in(lines, self._subject)
        for role, (value, number) in remarks.settings.items():
            said = f"Line {number} gives {subject.short_name(role)} = {value}"
            if role in self._changes:
                self._notes.append(f"{said}, but the value that you set is used.")
            elif role in self._roles and role in subject.decisions:
                self._notes.append(f"{said}, but its column is used.")
            else:
                self._around[role] = value
                if lines is not self._sheet.above:
                    self._warn_of_kept(number, role, remarks.settings)
                self._notes.append(f"{said}, which is used for {whom}{' that has no other' * (role in self._roles)}.")
        self._warn_of_unused(remarks, are_settings_used=True)
        if remarks.example in built_in() and "@example" in subject.variants and not self._roles & {*_SOURCES}:
            given = self._reading.scenario
            if given is None:
                self._example = remarks.example
                said = f"Line {lines[0].number}" if len(lines) == 1 else "The text above the table"
                self._notes.append(f"{said} names {remarks.example}, which is used for {whom}.")
            elif given.name in built_in() and given.name != remarks.example:
                self._warnings.append(f"The table speaks of {remarks.example}, but it is checked against {given.name}.")

    def _warn_of_unused(self, remarks: Remarks, *, are_settings_used: bool) -> None:
        used = remarks.settings if are_settings_used else {}
        spoken = [(number, role, value) for role, (value, number) in remarks.settings.items()]
        for number, role, value in (*spoken, *((number, role, "VALUE") for number, role in remarks.unclear)):
            if role not in self._given and role not in used:
                name = self._subject.short_name(role)
                advice = f"If it gives the value for every row, add --set {name}={value}."
                self._warnings.append(f"Line {number} speaks of {name}, and was not used. {advice}")
        for number, words in remarks.unknown:
            advice = "If it is one, add --set NAME=VALUE."
            self._warnings.append(f"Line {number} says '{words}', which names no parameter and was not used. {advice}")

    def _warn_of_kept(self, number: int, role: str, together: Mapping[str, Any]) -> None:
        """A sensitivity table often changes one parameter at a time, and does not say that the last is put back."""
        kept = [earlier for earlier in self._sections if earlier not in together]
        if kept and role not in self._sections:
            self._warnings.append(
                f"After line {number}, {self._subject.short_name(kept[0])} is still {self._around[kept[0]]}. If it is "
                "back at its usual value, write that in the line too."
            )
        self._sections.append(role)

    def _said_in(self, line: Line) -> dict[str, Cell]:
        """The parameters that a row's label or spare cells give, as in `c1 = 9`, or under Parameter and Value."""
        cells = {n: line.cells[n] for n in self._spare if n < len(line.cells)}
        if (n := self._names_parameters) in cells:
            self._varied = cells[n] = text_of(cells[n]) or self._varied
        elif not any(type(cell) is str and re.search(r"=|\w [-+]?\d", cell) for cell in cells.values()):
            return {}
        subject, short, given = self._subject, self._subject.short_name, self._given
        remarks = remarks_in([Line(line.number, [*cells.values()])], subject)
        said = {r: value for r, (value, _) in remarks.settings.items() if subject.is_parameter(r) and r not in given}
        if len(self._notes) < _MOST:
            self._notes += [f"Line {line.number} gives {short(r)} = {value}, for itself." for r, value in said.items()]
        doubted = next((short(role) for _, role in remarks.unclear if role not in given), "")
        doubted = doubted if remarks.settings or remarks.unclear else self._varied
        if doubted and len(self._warnings) < _MOST:
            advice = "Give its value in a column."
            self._warnings.append(f"Line {line.number} speaks of {doubted}, and that was not used. {advice}")
        return said

    def table(self) -> ClaimTable:
        sheet, header, unit = self._sheet, self._header, self._sheet.words[0]
        entries, pending, before, stop = list[Entry](), list[Line](), None, ""
        repeats = [row.distinct for row in sheet.heading.rows]
        for line in sheet.lines:
            if (texts := line.distinct) in repeats:
                continue
            if self._is_text(line, texts):
                if self._naming.score(line.texts) >= CLEAR:
                    stop = f"is under another header, on {unit} {line.number}. Put that table in a file of its own."
                pending.append(line)
                continue
            for text in pending:
                self._hear([text], "the rows after it")
            self._note_texts(pending)
            before = line = _with_dittos(line, before)
            entry = Entry(line.number, "", fault=stop) if stop else self._entry(line)
            if _TOTAL.fullmatch(texts[0]) and entries and (entry.fault or self._is_total(line, texts[0])):
                self._notes.append(f"{self._unit} {line.number} ('{texts[0]}') sums up others, and is not checked.")
            else:
                entries.append(entry)
            pending = []
        if not entries:
            raise header.fault("there are no rows below the header.")
        # A note below the table may be about some rows alone, so it is never used.
        self._warn_of_unused(remarks_in(pending, self._subject), are_settings_used=False)
        self._notes += [f"{self._unit} {line.number} is taken for a note." for line in pending[:_FEW]]
        warnings = list(dict.fromkeys([*self._warnings, *self._warnings_of(entries), *header.warnings]))
        readings = {column.name: how for column, how in header.used.items()}
        return ClaimTable(self._subject, entries, readings, header.ignored, self._notes[:_MOST], warnings[:_MOST], unit)

    def _is_text(self, line: Line, texts: list[str]) -> bool:
        """Whether a row is a remark or a header, and holds no case."""
        if len(texts) == 1 or (self._sheet.separator == " " and len(line.cells) != len(self._header.names)):
            text = " ".join(texts)
            enough = max(min(len(self._header.used), 5), 2) if "=" not in text else 1000
            has_words = bool(re.search(r"[^\W\d]{3}|=", text))
            return has_words and not looks_numeric(text) and len(_NUMBER.findall(text)) < enough
        if line.has_numbers:
            return False
        is_note = re.match(r"[*†‡]|(?i:notes?|source)\b", texts[0]) or all("=" in text for text in texts)
        is_at_left = _are_blank(line, (column for column in self._header.used if column.number > 1))
        return bool(is_note and is_at_left) or self._naming.score(line.texts) >= CLEAR

    def _note_texts(self, lines: list[Line]) -> None:
        for line in lines:
            is_noted = any(f"Line {line.number} " in note for note in self._notes)
            if not is_noted and sum("only text" in warning for warning in self._warnings) < _FEW:
                self._warnings.append(f"{self._unit} {line.number} holds only text, and was taken for a note.")

    def _is_total(self, line: Line, word: str) -> bool:
        """A case may be called Average too, but then it has values of its own."""
        every = (column for results in self._header.results for column in results.columns.values())
        inputs = [column for column in every if column.role not in LABELS]
        return bool(re.search("(?i)total|sum", word) or (inputs and _are_blank(line, inputs)))

    def _warnings_of(self, entries: list[Entry]) -> list[str]:
        subject, scenario, changes = self._subject, self._reading.scenario, self._reading.changes
        gaps = [
            f"{self._unit} {number} has no {subject.short_name(role)}, so it does not take the value of the one before "
            "it. If it should, fill in the cell."
            for role, number in self._left_to_default.items()
            if number > 0
        ]
        cases = [(entry.claims[0][:2], entry.line) for entry in entries if entry.claims]
        about_clocks = filter(None, (system.clock_warnings(policy) for (system, policy), _ in cases))
        notices = filter(None, (subject.notice(scenario, changes, case, line) for case, line in cases))
        return [*gaps, *next(about_clocks, []), *islice(notices, 1)]

    def _entry(self, line: Line) -> Entry:
        every, claims = self._header.results, list[Claim]()
        labels = (text_of(line.cell(every[0].columns[role].number)) for role in LABELS if role in every[0].columns)
        label = " ".join(filter(None, labels))
        if fault := self._misfit(line):
            return Entry(line.number, label, fault=fault)
        around = self._around | self._said_in(line)
        for results in [results for results in every if not _are_blank(line, results.claims.values())] or every[:1]:
            values = RowValues(self._subject, self._marks, results, line)
            try:
                values.fill(around)
                claims += self._claims(values)
            except FieldError as error:
                return Entry(line.number, label, fault=f"{values.place(error.field)}: {error.cause}")
            except InputError as error:
                return Entry(line.number, label, fault=str(error))
        return Entry(line.number, label, tuple(claims))

    def _misfit(self, line: Line) -> str:
        """Why a row of a text file does not fit under the header, if it does not."""
        separator, width = self._sheet.separator, len(self._header.names)
        if separator == " " and len(line.cells) != width:
            advice = "Put - in each empty cell, and quotes around words that belong together."
        elif separator and any(map(text_of, line.cells[width:])):
            advice = f"Is there a '{separator}' in a value that is not quoted?"
        else:
            return ""
        return f"has {len(line.cells)} cells, and the header has {width}. {advice}"

    def _claims(self, values: RowValues) -> list[Claim]:
        """One method's claims in one row."""
        subject, cells, results = self._subject, values.cells, values.results
        parameters, numbers = dict[str, str | float](), {}
        for role in filter(subject.is_parameter, cells):
            is_unlimited = not subject.required and values.text(role).lower() in ("unlimited", "inf", "∞")
            if is_unlimited or subject.takes_words(role):
                parameters[role] = values.text(role)
            else:
                numbers[role] = values.figure(role)
                parameters[role] = numbers[role].value
        for role in filter(subject.is_input, results.columns):
            if role in cells:
                self._left_to_default.setdefault(role, 0)
            elif self._left_to_default.get(role) == 0 and role not in subject.required:
                self._left_to_default[role] = values.line.number
        source = next((role for role in _SOURCES if role in cells), "")
        system, maxima, settings = self._built(source, values.text(source) or self._example, tuple(parameters.items()))
        decided = {name: values.figure(name) for name in subject.decisions if name in cells or name in subject.required}
        policy, rounding = subject.case(system, decided, numbers)
        if tops := {name: values.figure(role).value for name, role in subject.maxima.items() if role in cells}:
            maxima = subject.read_maxima(tops)
            settings += tuple((subject.maxima[name], top) for name, top in tops.items())
        fixed = values.figure("@tolerance").value if "@tolerance" in cells else None
        roles = [role for role in results.claims if role in cells] or list(results.claims)[:1]
        named = [role_of(values.text("@metric"), subject) if role == "@claimed" else role for role in roles]
        system, claims = system.measuring(filter(subject.is_claim, named)), []
        for role, metric in zip(roles, named, strict=True):
            field, name = ("@metric", values.text("@metric")) if role == "@claimed" else (role, role)
            if metric not in (metrics := system.labels.metrics):
                cause = f"'{name}' is not a metric here. {did_you_mean(name, metrics)}" if name else "is empty."
                raise FieldError(field, cause)
            figure, reach = values.claim(role, subject.labels.metrics[metric].kind)
            claim = Claim(system, policy, *figure, rounding, metric, reach, fixed, results.method, settings, maxima)
            claims.append(claim)
        return claims

    def _build(self, source: str, name: str, parameters: Settings) -> tuple[Any, Any, Settings]:
        """The row's model, any maxima that its file gives, and the columns that would make it again."""
        subject, changes, base = self._subject, self._changes | dict(parameters), self._reading.scenario
        settings = [(subject.short_name(role), value) for role, value in changes.items()]
        may_be_example = f"example{name}" in built_in() or subject.lacking({*changes})
        is_a_label = source == "@example" and not (source in subject.variants and may_be_example)
        if name and not is_a_label:
            try:
                base, where = self._scenario(name)
            except InputError as error:
                raise FieldError(source, str(error)) from None
            settings.insert(0, ("scenario", where))
        if base is None and not changes and (column := min(self._roles & {*_SOURCES}, default=None)):
            raise FieldError(column, "is empty.")
        return *subject.built(base, tuple(changes.items())), tuple(settings)


def _are_blank(line: Line, columns: Iterable[Column]) -> bool:
    return all(is_blank(line.cell(column.number)) for column in columns)


def _with_dittos(line: Line, before: Line | None) -> Line:
    if before is None or not any(cell in _DITTO for cell in line.cells):
        return line
    return Line(line.number, [before.cell(n) if cell in _DITTO else cell for n, cell in enumerate(line.cells)])
