"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import itertools
import re
from collections.abc import Iterator

from modelling.errors import InputError
from modelling.reading.cells import Cell, Line

SEPARATORS = ",;\t|"


def lines_of(text: str, separator: str, strict_from: int | None = None) -> Iterator[Line]:
    """From the line `strict_from` on, a quotation mark that is never closed is an error.

    The lines above that one are read one by one, since a title may have a stray mark.
    """
    source, first = io.StringIO(text), (strict_from or 1) - 1
    for number, above in enumerate(itertools.islice(source, first), start=1):
        cells = next(csv.reader([above[:100_000]], delimiter=separator, skipinitialspace=True))
        yield Line(number, _rejoined(cells, separator))
    reader, start = csv.reader(source, delimiter=separator, skipinitialspace=True), first + 1
    has_brackets = "(" in text or "[" in text
    try:
        for cells in reader:
            end = first + reader.line_num
            if strict_from and end > start and any(_swallows_rows(cell, separator, len(cells)) for cell in cells):
                raise InputError(f"line {start}: a quotation mark is opened and not closed.")
            yield Line(start, _rejoined(cells, separator) if has_brackets else cells)  # type: ignore[arg-type]
            start = end + 1
    except csv.Error as error:
        if strict_from:
            raise InputError(f"line {start}: {error}. Is a quotation mark opened and not closed?") from None


def _swallows_rows(cell: str, separator: str, cells: int) -> bool:
    """Whether the later lines of a cell look like rows of the table."""
    fewest = min(cells - 1, 4)
    return any(line.count(separator) >= fewest and re.search(r"\d", line) for line in cell.split("\n")[1:])


def _depth(text: str) -> int:
    return text.count("(") + text.count("[") - text.count(")") - text.count("]")


def _rejoined(cells: list[str], separator: str) -> list[Cell]:
    """Put together what was one cell, such as `(2, 2, 4)` with no quotation marks."""
    found: list[Cell] = []
    at = 0
    while at < len(cells):
        end = at
        if separator in ",;" and _depth(cells[at]) > 0:
            ends = (n for n in range(at + 1, min(at + 20, len(cells))) if _depth("".join(cells[at : n + 1])) <= 0)
            end = next(ends, at)
        found.append(f"{separator} ".join(cells[at : end + 1]))
        at = end + 1
    return found
