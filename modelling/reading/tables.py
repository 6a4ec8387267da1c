"""A table as rows of cells, found by its header, in whatever format it was saved or printed."""

import base64
import hashlib
import itertools
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, Self

from modelling.errors import FieldError, InputError, did_you_mean
from modelling.reading.cells import MAX_COLUMNS, Grid, Line, Unreadable, looks_numeric
from modelling.reading.formats import aligned, delimited, latex, workbooks
from modelling.reading.headings import HEADER_WITHIN, HeaderScore, Heading, best_row, heading_at, transposed
from modelling.reading.text import decode_text, encoding_doubt, fold_name, read_bytes, read_input, user_path

MAX_BYTES = 50_000_000
MAX_ROWS = 200_000
_SEARCHED = 2_000_000  # characters, in which a header is looked for
# Lines such as 2024-03-04,7 and 2024-03-04 08:30:00,26, where the comma starts no fraction of a second.
_COMMA_AFTER_STAMP = re.compile(r"(?:\d+[-/.]\d+[-/.]\d+(?:[ T]\d+:\d\d(?::00)?)?,\d+(?:\n|$))+")
_ON_SHEETS = "tables on the sheets"
STANDARD_INPUT = "standard input"
CLEAR = 100  # a score from which a row is surely the header


class NoHeaderError(InputError):
    """No row names the columns that are needed. The caller knows which those are, and can say so."""


class Wanted(NamedTuple):
    """What a caller looks for, and what the user said about the file.

    Attributes:
        is_name: Whether some words together name one column. It splits a header that has only spaces.
        most_rows: By default `MAX_ROWS`.
    """

    score: HeaderScore
    is_name: Callable[[str], bool]
    sheet: str | None = None
    encoding: str | None = None
    most_rows: int | None = None


@dataclass(frozen=True)
class Sheet:
    """A table. If it `is_transposed`, each of its lines is a column of the file.

    Attributes:
        lines, above: The rows below the header that are not empty, and the caption and rows above it.
        separator: Empty for a workbook or LaTeX, and a space for aligned text.
    """

    heading: Heading
    lines: list[Line]
    above: list[Line]
    separator: str
    is_transposed: bool = False
    warnings: tuple[str, ...] = ()

    @property
    def words(self) -> tuple[str, str]:
        """What a message calls one of its lines, and one of its columns."""
        return ("column", "row") if self.is_transposed else ("line", "column")


@dataclass(frozen=True)
class Source:
    """A file's name and content. A saved study keeps all of this, so that it can run again without any file."""

    name: str
    data: bytes
    scenarios: dict[str, Any] = field(default_factory=dict)  # those that its rows name, as they were read

    @classmethod
    def read(cls, given: str | os.PathLike[str] | Mapping[str, Any], max_bytes: int | None = None) -> Self:
        max_bytes = max_bytes or MAX_BYTES
        if isinstance(given, Mapping):
            return cls(given["name"], base64.b64decode(given["content"]), dict(given["scenarios"]))
        name = STANDARD_INPUT if given == "-" else str(user_path(given))
        try:
            return cls(name, read_input(max_bytes) if given == "-" else read_bytes(Path(name), max_bytes))
        except InputError as error:
            raise InputError(f"{name}: {error}") from None

    def to_dict(self) -> dict[str, Any]:
        checksum, content = hashlib.sha256(self.data).hexdigest()[:12], base64.b64encode(self.data).decode()
        return {"name": self.name, "checksum": checksum, "content": content, "scenarios": self.scenarios}


class _Found(NamedTuple):
    """A grid whose `first` lines have been read, and the best header among them."""

    points: int
    place: int
    is_transposed: bool
    first: list[Line]
    grid: Grid


