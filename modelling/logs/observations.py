"""From the rows of a log to observed times, with a count of everything that was odd."""

import gc
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from modelling.arrays import Flags, Floats, Ints
from modelling.errors import FieldError, InputError, one_of
from modelling.logs.columns import LogOptions, LogTable
from modelling.logs.doubts import of_closed_hours, of_zones
from modelling.logs.durations import CLOCKS, UNITS, read_durations, step_of, unit_in, unit_named
from modelling.logs.stamps import DAY, ORDERS, Stamps, read_stamps, with_separators
from modelling.reading.cells import Line
from modelling.reading.text import fold_name

MAX_BYTES = 300_000_000
MAX_GROUPS = 30
_CLOCK_OF = {"minutes": "m:ss", "hours": "h:mm"}
_BLANKS = frozenset(("", "-", "–", "—", "na", "n/a", "nan", "nat", "null", "none", "#n/a", "?"))
_FULL_WIDTH = {ord(c) + 0xFEE0: c for c in "0123456789.:/+-"}  # as a Japanese or Chinese keyboard types them
_YES, _NO = ("1", "1.0", "true", "yes", "y", "x", "ja"), ("0", "0.0", "false", "no", "n", "nein")
_OPEN = (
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
_EXCEL_DAYS_BEFORE_1970 = 25_569


@dataclass
class Observations:
    """Lengths of time in the order in which they happened, or for arrivals the gaps between them.

    Attributes:
        is_unfinished: Which times are only the age of a job that had not ended.
        step: The amount to which they are rounded, or zero.
        unit: Empty if the log's numbers have none that is known.
        arrivals: If they have dates, the moment of each arrival in seconds from 1970 on the local clock.
        oddities: For each kind of odd row, the lines that have it.
    """

    times: Floats
    is_unfinished: Flags
    step: float
    unit: str
    are_gaps: bool = False
    arrivals: Floats | None = None
    oddities: dict[str, Ints] = field(default_factory=dict)
    keeps_zeros: bool = True


@contextmanager
def _without_collections() -> Iterator[None]:
    """Python's search for cycles would go through a million new rows again and again, and take half the time."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


class Log:
    """A log file, read once. `notes` says what was taken for granted."""

    @_without_collections()
    def __init__(self, data: bytes, options: LogOptions) -> None:
        self._table = table = LogTable(data, options)
        self._options, self._columns, self.warnings = options, table.chosen(options), list(table.warnings)
        self._lines, self.notes = table.lines, list[str]()
        self._order = options.dates and one_of("dates", options.dates, ORDERS)
        if options.decimal not in (None, ".", ","):
            raise FieldError("decimal", f"must be a point or a comma, not '{options.decimal}'.")
        if options.where is not None:
            self._lines = [
                line for line, fits in zip(table.lines, self._matching("where", options.where), strict=True) if fits
            ]
        if sums := [line.number for line in self._lines if line.cells[0] in _SUMS]:
            self._lines = [line for line in self._lines if line.cells[0] not in _SUMS]
            self.notes.append(f"Rows that sum up others are left out: {len(sums):,}, the first on line {sums[0]}.")
        self._numbers = np.array([line.number for line in self._lines])
        self._is_blank, self._is_unfinished, self._overnight = np.zeros((3, len(self._lines)), dtype=bool)
        self._forgotten, self._moments, self._dated = self._is_blank.copy(), np.zeros(len(self._lines)), False
        self._local, self.unit = self._moments, unit_named(options.unit) if options.unit else ""
        self._values, self._step = self._durations() if "column" in self._columns else self._from_stamps()
        if table.separator:
            self._values[
                [len(cells) > len(table.names) and any(cells[len(table.names) :]) for _, cells in self._lines]
            ] = np.nan
        self._is_duplicate = self._duplicates()

    @property
    def columns(self) -> dict[str, str]:
        """The header of each column that is read, by what it holds."""
        return {kind: self._table.names[n] for kind, n in self._columns.items()}

    @property
    def names(self) -> list[str]:
        return self._table.names

    @property
    def drops_duplicates(self) -> bool:
        return self._options.drop_duplicates

    def _texts(self, column: int) -> list[str]:
        texts = self._table.texts(column, self._lines)
        return texts if all(map(str.isascii, texts)) else [text.translate(_FULL_WIDTH) for text in texts]

    def _matching(self, option: str, given: str) -> list[bool]:
        name, equals, value = given.partition("=")
        if not equals:
            raise FieldError(option, f"must be COLUMN=VALUE, not '{given}'.")
        texts = self._texts(self._table.place_of(option, name))
        alike = {text for text in set(texts) if fold_name(text) == fold_name(value)}
        if not alike:
            raise FieldError(
                option, f"no row has '{value}' in {name}. Some values are {', '.join(list(dict.fromkeys(texts))[:8])}."
            )
        return [text in alike for text in texts]

    def _blanks(self, texts: Sequence[str]) -> Flags:
        return np.array([len(text) < 5 and text.lower() in _BLANKS for text in texts], dtype=bool)

    def _marked_unfinished(self) -> Flags:
        table, given, taken = self._table, self._options.unfinished, self._columns.values()
        if given and "=" in given:
            return np.array(self._matching("unfinished", given))
        named = (
            [table.place_of("unfinished", given)]
            if given
            else [n for k in ("unfinished", "finished", "status") for n in table.named(k) if n not in taken]
        )
        for column in named:
            texts = self._texts(column)
            words = {text: fold_name(text) for text in set(texts)}
            signs = {
                *_OPEN,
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
                    f"'{table.names[column]}={min(words)}'."
                )
        return np.zeros(len(self._lines), dtype=bool)

    def _durations(self) -> tuple[Floats, float]:
        column, options = self._columns["column"], self._options
        texts, header = self._texts(column), self._table.names[column]
        hinted = (
            "m:ss" if re.search(r"(?i)\bm+(in)?:s", header) else "h:mm" if re.search(r"(?i)\bh+:m", header) else None
        )
        if not (hinted or options.clock) and (hinted := _CLOCK_OF.get(unit_in(header) or "")):
            doubted = [text for text in texts[:200] if re.fullmatch(r"\d+:\d\d", text) and hinted == "m:ss"]
            said = "is read as minutes and seconds. If it is hours and minutes, give --clock h:mm."
            self.warnings += [f"'{text}' {said}" for text in doubted[:1]]
        for n in self._table.named("unit")[:1]:
            pairs = zip(texts, self._texts(n), strict=True)
            texts = [f"{text} {unit}" if text[-1:].isdecimal() and ":" not in text else text for text, unit in pairs]
        clock = one_of("clock", options.clock, CLOCKS) if options.clock else hinted
        decimal = options.decimal or (
            "." if self._table.separator == "," and not any("," in text for text in texts[:200]) else None
        )
        values, in_seconds, marked = read_durations(texts, decimal, clock)
        self._is_blank, self._is_unfinished, own = (
            self._blanks(texts),
            marked | self._marked_unfinished(),
            unit_in(header),
        )
        is_plain = ~in_seconds & ~np.isnan(values)
        if in_seconds.any() and values[is_plain].any() and not (own or self.unit):
            raise FieldError(
                "unit",
                f"is needed, since some times in {header} have one and some, such as line "
                f"{self._numbers[is_plain.argmax()]}, do not. Give that of the plain numbers.",
            )
        if self.unit and not own and is_plain.any():
            said = f"{header} names no unit that is known, so its numbers are taken to be {self.unit} already."
            (self.warnings if re.search(r"[(\[]", header) else self.notes).append(said)
        self.unit = self.unit or own or "hours" * bool(in_seconds.any())
        of_plain = UNITS[own or self.unit] if self.unit else 1
        steps = [step_of(values[at]) * scale for at, scale in ((is_plain, of_plain), (in_seconds, 1)) if at.any()]
        stamped = [n for n in range(len(self._table.names)) if self._table.has_dates(n)][:1]
        for n in stamped:
            try:
                self._moments = np.nan_to_num(read_stamps(self._texts(n), self._order).local)
            except FieldError:  # they only put the rows in order
                continue
        return np.where(in_seconds, values, values * of_plain) / UNITS.get(self.unit, 1), min(
            steps, default=0
        ) / UNITS.get(self.unit, 1)

    def _stamps(self, kind: str, more: Sequence[str] = ()) -> Stamps:
        """Those of a column, and `more`. Plain numbers are seconds if their unit is known."""
        column = self._columns[kind]
        texts, header = [*self._texts(column), *more], self._table.names[column]
        if separated := None if unit_in(header) else with_separators(texts):
            self.notes.append(f"The numbers in {header} are taken for stamps, so {texts[0]} is {separated[0]}.")
        if separated or self._table.has_stamps(column) or re.fullmatch(r"(19|20)\d{6}", texts[0]):
            self.unit = self.unit or "hours"
            return read_stamps(separated or texts, self._order)
        values, own = read_durations(texts, self._options.decimal, "h:mm").values, unit_in(header)
        middle, scale, origin = np.nanmedian(values) if not np.isnan(values).all() else 0, 0.0, 0
        for name, low, high, seconds in (
            ("Unix seconds", 9e8, 4e9, 1),
            ("Unix milliseconds", 9e11, 4e12, 0.001),
            ("a spreadsheet's days", 36_526, 60_000, DAY),
        ):
            if low < middle < high and low < np.nanmin(values) and (seconds < DAY or not own):
                scale, origin, self.unit = seconds, _EXCEL_DAYS_BEFORE_1970 * (seconds == DAY), self.unit or "hours"
                self.notes.append(f"The numbers in {header} are taken for dates, as {name}.")
        self.unit = self.unit or own or ""
        factor, dated = scale or UNITS.get(own or self.unit, 1), np.full(len(values), bool(scale))
        known = values[~np.isnan(values)]
        return Stamps(
            (values - origin) * factor,
            np.zeros(len(values)),
            dated,
            np.zeros_like(dated),
            step_of(known - known.min()) * factor if len(known) else 0,
        )

    def _with_date(self, stamps: Stamps, kind: str) -> Stamps:
        """A date is often written only in the first row of its day."""
        if kind not in self._columns:
            return stamps
        texts, last = self._texts(self._columns[kind]), ""
        dates = read_stamps([last := text or last for text in texts], self._order).local
        return stamps._replace(
            local=np.where(stamps.has_date, stamps.local, stamps.local + dates // DAY * DAY),
            has_date=np.ones_like(stamps.has_date),
        )

    def _from_stamps(self) -> tuple[Floats, float]:
        first = "arrivals" if "arrivals" in self._columns else "start"
        raw = self._stamps(first)
        start, self._is_blank = self._with_date(raw, "date"), self._blanks(self._texts(self._columns[first]))
        self._dated, self._local = bool(start.has_date.any()), start.local
        if self._dated:
            start.local[~start.has_date] = np.nan
        elif raw.has_time.any():  # with no dates, a large step back in the time of day begins a new day
            known = np.flatnonzero(~np.isnan(start.local))
            steps = np.diff(start.local[known], prepend=0)
            if 0 < (steps < 0).mean() < 0.2 and (days := np.cumsum(steps < -3 * 3600))[-1]:
                start.local[known] += DAY * days
                self._dated = True
                self.notes.append(
                    f"There are no dates. The rows are taken to be in order, over {days[-1] + 1:,} days in a row."
                )
        self._moments, scale = start.local - start.ahead, UNITS.get(self.unit, 1)
        if first == "arrivals":
            return self._moments / scale, start.step / scale
        raw_end = self._stamps("end")
        end = self._with_date(raw_end, "end date" if "end date" in self._columns else "date")
        values = end.local - end.ahead - self._moments
        is_time_of_day = raw_end.has_time & ~raw_end.has_date & ("end date" not in self._columns)
        values = np.where(is_time_of_day, (values + DAY / 2) % DAY - DAY / 2, values)
        day_span = (end.local - start.local) % DAY
        values = np.where(is_time_of_day & (end.local % DAY >= start.local % DAY), day_span, values)
        self._overnight = is_time_of_day & (end.local % DAY < start.local % DAY) & (values > 0)
        self._is_unfinished = self._marked_unfinished()
        ends = self._texts(self._columns["end"])
        has_no_end = (
            self._blanks(ends) | np.array([text[:1].isalpha() and fold_name(text) in _OPEN for text in ends])
        ) & ~np.isnan(self._moments)
        self.warnings += of_zones(self._texts(self._columns["start"]), ends)
        self.warnings += of_closed_hours(start.local, start.local + values) if self._dated else []
        self._age_unfinished(values, has_no_end)
        return values / scale, min(start.step, end.step) / scale

    def _age_unfinished(self, values: Floats, has_no_end: Flags) -> None:
        """A job with no end was still running when the log ended, unless it would be far older than any other."""
        if not has_no_end.any():
            return
        last = np.nanmax(np.fmax(self._moments, self._moments + values))
        if (until := self._options.until) is not None:
            given = self._stamps("start", [until])
            if not (last := float((given.local - given.ahead)[-1])) >= np.nanmax(self._moments):
                raise FieldError(
                    "until", f"must be a stamp like those of the log, and not before any start, but is '{until}'."
                )
        ages = last - self._moments
        self._forgotten = (
            has_no_end & (ages > 3 * np.nanmax(np.nan_to_num(values))) & (until is None) & ~self._is_unfinished
        )
        values[has_no_end] = ages[has_no_end]
        self._is_unfinished |= has_no_end

    def _duplicates(self) -> Flags:
        """Rows that repeat an earlier one. In a list of durations alone, equal values are no duplicates."""
        found = np.zeros(len(self._lines), dtype=bool)
        table = self._table
        if "column" in self._columns and not (
            table.named("count") or any(map(table.has_stamps, set(range(len(table.names))) - {self._columns["column"]}))
        ):
            return found
        _, group, sizes = np.unique(
            self._values + 1e-3 * self._moments, return_inverse=True, return_counts=True, equal_nan=False
        )
        seen = set()
        for n in np.flatnonzero(sizes[group] > 1).tolist():
            found[n] = (row := tuple(self._lines[n].cells)) in seen
            seen.add(row)
        return found

    def groups(self, name: str) -> dict[str, Flags]:
        """The rows for each value of a column. Letter case and spaces do not tell values apart."""
        texts = self._table.texts(self._table.place_of("group", name), self._lines)
        first = {fold_name(text): text for text in reversed(dict.fromkeys(texts))}
        if len(first) > MAX_GROUPS:
            raise FieldError(
                "group", f"'{name}' has {len(first):,} different values, and at most {MAX_GROUPS} can be fitted."
            )
        number = {text: list(first).index(fold_name(text)) for text in set(texts)}
        numbers = np.array([number[text] for text in texts])
        return {text: numbers == n for n, text in sorted(enumerate(first.values()), key=lambda pair: pair[1])}

    def observations(self, rows: Flags | None = None) -> Observations:
        """Those of all the rows, or of some."""
        values, are_gaps = self._values, "arrivals" in self._columns
        rows = np.ones(len(values), dtype=bool) if rows is None else rows
        odd = {
            "blanks": self._is_blank,
            "unreadable": np.isnan(values) & ~self._is_blank,
            "duplicates": self._is_duplicate,
        }
        odd |= {} if are_gaps else {"negative": values < 0, "no_end": self._forgotten, "overnight": self._overnight}
        left_out = [
            own
            for kind, own in odd.items()
            if kind not in ("duplicates", "overnight") or (kind == "duplicates" and self._options.drop_duplicates)
        ]
        kept = np.flatnonzero(rows & ~np.any(left_out, axis=0))
        oddities = {kind: self._numbers[own & rows] for kind, own in odd.items()}
        in_order = kept[np.argsort(self._moments[kept], kind="stable")]
        times = np.diff(self._moments[in_order]) / UNITS.get(self.unit, 1) if are_gaps else values[in_order]
        in_order = in_order[are_gaps:]
        is_unfinished = self._is_unfinished[in_order]
        oddities["zeros"], oddities["unfinished"] = (
            self._numbers[in_order[(times == 0) & ~is_unfinished]],
            self._numbers[in_order[is_unfinished]],
        )
        # A zero is a short time if the times are rounded coarsely enough for that. Otherwise it is a fault of the log.
        keeps_zeros = are_gaps or bool(times[times > 0].min(initial=np.inf) <= 3.001 * self._step)
        used = (times > 0) | (keeps_zeros & ~is_unfinished)
        arrivals = np.sort(self._local[kept]) if are_gaps and self._dated else None
        return Observations(
            times[used], is_unfinished[used], self._step, self.unit, are_gaps, arrivals, oddities, keeps_zeros
        )

    def example(self, number: int) -> str:
        """The cells that are read in the line with this number."""
        line: Line = self._lines[int(np.searchsorted(self._numbers, number))]
        whole = len(line.cells) > len(self._table.names)
        return ", ".join(line.texts if whole else [self._table.texts(n, [line])[0] for n in self._columns.values()])[
            :80
        ]


def require_enough(found: Observations, fewest: int) -> None:
    if (count := int(((found.times > 0) & ~found.is_unfinished).sum())) < fewest:
        odd = ", ".join(
            f"{len(lines):,} {kind.replace('_', ' ')}" for kind, lines in found.oddities.items() if len(lines)
        )
        raise InputError(
            f"has {count} finished times above zero, and at least {fewest} are "
            f"needed.{f' Its other rows: {odd}.' * bool(odd)}"
        )
