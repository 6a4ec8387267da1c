"""Finds the header of a table among its first rows, and the rows that belong to it above and below."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from modelling.reading.cells import MAX_COLUMNS, Line, looks_numeric

HEADER_WITHIN = 200
_MOST_ROWS = 3  # above the main row of a header, and below it

# How well some cells would do as the header that is wanted. Zero if not at all.
HeaderScore = Callable[[list[str]], int]


class Heading(NamedTuple):
    """`rows` are the header's rows from the top, and `main` the one that names the most columns."""

    rows: list[Line]
    main: Line

    def parts(self) -> list[tuple[str, ...]]:
        """For each column, the texts over it from the top. A text over a group reaches up to the next one."""
        width = max(len(row.cells) for row in self.rows)
        texts = [[*row.texts, *[""] * (width - len(row.cells))] for row in self.rows]
        for level in range(len(texts) - 2, -1, -1):
            own, below = texts[level], [any(column) for column in zip(*texts[level + 1 :], strict=True)]
            names = [not is_unit(text) for text in texts[level + 1]]
            for n in range(1, width):
                is_new_group = any(row[n] and row[n] != row[n - 1] for row in texts[:level])
                if not own[n] and below[n] and below[n - 1] and names[n] and not is_new_group:
                    own[n] = own[n - 1]
        return [tuple(dict.fromkeys(filter(None, column))) for column in zip(*texts, strict=True)]


def is_unit(text: str) -> bool:
    """Such as `(€/h)`, `$`, `units` or `per day`."""
    times = r"[smhd]|sec(?:ond)?s?|min(?:ute)?s?|h(?:ou)?rs?|days?|weeks?|time"
    word = rf"(?:[%$€£¥–—-]|(?:units?|items?|pcs|pieces|eur|usd|gbp|per|1|{times})\b)"
    return bool(re.fullmatch(rf"[(\[]? ?(?:{word}[ /]*)+[)\]]?", text[:40], re.IGNORECASE))


def best_row(lines: Sequence[Line], score: HeaderScore) -> tuple[int, int]:
    """The score of the best row, together with the rows of its header, and that row's place."""
    scores = [score(line.texts[:MAX_COLUMNS]) for line in lines[:HEADER_WITHIN]]
    if not any(scores):
        return 0, 0
    place = scores.index(max(scores))
    together = score([text for row in heading_at(lines, place).rows for text in row.texts[:MAX_COLUMNS]])
    return max(scores[place], together), place


def transposed(lines: Sequence[Line], most: int = MAX_COLUMNS) -> list[Line]:
    """A line for each column, numbered as the columns are."""
    rows = [line.cells[:most] for line in lines]
    return [Line(n, list(cells)) for n, cells in enumerate(itertools.zip_longest(*rows, fillvalue=""), start=1)]


def heading_at(lines: Sequence[Line], place: int) -> Heading:
    """The row at this place, with the rows of words that touch it. A title above it, or a note, is not part of it."""
    main, above, below = lines[place], list[Line](), list[Line]()
    for line in reversed(lines[max(place - _MOST_ROWS, 0) : place]):
        if line.is_rule and line.distinct:
            continue
        if not _is_over(line, main):
            break
        above.insert(0, line)
    for line in (line for line in lines[place + 1 : place + 1 + _MOST_ROWS] if not line.is_rule):
        if any(looks_numeric(cell) and not is_unit(str(cell)) for cell in line.cells) or line.texts == main.texts:
            break
        if any(re.search(r"\d\D+\d+\D+\d\d", text) for text in line.texts):  # a date, such as 04-Mar-24 08:15
            break
        if "1" in line.texts or not (_is_over(line, main) or all(map(is_unit, line.distinct))):
            break
        below.append(line)
    return Heading([*above, main, *below], main)


def _is_over(line: Line, main: Line) -> bool:
    """Whether a row's words stand over particular columns, unlike a title, which starts at the left and is alone."""
    if line.is_rule or line.has_numbers:
        return False
    first, own_first = (next((n for n, text in enumerate(row.texts) if text), 0) for row in (main, line))
    if all("=" in text for text in line.distinct) and own_first <= first:
        return False
    is_wide = sum(map(bool, line.texts)) > 1 and sum(map(bool, line.texts)) >= sum(map(bool, main.texts))
    if len(line.distinct) > 1:
        return True
    return not is_wide and (own_first > first or (own_first < first and " " not in line.distinct[0]))