def read_sheet(data: bytes, wanted: Wanted) -> Sheet:
    """Find the table in a file. Its header is the row, or else the column, to which the score gives the most points."""
    if workbooks.is_workbook(data):
        found = _chosen(grids := workbooks.grids_of(data), wanted, _ON_SHEETS)
        return _sheet(found, wanted, _of_other_sheets(found.grid.name, [grid.name for grid in grids]))
    if data.startswith(b"%PDF"):
        raise InputError("is a PDF file. Copy the table's text from it into a text file, and give that.")
    text, doubts = decode_text(data, wanted.encoding, lenient=True), () if wanted.encoding else encoding_doubt(data)
    if latex.is_latex(text):
        return _sheet(_chosen(latex.grids_of(text), wanted, "the tables"), wanted, doubts)
    if wanted.sheet is not None:
        raise InputError("has only one table, so leave out --sheet.")
    grids = [Grid("", delimited.lines_of(text[:_SEARCHED], mark), mark) for mark in delimited.SEPARATORS]
    grids += [Grid("", aligned.lines_of(text, wide=wide), " ") for wide in (True, False)]
    searched = (_search(grid, wanted.score) for grid in grids)
    found = max(searched, key=lambda own: (own.points // CLEAR, _is_even(own), own.points))
    if found.points and found.grid.separator != " ":
        strict_from = 1 if found.is_transposed else found.first[found.place].number
        lines = delimited.lines_of(text, found.grid.separator, strict_from)
        found = _search(found.grid._replace(lines=lines), wanted.score)
    return _sheet(found, wanted, doubts, text)


def _of_other_sheets(name: str, names: list[str]) -> tuple[str, ...]:
    """Parameters may stand in a sheet's name, or on a sheet of their own."""
    places = [f"The name of the sheet '{name}'"] * ("=" in name)
    places += [f"The sheet '{own}'" for own in names if own != name and re.match("(?i)param|input|setting|assum", own)]
    return tuple(f"{place} was not read. If it gives a parameter, add --set NAME=VALUE." for place in places)


def read_rows(data: bytes, wanted: Wanted) -> list[Line]:
    """The rows of a file that has no header. In text, commas part the cells only if they cannot be decimal marks."""
    if workbooks.is_workbook(data):
        found = _chosen(workbooks.grids_of(data), wanted._replace(score=lambda cells: int(any(cells))), _ON_SHEETS)
        return [line for line in (*found.first, *found.grid.lines) if not line.is_rule]
    text = re.sub(r"(?m)^ *\[\d+\] +", "", decode_text(data, wanted.encoding, lenient=True))  # R numbers its lines
    sample = text[:20_000].strip()
    has_commas = "," in sample and not re.fullmatch(r"(?:\s*(?:[^,.\s]*\d,\d[^,.\s]*|[^,\s]+)(?=\s|$))*", sample)
    has_commas |= bool(_COMMA_AFTER_STAMP.fullmatch(sample.rpartition("\n")[0]))
    has_commas &= not re.search(r"(?i)[a-z] \d\d?, \d{4}", sample)  # a date, such as March 4, 2024
    mark = next((mark for mark in ";\t" if mark in sample), "," if has_commas else "")
    text = text.strip().strip("[]")
    if mark or not re.search(r"(?m)^[\[(]?(?:[-+\d.,e>]+ +)+[-+\d.,e>]+[\])]?$", sample):
        return [line for line in delimited.lines_of(text, mark or "\t", 1) if line.cells]
    return [Line(n, [*row.split()]) for n, row in enumerate(text.split("\n"), start=1) if row.strip()]


def _is_even(found: _Found) -> bool:
    """Whether the first row of numbers fits under the header."""
    below = [line for line in found.first[found.place + 1 :] if line.has_numbers][:1]
    if not found.points or found.is_transposed or not below:
        return bool(found.points)
    width = max(len(row.cells) for row in heading_at(found.first, found.place).rows)
    if found.grid.separator == " ":
        return width in (len(below[0].cells), aligned.width_of(below[0]))
    return not any(below[0].texts[width + (found.grid.separator == "\t" or width > 2) :])


def _search(grid: Grid, score: HeaderScore) -> _Found:
    rest = iter(grid.lines)
    first, grid = list(itertools.islice(rest, HEADER_WITHIN)), grid._replace(lines=rest)
    points, place = best_row(first, score)
    may_be_turned = points < CLEAR and sum(line.has_numbers and len(line.cells) > 1 for line in first) > 1
    if may_be_turned and (turned := best_row(transposed(first, 3), score))[0] >= CLEAR:
        return _Found(*turned, True, first, grid)
    return _Found(points, place, False, first, grid)


def _chosen(grids: list[Grid], wanted: Wanted, nouns: str) -> _Found:
    if wanted.sheet is not None:
        name = str(wanted.sheet).strip()
        named = [grid for grid in grids if grid.name == name] or [
            grid
            for number, grid in enumerate(grids, start=1)
            if fold_name(name) in (fold_name(grid.name), str(number)) or grid.name == f"{number} ({name})"
        ]
        if not named:
            raise FieldError("sheet", f"'{name}' is not in this file. {did_you_mean(name, (g.name for g in grids))}")
        grids = named[:1]
    tables = [table for grid in grids if (table := _search(grid, wanted.score)).points]
    tables = [table for table in tables if table.points >= CLEAR] or tables
    if len(tables) > 1:
        names = ", ".join(table.grid.name for table in tables)
        raise InputError(f"has {nouns} {names}. Choose one with --sheet, by its name or its number.")
    return tables[0] if tables else _Found(0, 0, False, [], Grid("", []))


def _sheet(found: _Found, wanted: Wanted, warnings: tuple[str, ...] = (), text: str = "") -> Sheet:
    if not found.points:
        raise NoHeaderError("has no header row.")
    most, separator = wanted.most_rows or MAX_ROWS, found.grid.separator
    lines = [*found.first, *itertools.islice((line for line in found.grid.lines if any(line.cells)), most + 1)]
    above = list(found.grid.caption)
    if found.is_transposed:
        width = max((len(line.cells) for line in lines if line.has_numbers), default=0)
        is_prose = [
            len(line.distinct) == 1 and not wanted.score(line.distinct) and not wanted.is_name(line.distinct[0])
            for line in lines
        ]
        above += itertools.compress(lines, is_prose)
        lines = [Line(n.number, []) if prose or n.is_rule else n for n, prose in zip(lines, is_prose, strict=True)]
        if separator == " " and (short := [n for n in lines if n.has_numbers and len(n.cells) < width]):
            raise InputError(
                f"line {short[0].number}: has {len(short[0].cells)} cells, and another has {width}. Put - in each "
                "empty cell, and quotes around words that belong together."
            )
        lines = transposed(lines, most + 2)
    heading = Heading([lines[found.place]], lines[found.place]) if separator == " " else heading_at(lines, found.place)
    if len(heading.main.cells) > MAX_COLUMNS:
        raise InputError(f"has more than {MAX_COLUMNS:,} columns.")
    for cell in (cell for row in heading.rows for cell in row.cells if isinstance(cell, Unreadable)):
        raise InputError(f"line {heading.main.number}: the header has {cell}.")
    places = [n for n, line in enumerate(lines[: HEADER_WITHIN + 5]) if any(line is row for row in heading.rows)]
    above += [line for line in lines[: places[0]] if not line.is_rule]
    body = [line for line in lines[places[-1] + 1 :] if not line.is_rule]
    if len(body) > most:
        raise InputError(f"has more than {most:,} rows. Split it into several files.")
    if separator and not found.is_transposed:
        heading, body = _matched(heading, body, separator, wanted, text)
    return Sheet(heading, body, above, separator, found.is_transposed, warnings)


def _matched(
    heading: Heading, body: list[Line], separator: str, wanted: Wanted, text: str
) -> tuple[Heading, list[Line]]:
    """Make the header and the rows of a text file the same width, where it is clear how."""
    main, rows = heading.main, [line for line in body[:1000] if line.has_numbers and len(line.cells) > 1]
    if not rows:
        return heading, body
    names, usual = main.texts, Counter(len(line.cells) for line in rows).most_common(1)[0][0]
    written = text.split("\n") if separator == " " else text.split("\n", rows[-1].number)
    top = written[main.number - 1]
    if separator == " ":
        usual = usual if usual == len(names) else Counter(map(aligned.width_of, rows)).most_common(1)[0][0]
        names = aligned.joined_header(names, usual, wanted.is_name) if usual < len(names) else names
        body = [line for line in body if line.texts != main.texts]
    if usual == len(names) + 1 and _has_row_names(rows, written, separator, top):
        names = ["", *names]
    if separator == " ":
        body = [aligned.fitted(line, written[line.number - 1], top, len(names)) for line in body]
    if names != main.texts:
        main = Line(main.number, [*names])
        heading = Heading([main], main)
    return heading, body


def _has_row_names(rows: Iterable[Line], written: list[str], separator: str, header: str) -> bool:
    """R and pandas print a name or a number before each row, with nothing over it."""
    firsts = [(line.texts[0], written[line.number - 1].lstrip()) for line in rows if line.texts[-1]]
    names = [name for name, _ in firsts]
    if firsts and all(text.startswith('"') for text in (header, *(raw for _, raw in firsts))):
        return True
    is_counted = any(names == [str(n + start) for n in range(len(names))] for start in (0, 1))
    return bool(firsts) and separator in " \t" and (is_counted or not any(map(looks_numeric, names)))
