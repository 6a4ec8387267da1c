"""The sheets of an .xlsx, .ods or .xls workbook, with merged cells filled in."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from modelling.errors import InputError
from modelling.reading.cells import MAX_COLUMNS, Cell, Grid, Line, Moment, Stored, Unreadable, fill_merged
from modelling.reading.formats.number_formats import stored

MAX_UNPACKED_BYTES = 300_000_000
_MOST_ROWS = 1_048_576
_DAY_ZERO = datetime.datetime(1899, 12, 30)
_ELAPSED = re.compile(r"(?i)\[(h+|m+|s+)\]")  # a number format that counts on past a day
_ISO_DURATION = re.compile(r"(-?)P(?:0+Y)?(?:0+M)?(?:(\d+)D)?(?:T(?:([\d.]+)H)?(?:([\d.]+)M)?(?:([\d.]+)S)?)?")
_UNSAVED = Unreadable("a formula with no saved value. Open the workbook in a spreadsheet program, and save it again")
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^>]*)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^>]*>[^<]*</[^>]*>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\3\4", b"\xd0\xcf\x11\xe0"))


def grids_of(data: bytes) -> list[Grid]:
    """A grid for each sheet. Its lines are read when they are first asked for."""
    if not data.startswith(b"PK"):
        return list(_explained(_from_xls(data), ".xls workbook, or has a password"))
    return list(_explained(_from_zip(data), ".xlsx or .ods workbook"))


def _explained(items: Iterator[Any], kind: str) -> Iterator[Any]:
    try:
        while True:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # about styles and extensions, which do not matter here
                some = list(itertools.islice(items, 250))
            if not some:
                return
            yield from some
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the libraries let through whatever their zip and XML readers raise
        raise InputError(f"is not a readable {kind} ({type(error).__name__}). Save it again, or as CSV.") from None


def _from_zip(data: bytes) -> Iterator[Grid]:
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacks to more than {MAX_UNPACKED_BYTES:,} bytes. Save the table alone, as CSV.")
    if "content.xml" in archive.namelist():
        yield from _from_ods(archive.read("content.xml"))
        return
    import openpyxl

    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    book._date_formats = set()  # or else openpyxl would turn a duration of 26 hours into a date in 1900
    # A program that cannot work out formulas saves 0 for each, and asks for them to be worked out on opening.
    is_stale = "xl/workbook.xml" in archive.namelist() and b'fullCalcOnLoad="1"' in archive.read("xl/workbook.xml")
    for sheet in book.worksheets:
        yield Grid(sheet.title, _explained(_xlsx_lines(sheet, is_stale=is_stale), ".xlsx workbook"))


def _xlsx_lines(sheet: Any, *, is_stale: bool) -> Iterator[Line]:
    """openpyxl's quick mode tells neither of merged cells nor of formulas, so those are found in the sheet's XML."""
    from openpyxl.styles.numbers import is_date_format
    from openpyxl.utils import range_boundaries

    is_date = lru_cache(is_date_format)

    def read(cell: Any) -> Cell:
        value = cell.value
        if type(value) not in (int, float):
            return _not_a_number(value)
        if is_date(cell.number_format):
            return _from_days(value, cell.number_format, sheet.parent.epoch)
        return stored(value, cell.number_format)

    with sheet._get_source() as source:
        xml = source.read()
    sheet.reset_dimensions()  # some programs save a wrong size, which would hide rows
    lines = (Line(n, [read(cell) for cell in row[:MAX_COLUMNS]]) for n, row in enumerate(sheet.iter_rows(), 1))
    merged = [range_boundaries(ref.decode()) for ref in re.findall(rb'mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml)]
    unsaved = [
        range_boundaries(ref[1].decode())[:2]
        for about, value in _FORMULA.findall(xml)
        if (ref := re.search(rb'\br="(\w+)"', about))
        and ((is_stale and value in (b"", b"0")) or (not value and b't="str"' not in about))
    ]
    if not merged and not unsaved:
        yield from lines
        return
    every = list(lines)
    for column, row in unsaved:
        if row <= len(every) and column <= MAX_COLUMNS:
            every[row - 1].cells.extend([""] * (column - len(every[row - 1].cells)))
            every[row - 1].cells[column - 1] = _UNSAVED
    for left, top, right, bottom in merged:
        fill_merged(every, top - 1, bottom - 1, left - 1, right - 1)
    yield from every


def _from_days(days: float, number_format: str, day_zero: datetime.datetime) -> Cell:
    """A number that is shown as a date or a time. No log is from the first years of a calendar, so those are durations.

    A format such as h:mm hides the whole days of a duration, but the cell still holds them.
    """
    try:
        length = datetime.timedelta(milliseconds=round(days * 86_400_000))
        is_duration = days < (366 if "y" in number_format.lower() else 10_000)
        return _not_a_number(length if is_duration else day_zero + length)
    except (OverflowError, ValueError):
        return "#VALUE!"


def _not_a_number(value: Any) -> Cell:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(abs(value.total_seconds()), 3), 60)
        return Moment(f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}")
    return Moment(value) if isinstance(value, datetime.date | datetime.time) else "" if value is None else str(value)


def _from_xls(data: bytes) -> Iterator[Grid]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
    day_zero = datetime.datetime(1904, 1, 1) if book.datemode else _DAY_ZERO

    def read(cell: Any) -> Cell:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            shown = book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            is_number = cell.ctype == xlrd.XL_CELL_NUMBER and not _ELAPSED.search(shown)
            return stored(cell.value, shown) if is_number else _from_days(cell.value, shown, day_zero)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return str(xlrd.error_text_from_code[cell.value])
        return str(bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value)

    for sheet in book.sheets():
        lines = [Line(n + 1, [read(cell) for cell in sheet.row(n)]) for n in range(sheet.nrows)]
        for top, below, left, beyond in sheet.merged_cells:
            fill_merged(lines, top, below - 1, left, beyond - 1)
        yield Grid(sheet.name, lines)


def _from_ods(content: bytes) -> Iterator[Grid]:
    from odfdo import Element

    if b"<!ENTITY" in content:
        raise InputError("defines XML entities, which no spreadsheet does. Save it again, or as CSV.")
    document = Element.from_tag(re.sub(r"^\s*<\?xml[^>]*>", "", content.decode("utf-8-sig")))
    for table in document.get_elements("//table:table"):
        lines, merged, blank = list[Line](), list[tuple[int, int, int, int]](), 0
        for row in table.get_elements("descendant::table:table-row"):
            cells, spans = _ods_row(row)
            repeats = _count(row, "number-rows-repeated")
            if not cells:  # a sheet ends with a million empty rows
                blank += repeats
                continue
            if len(lines) + blank + repeats > _MOST_ROWS or repeats * len(cells) > 20 * _MOST_ROWS:
                raise InputError("has a row that is repeated too often to read. Save the table alone, as CSV.")
            lines += [Line(len(lines) + n, []) for n in range(1, blank + 1)]
            merged += [(len(lines), len(lines) + down - 1, left, left + across - 1) for left, down, across in spans]
            lines += [Line(len(lines) + n, list(cells)) for n in range(1, repeats + 1)]
            blank = 0
        for area in merged:
            fill_merged(lines, *area)
        yield Grid(str(table.get_attribute_string("table:name")), lines)


def _count(element: Any, name: str) -> int:
    return int(element.get_attribute_string(f"table:{name}") or 1)


def _ods_row(row: Any) -> tuple[list[Cell], list[tuple[int, int, int]]]:
    """Its cells, and for each merged one its column, height and width."""
    cells, spans = list[Cell](), []
    for cell in row.children:
        if (size := (_count(cell, "number-rows-spanned"), _count(cell, "number-columns-spanned"))) != (1, 1):
            spans.append((len(cells), *size))
        cells += [_ods_cell(cell)] * min(_count(cell, "number-columns-repeated"), MAX_COLUMNS - len(cells))
    while cells and cells[-1] == "":
        cells.pop()
    return cells, spans


def _ods_duration(text: str) -> Cell:
    """From ISO 8601, such as `PT26H03M12.5S`. odfdo would drop the point, and read 125 seconds."""
    if not (match := _ISO_DURATION.fullmatch(text.replace(",", "."))):
        return ""
    days, hours, minutes, seconds = (float(part or 0) for part in match.groups()[1:])
    length = datetime.timedelta(days=days, hours=hours, minutes=minutes, seconds=seconds)
    return _not_a_number(-length if match[1] else length)


def _ods_cell(cell: Any) -> Cell:
    kind, value = (cell.get_attribute_string(f"office:{name}") for name in ("value-type", "value"))
    shown = " ".join(part.inner_text for part in cell.children if part.tag == "text:p")
    if kind == "time":
        return _ods_duration(cell.get_attribute_string("office:time-value") or "") or shown
    if kind == "date":
        when = datetime.datetime.fromisoformat(cell.get_attribute_string("office:date-value"))
        return _not_a_number(when - _DAY_ZERO if _DAY_ZERO.date() <= when.date() < datetime.date(1901, 1, 1) else when)
    if value is None or shown.startswith(("#", "Err:")):
        return _UNSAVED if cell.get_attribute_string("table:formula") and not (kind or shown) else shown
    # The last run of digits is the decimals, unless the digits together make the whole number.
    percent, runs = 1 if kind == "percentage" else 100 if "%" in shown else 0, re.findall(r"\d+", shown)
    scaled = abs(float(value)) * (100 if percent == 1 else 1)
    if not runs or re.search(r"\dE[+-]?\d|/", shown):
        return Stored(float(value), None, percent)
    is_whole = len(runs) == 1 or (abs(int("".join(runs)) - scaled) <= 0.5 and scaled >= 1)
    return Stored(float(value), (0 if is_whole else len(runs[-1])) + 2 * (percent == 1), percent)
