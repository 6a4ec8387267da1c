"""A CSV file or an Excel sheet as rows of cells, found by its header however it was saved."""

import base64
import csv
import hashlib
import io
import itertools
import os
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self

from modelling.errors import FieldError, InputError, did_you_mean
from modelling.reading.text import decode_text, read_bytes, user_path

MAX_BYTES = 50_000_000
MAX_UNPACKED_BYTES = 300_000_000
MAX_ROWS = 200_000
MAX_COLUMNS = 1000
_HEADER_WITHIN = 200

# How many of the columns that a table needs a row names.
HeaderScore = Callable[[list[str]], int]


class NoHeaderError(InputError):
    """No row names the columns that are needed. The caller knows which those are, and can say so."""


class Stored(NamedTuple):
    """A number from a workbook, with the decimals that its cell shows, if that is set."""

    value: float
    decimals: int | None


Cell = str | Stored


class Line(NamedTuple):
    number: int
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    header: Line
    lines: list[Line]
    separator: str  # empty for a workbook


@dataclass(frozen=True)
class Source:
    """A file's name and content. A saved study keeps all of this, so that it can run again without any file."""

    name: str
    data: bytes
    scenarios: dict[str, Any] = field(default_factory=dict)  # those that its rows name, as they were read

    @classmethod
    def read(cls, given: str | os.PathLike[str] | Mapping[str, Any]) -> Self:
        if isinstance(given, Mapping):
            return cls(given["name"], base64.b64decode(given["content"]), dict(given["scenarios"]))
        path = user_path(given)
        try:
            return cls(str(path), read_bytes(path, MAX_BYTES))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        digest = hashlib.sha256(self.data).hexdigest()[:12]
        return {
            "name": self.name,
            "checksum": digest,
            "content": base64.b64encode(self.data).decode(),
            "scenarios": self.scenarios,
        }


def read_sheet(data: bytes, sheet: str | None, score: HeaderScore) -> Sheet:
    """Find the table in a CSV file or a workbook. Its header is the row to which `score` gives the most points."""
    if data.startswith(b"PK\3\4"):
        return _from_workbook(data, sheet, score)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("is an old .xls workbook, or has a password. Save it as a plain .xlsx or as CSV.")
    if sheet is not None:
        raise InputError("is not a workbook, so it has no sheets.")
    return _from_text(decode_text(data), score)


def _header(lines: Iterable[Line], score: HeaderScore) -> tuple[int, Line | None]:
    scored = ((score([str(cell) for cell in line.cells]), line) for line in itertools.islice(lines, _HEADER_WITHIN))
    points, line = max(scored, key=lambda pair: pair[0], default=(0, None))
    return (points, line) if points >= 2 else (0, None)


def _table(lines: Iterable[Line], header: Line | None, separator: str) -> Sheet:
    if header is None:
        raise NoHeaderError("has no header row.")
    if len(header.cells) > MAX_COLUMNS:
        raise InputError(f"has more than {MAX_COLUMNS:,} columns.")
    below = (line for line in lines if line.number > header.number and any(str(cell).strip() for cell in line.cells))
    if len(kept := list(itertools.islice(below, MAX_ROWS + 1))) > MAX_ROWS:
        raise InputError(f"has more than {MAX_ROWS:,} rows. Split it into several files.")
    return Sheet(header, kept, separator)


def _from_text(text: str, score: HeaderScore) -> Sheet:
    def parsed(separator: str, first: int, strict: bool) -> Iterator[Line]:
        source = io.StringIO(text)
        reader = csv.reader(itertools.islice(source, first, None), delimiter=separator, skipinitialspace=True)
        start = first + 1
        try:
            for cells in reader:
                end = first + reader.line_num
                # A quote that is never closed would swallow the rows below it in silence.
                if strict and end > start and any(_swallows_rows(cell, separator) for cell in cells):
                    raise InputError(f"line {start}: a quotation mark is opened and not closed.")
                yield Line(start, [*cells])
                start = end + 1
        except csv.Error as error:
            if strict:
                raise InputError(f"line {start}: {error}. Is a quotation mark opened and not closed?") from None

    found = {separator: _header(parsed(separator, 0, False), score) for separator in ",;\t|"}
    separator = max(found, key=lambda mark: found[mark][0])
    header = found[separator][1]
    return _table(parsed(separator, header.number - 1 if header else 0, True), header, separator)


def _swallows_rows(cell: str, separator: str) -> bool:
    return any(line.count(separator) >= 4 and re.search(r"\d", line) for line in cell.split("\n")[1:])


def _from_workbook(data: bytes, name: str | None, score: HeaderScore) -> Sheet:
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"unpacks to more than {MAX_UNPACKED_BYTES:,} bytes. Save the table alone, as CSV.")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: sheet for sheet in book.worksheets}
            if name is not None and name not in sheets:
                raise FieldError("sheet", f"'{name}' is not in this workbook. {did_you_mean(name, sheets)}")
            headers = {title: _header(_lines(sheets[title]), score)[1] for title in ([name] if name else sheets)}
            tables = [title for title, header in headers.items() if header]
            if len(tables) > 1:
                raise InputError(f"has tables on the sheets {', '.join(tables)}. Choose one with --sheet.")
            return _table(_lines(sheets[tables[0]]), headers[tables[0]], "") if tables else _table([], None, "")
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"is not a readable .xlsx workbook ({type(error).__name__}).") from None


def _lines(sheet: Any) -> Iterator[Line]:
    sheet.reset_dimensions()  # some programs save a wrong size, which would hide rows
    for number, row in enumerate(sheet.iter_rows(), start=1):
        yield Line(number, [_cell(cell) for cell in row[:MAX_COLUMNS]])


def _cell(cell: Any) -> Cell:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else f"the date {value}" if cell.is_date else str(value)
    shown = (
        re.search(r"0(?:\.(0+))?(%?)", cell.number_format.replace("#,##", ""))
        if "E" not in cell.number_format
        else None
    )
    return Stored(value, len(shown[1] or "") + 2 * bool(shown[2]) if shown else None)
