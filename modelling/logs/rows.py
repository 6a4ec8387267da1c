"""The rows of a log that are used, and what each of them holds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelling.arrays import Flags, Floats, Ints
from modelling.errors import FieldError, InputError, one_of
from modelling.logs.columns import LogOptions, LogTable
from modelling.logs.stamps import ORDERS
from modelling.reading.text import fold_name

MAX_GROUPS = 30
_BLANKS = frozenset(("", "-", "–", "—", "na", "n/a", "nan", "nat", "null", "none", "#n/a", "?"))
_FULL_WIDTH = {ord(c) + 0xFEE0: c for c in "0123456789.:/+-"}  # as a Japanese or Chinese keyboard types them
_YES, _NO = ("1", "true", "yes", "y", "x", "ja"), ("0", "false", "no", "n", "nein")
OPEN = (
    "open",
    "running",
    "inprogress",
    "unfinished",
    "censored",
    "ongoing",
    "wip",
    "started",
    "active",
    "notfinished",
)
_SUMS = frozenset(
    form(word) + end
    for word in [
        "total",
        "totals",
        "subtotal",
        "grand total",
        "sum",
        "summe",
        "gesamt",
        "mean",
        "average",
        "avg",
        "median",
    ]
    for form in (str.lower, str.upper, str.title, str.capitalize)
    for end in ("", ":")
)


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
    """`columns` has the place of each column that is read, by what it holds. `notes` says what is taken for granted."""

    def __init__(self, data: bytes, options: LogOptions) -> None:
        self.table = table = LogTable(data, options)
        self.options, self.columns, self.warnings = options, table.chosen(options), list[str]()
        self.lines, self.notes = table.lines, list[str]()
        self.order = options.dates and one_of("dates", options.dates, ORDERS)
        self.zeros = options.zeros and one_of("zeros", options.zeros, ("keep", "drop"))
        if options.decimal not in (None, ".", ","):
            raise FieldError("decimal", f"must be a point or a comma, not '{options.decimal}'.")
        if options.where is not None:
            self.lines = [
                line for line, fits in zip(table.lines, self._matching("where", options.where), strict=True) if fits
            ]
        if sums := [line.number for line in self.lines if line.cells[0] in _SUMS]:
            self.lines = [line for line in self.lines if line.cells[0] not in _SUMS]
            self.notes.append(f"Rows that sum up others are left out: {len(sums):,}, the first on line {sums[0]}.")
        if not self.lines:
            raise InputError("has no rows but those that sum up others.")
        self.numbers = np.array([line.number for line in self.lines])

    def texts(self, column: int) -> list[str]:
        texts = self.table.texts(column, self.lines)
        return texts if all(map(str.isascii, texts)) else [text.translate(_FULL_WIDTH) for text in texts]

    def _matching(self, option: str, given: str) -> list[bool]:
        name, equals, value = given.partition("=")
        if not equals:
            raise FieldError(option, f"must be COLUMN=VALUE, not '{given}'.")
        texts = self.texts(self.table.place_of(option, name))
        alike = {text for text in set(texts) if _folded(text) == _folded(value)}
        if not alike:
            raise FieldError(
                option, f"no row has '{value}' in {name}. Some values are {', '.join(list(dict.fromkeys(texts))[:8])}."
            )
        return [text in alike for text in texts]

    def marked_unfinished(self) -> Flags:
        table, given, taken = self.table, self.options.unfinished, self.columns.values()
        if given and "=" in given:
            return np.array(self._matching("unfinished", given))
        named = (
            [table.place_of("unfinished", given)]
            if given
            else [n for k in ("unfinished", "finished", "status") for n in table.named(k) if n not in taken]
        )
        for column in named:
            texts = self.texts(column)
            words = {text: _folded(text) for text in set(texts)}
            signs = {
                *OPEN,
                *(
                    _NO
                    if column in table.named("finished")
                    else _YES
                    if given or column in table.named("unfinished")
                    else ()
                ),
            }
            if marked := {text for text, word in words.items() if word in signs}:
                self.notes.append(
                    f"A job is taken as unfinished if {table.names[column]} is {' or '.join(sorted(marked))}."
                )
                return np.array([text in marked for text in texts])
            if set(words.values()) == {"0", "1"} or (given and not set(words.values()) <= {*_NO, ""}):
                self.warnings.append(
                    f"If the column {table.names[column]} marks unfinished jobs, say how, as in --unfinished "
                    f"'{table.names[column]}={min(words.values())}'."
                )
        return np.zeros(len(self.lines), dtype=bool)

    def duplicates(self, times: Times) -> Flags:
        """Rows that repeat an earlier one. In a list of durations alone, equal values are no duplicates."""
        found = np.zeros(len(self.lines), dtype=bool)
        table = self.table
        if "column" in self.columns and not (
            table.named("count") or any(map(table.has_stamps, set(range(len(table.names))) - {self.columns["column"]}))
        ):
            return found
        _, group, sizes = np.unique(
            times.values + 1e-3 * times.moments, return_inverse=True, return_counts=True, equal_nan=False
        )
        seen = set()
        for n in np.flatnonzero(sizes[group] > 1).tolist():
            found[n] = (row := tuple(self.lines[n].cells)) in seen
            seen.add(row)
        return found

    def groups(self, name: str) -> dict[str, Flags]:
        """The rows for each value of a column. Letter case and spaces do not tell values apart."""
        texts = self.table.texts(self.table.place_of("group", name), self.lines)
        first = {fold_name(text): text for text in reversed(dict.fromkeys(texts))}
        if len(first) > MAX_GROUPS:
            raise FieldError(
                "group", f"'{name}' has {len(first):,} different values, and at most {MAX_GROUPS} can be fitted."
            )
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
        return ", ".join(f"{names[n]} is '{self.table.texts(n, [line])[0][:40]}'" for n in self.columns.values())
