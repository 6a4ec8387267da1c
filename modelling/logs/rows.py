"""The rows of a log that are used, and what each of them holds."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np

from modelling.arrays import Flags, Floats, Ints
from modelling.errors import FieldError, InputError, one_of
from modelling.logs.columns import LogOptions, LogTable, says, texts_in
from modelling.logs.durations import unit_named
from modelling.logs.stamps import ORDERS
from modelling.reading.text import fold_name

MAX_GROUPS = 30
_BLANKS = frozenset(("", "-", "–", "—", "na", "n/a", "nan", "nat", "null", "none", "#n/a", "?"))
_FULL_WIDTH = {ord(c) + 0xFEE0: c for c in "0123456789.:/+-"}  # as a Japanese or Chinese keyboard types them
_YES, _NO = {"1", "true", "yes", "y", "x", "ja"}, {"0", "false", "no", "n", "nein"}
OPEN = {"open", "running", "inprogress", "unfinished", "censored", "ongoing", "wip", "started", "active", "notfinished"}
TOTALS = ("total", "totals", "subtotal", "grand total", "sum", "summe", "gesamt", "mean", "average", "avg", "median")
_CASES = (str.lower, str.upper, str.title, str.capitalize)
_SUMS = {case(word) + end for word in TOTALS for case in _CASES for end in ("", ":")}


@dataclass
class Times:
    """A value for each row: its duration, or the moment of its arrival. NaN where there is none.

    Attributes:
        step: The amount to which the values are rounded, or zero.
        unit: Empty if the log's numbers have none that is known.
        moments: The seconds that put the rows in order.
        local: If there are dates, the seconds from 1970 on the local clock.
        odd: For each kind of odd row that only reading can tell, the rows that have it.
    """

    values: Floats
    step: float
    unit: str
    moments: Floats
    local: Floats | None
    is_unfinished: Flags
    odd: dict[str, Flags]


def _folded(text: str) -> str:
    """A spreadsheet may save 1 as 1.0."""
    return fold_name(text).removesuffix(".0")


def blanks(texts: Sequence[str]) -> Flags:
    return np.array([len(text) < 5 and text.lower() in _BLANKS for text in texts], dtype=bool)


class Rows:
    """The rows that the options leave, and the columns to read.

    Attributes:
        columns: The place of each column that is read, by what it holds.
        kind, header: Whether the times are a `column` of durations, `arrivals`, or have a `start`; and that header.
        notes: What is taken for granted.
    """

    def __init__(self, table: LogTable, options: LogOptions) -> None:
        self.table = table
        self.options, self.columns, self.warnings = options, table.chosen(options), list[str]()
        self.lines, self.notes = table.lines, list[str]()
        self.order = options.dates and one_of("dates", options.dates, ORDERS)
        self.zeros = options.zeros and one_of("zeros", options.zeros, ("keep", "drop"))
        if options.decimal not in (None, ".", ","):
            raise FieldError("decimal", f"must be a point or a comma, not '{options.decimal}'.")
        if options.where is not None:
            self.lines = list(compress(table.lines, self._matching("where", options.where)))
        if sums := [line.number for line in self.lines if line.cells[0] in _SUMS]:
            self.lines = [line for line in self.lines if line.cells[0] not in _SUMS]
            self.notes.append(f"Rows that sum up others are left out: {len(sums):,}, the first on line {sums[0]}.")
        if not self.lines:
            raise InputError("has no rows but those that sum up others.")
        self.numbers = np.array([line.number for line in self.lines])
        self.kind = next(kind for kind in ("column", "arrivals", "start") if kind in self.columns)
        self.header = table.names[self.columns[self.kind]]
        self.unit = unit_named(options.unit) if options.unit else ""

    def texts(self, column: int) -> list[str]:
        texts = texts_in(self.lines, column)
        return texts if all(map(str.isascii, texts)) else [text.translate(_FULL_WIDTH) for text in texts]

    def _matching(self, option: str, given: str) -> list[bool]:
        name, equals, value = given.partition("=")
        if not equals:
            raise FieldError(option, f"must be COLUMN=VALUE, not '{given}'.")
        texts = self.texts(self.table.place_of(option, name))
        alike = {text for text in set(texts) if _folded(text) == _folded(value)}
        if not alike:
            some = ", ".join(list(dict.fromkeys(texts))[:8])
            raise FieldError(option, f"no row has '{value}' in {name}. Some values are {some}.")
        return [text in alike for text in texts]

    def marked_unfinished(self) -> Flags:
        table, given, taken = self.table, self.options.unfinished, self.columns.values()
        if given and "=" in given:
            return np.array(self._matching("unfinished", given))
        for column in (
            [table.place_of("unfinished", given)] if given else [n for n in table.flag_columns if n not in taken]
        ):
            name, texts = table.names[column], self.texts(column)
            words = {text: _folded(text) for text in set(texts)}
            signs = _NO if says("finished", name) else _YES if given or says("unfinished", name) else set()
            if marked := {text for text, word in words.items() if word in signs or word in OPEN}:
                self.notes.append(f"A job is taken as unfinished if {name} is {' or '.join(sorted(marked))}.")
                return np.array([text in marked for text in texts])
            if set(words.values()) == {"0", "1"} or (given and not set(words.values()) <= {*_NO, ""}):
                example = f"--unfinished '{name}={min(words.values())}'"
                self.warnings.append(f"If the column {name} marks unfinished jobs, say how, as in {example}.")
        return np.zeros(len(self.lines), dtype=bool)

    def duplicates(self, times: Times) -> Flags:
        """Rows that repeat an earlier one. In a list of durations alone, equal values are no duplicates."""
        is_repeat = np.zeros(len(self.lines), dtype=bool)
        table = self.table
        if self.kind == "column" and not (table.named("count") or set(table.stamped) - {self.columns["column"]}):
            return is_repeat
        keys = times.values + 1e-3 * times.moments
        _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True, equal_nan=False)
        seen = set()
        for n in np.flatnonzero(sizes[group] > 1).tolist():
            row = tuple(self.lines[n].cells)
            is_repeat[n] = row in seen
            seen.add(row)
        return is_repeat

    def groups(self, name: str) -> dict[str, Flags]:
        """The rows for each value of a column. Letter case and spaces do not tell values apart."""
        texts = texts_in(self.lines, self.table.place_of("group", name))
        first = {fold_name(text): text for text in reversed(dict.fromkeys(texts))}
        if len(first) > MAX_GROUPS:
            cause = f"has {len(first):,} different values, and at most {MAX_GROUPS} can be fitted"
            raise FieldError("group", f"'{name}' {cause}.")
        number = {text: list(first).index(fold_name(text)) for text in set(texts)}
        numbers = np.array([number[text] for text in texts])
        return {text: numbers == n for n, text in sorted(enumerate(first.values()), key=lambda pair: pair[1])}

    def cases(self, name: str) -> Ints:
        """A number for each row, which is the same for the rows of one case. A row with no case stands alone."""
        texts = self.texts(self.table.place_of("case", name))
        numbers = np.unique(texts, return_inverse=True)[1]
        return np.where(blanks(texts), -1 - np.arange(len(texts)), numbers)

    def example(self, number: int) -> str:
        """What is read in the line with this number. It shows no other column, since reports are passed on."""
        line, names = self.lines[int(np.searchsorted(self.numbers, number))], self.table.names
        if self.table.separator and any(line.cells[len(names) :]):
            return f"it has {len(line.cells)} cells, and the header has {len(names)}"
        return ", ".join(f"{names[n]} is '{texts_in([line], n)[0][:40]}'" for n in self.columns.values())
