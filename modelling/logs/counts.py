"""From a table of counts to the arrivals in each interval of each day, and the hours that are closed."""

import math
import re

import numpy as np

from modelling.arrays import Flags, Floats
from modelling.errors import FieldError, InputError, one_of
from modelling.logs.columns import LogOptions
from modelling.logs.count_tables import CountTable
from modelling.logs.durations import UNITS, read_durations
from modelling.logs.observations import Counts
from modelling.logs.patterns import MONDAY, WEEK
from modelling.logs.rows import TOTALS, Rows, blanks
from modelling.logs.stamped import StampReader
from modelling.logs.stamps import DAY
from modelling.logs.zones import occurrences
from modelling.reading.printed_numbers import decimal_marks

_MOST_INTERVALS, _MOST_CELLS = 1440, 3_000_000  # in a day; in all the days
_ONLY_FOR_TIMES = {"column", "group", "unfinished", "until", "clock", "zeros", "case", "batch_gap", "as_is"}
_TOTAL = re.compile(rf"(?i)\b({'|'.join(TOTALS)})\b")
_ONLY_SERVED = re.compile(r"(?i)answered|handled|served")
_THOUSANDS = re.compile(r"[1-9]\d{0,2}([.,]\d{3})+")


def read_counts(data: bytes, options: LogOptions, group: str | None) -> Counts:
    for name in sorted(_ONLY_FOR_TIMES & {*options.given(), "group" if group else ""}):
        advice = "Fit one at a time, with --where COLUMN=VALUE." if name == "group" else "Leave it out."
        raise FieldError(name, f"cannot be used with --counts. {advice}")
    return _Reader(CountTable(data, options), options).by_day()


def clock_time(seconds: float) -> str:
    """Such as 08:30. The end of the day is 24:00."""
    minutes, rest = divmod(round(seconds if seconds == DAY else seconds % DAY), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


class _Reader:
    """Holds each row that has a count: its line, its start on the local clock and its length, both in seconds."""

    def __init__(self, table: CountTable, options: LogOptions) -> None:
        self._table, self._options = table, options
        self._missing = options.missing and one_of("missing", options.missing, ("zero", "skip"))
        self._rows = rows = Rows(table, options)
        self._unit, rows.unit = rows.unit or "hours", ""  # the unit of the results is not that of the stamps
        times = StampReader(rows, drops_doubted=True).times()
        if not times.unit:
            advice = "Write them as 08:30, or name their unit in the header, as in 'hour'."
            raise InputError(f"{rows.header} holds no times of day. {advice}")
        has_time = ~(np.isnan(times.values) | times.is_unfinished)
        counts = self._read_counts(has_time)
        is_used = ~np.isnan(counts)
        if options.drop_duplicates:
            is_used &= ~(is_repeat := rows.duplicates(times))
            rows.notes.append(f"Rows that repeat an earlier one are left out: {is_repeat.sum():,}.")
        if not counts[is_used].any():
            raise InputError(f"has no count above zero in {table.names[table.counted]}.")
        # A spreadsheet's day numbers are saved with too few digits to give the seconds.
        step = 1 if times.local is None or rows.columns[rows.kind] in table.stamped else 60
        in_seconds = [
            times.moments,
            times.moments if times.local is None else times.local,
            times.values * UNITS[times.unit],
        ]
        moments, local, lengths = np.round(np.array(in_seconds) / step) * step
        self._lines, self._counts, self._starts = rows.numbers[is_used], counts[is_used], local[is_used]
        self._has_dates = bool(times.local is not None and self._starts.min() >= DAY)
        if rows.kind == "start":
            self._lengths = self._from_ends(lengths[is_used])
        else:
            self._lengths = np.full(len(self._lines), self._common_length(local[has_time]))
            self._starts -= self._lengths * table.marks_ends
        cause = "an interval must last over 0 and at most 24 hours. On a 12-hour clock, write AM or PM."
        self._refuse((self._lengths <= 0) | (self._lengths > DAY), cause)
        self._refuse_overlaps(moments[is_used])

    def _refuse(self, is_wrong: Flags, cause: str) -> None:
        if is_wrong.any():
            raise InputError(f"line {self._lines[is_wrong.argmax()]}: {cause}")

    def _read_counts(self, has_time: Flags) -> Floats:
        """NaN for a blank, and for a row of totals."""
        rows, name, texts = self._rows, self._table.names[self._table.counted], self._rows.texts(self._table.counted)
        if not (self._options.decimal or decimal_marks(texts[:5000])) and any(map(str.isdecimal, texts)):
            texts = [re.sub("[.,]", "", text) if _THOUSANDS.fullmatch(text) else text for text in texts]
        counts, *are_times = read_durations(texts, self._options.decimal, "h:mm")
        is_whole = (counts >= 0) & (counts < 1e15) & (counts == counts.round()) & ~np.any(are_times, axis=0)
        totals = []
        for n in np.flatnonzero(~blanks(texts) & ~(has_time & is_whole)):
            line = rows.lines[n]
            if not has_time[n] and _TOTAL.search(" ".join(line.texts)):
                totals.append(line.number)
            elif not has_time[n]:
                raise InputError(f"line {line.number}: the interval cannot be read: {rows.example(line.number)}.")
            else:
                raise InputError(
                    f"line {line.number}: {name} must be a whole number from 0 up, not '{texts[n][:40]}'. Give the "
                    "counts themselves, and no averages. Leave the cell empty if the count is not known."
                )
        for what, lines in (
            ("Rows of totals are left out", totals),
            ("Blank counts", rows.numbers[blanks(texts) & has_time]),
        ):
            if len(lines):
                rows.notes.append(f"{what}: {len(lines):,}, the first on line {lines[0]}.")
        width = len(self._table.names)
        for line in (line for line in rows.lines if self._table.separator and any(line.cells[width:])):
            raise InputError(f"line {line.number}: has more cells than the header.")
        return np.where(has_time, counts, np.nan)

    def _from_ends(self, lengths: Floats) -> Floats:
        if self._options.interval is not None:
            raise FieldError("interval", "is not needed, since the rows give their own ends. Leave it out.")
        for step in (1, 60):  # as in 08:00-08:29
            if np.isin(self._starts + lengths + step, self._starts).mean() >= 0.5 and (lengths + step).min() >= 300:
                lengths = lengths + step
        is_odd = np.abs(lengths - np.median(lengths)) == 3600
        if self._has_dates and self._options.zone is None and is_odd.mean() < 0.01:
            cause = "the interval differs from the others by an hour. Give --zone, or --zone UTC if no clocks changed."
            self._refuse(is_odd & (self._starts % DAY < 4 * 3600), cause)
        is_twice = occurrences(self._options.zone, self._starts) == 2
        return np.where(is_twice, (lengths - 1) % 3600 + 1, lengths)  # such a start was read as the earlier one

    @staticmethod
    def _has_one_length(stamps: Floats, length: float) -> bool:
        """False if a day has several rows, all at one longer step."""
        days = np.split(stamps, np.flatnonzero(np.diff(stamps // DAY)) + 1)
        return not any(len(day) > 3 and np.diff(day).min() == np.diff(day).max() > length for day in days)

    def _common_length(self, stamps: Floats) -> float:
        """The step between the times of day, if it is the same for all but one gap, which is the night."""
        if (text := self._options.interval) is not None:
            (length,), (has_unit,), _ = read_durations([text], None if "," in text else ".", "h:mm")
            if not (has_unit and 1 <= length <= DAY):
                raise FieldError("interval", f"must be a time of up to a day, such as 30min or 1h, not '{text}'.")
            return round(float(length))
        of_day = np.unique(stamps % DAY)
        gaps = np.diff(of_day, append=of_day[0] + DAY)
        if (length := float(gaps.min())) not in np.diff(np.unique(stamps)) or (gaps > length).sum() > 1:
            raise FieldError(
                "interval",
                f"the steps in {self._rows.header} do not show how long each interval is. If they are all equal, and "
                "at most a day, give the length, as in --interval 30min. If not, name their ends with --end.",
            )
        if not self._has_one_length(np.unique(stamps), length):
            raise FieldError(
                "interval",
                f"the steps in {self._rows.header} are {length / 60:g} minutes on some days, and longer on others. "
                "Fit each part of the file by itself. If the intervals are all equal, give the length with --interval.",
            )
        side = "ends" if self._table.marks_ends else "starts"
        self._rows.notes.append(f"Each stamp {side} an interval of {length / 60:g} minutes.")
        return length

    def _refuse_overlaps(self, moments: Floats) -> None:
        order = np.argsort(moments, kind="stable")
        _, place, rows = np.unique(self._starts, return_inverse=True, return_counts=True)
        is_twice = (rows[place] == 2) & (occurrences(self._options.zone, self._starts) == 2)
        clashes = (np.diff(moments[order]) < self._lengths[order][:-1]) & ~is_twice[order][1:]
        if clashes.any():
            first, second = sorted(self._lines[order][clashes.argmax() :][:2])
            raise InputError(
                f"lines {first} and {second} count the same time. If they are for different queues, choose one with "
                "--where COLUMN=VALUE. If one is a copy, give --drop-duplicates. "
                + ("If the clocks went back, give --zone." if self._has_dates else "If the days differ, give --date.")
            )

    def by_day(self) -> Counts:
        rows, monday = self._rows, (self._starts.min() - MONDAY) // WEEK * WEEK + MONDAY
        days, of_day = np.divmod(self._starts - monday, DAY)
        spans, column = np.unique(of_day + 1j * (of_day + self._lengths), return_inverse=True)
        shape = (int(days.max()) // 7 + 1, 7, len(spans))
        if len(spans) > _MOST_INTERVALS or math.prod(shape) > _MOST_CELLS:
            raise InputError(f"has {len(spans):,} different intervals over {shape[0]:,} weeks, which is too many.")
        counts, exposure = (
            np.bincount(days.astype(int) * len(spans) + column, values, math.prod(shape)).astype(float).reshape(shape)
            for values in (self._counts, self._lengths)
        )
        has_week = self._has_dates and bool(np.ptp(days) >= 6)
        is_open = self._open(exposure.sum(axis=0) > 0, spans.real, spans.imag, has_week)
        moments = monday + DAY * np.arange(7 * shape[0]).reshape(-1, 7, 1) + spans.real
        is_missing = is_open & (exposure == 0) & (moments > self._starts.min()) & (moments < self._starts.max())
        is_missing[is_missing] = occurrences(self._options.zone, moments[is_missing]) > 0
        if is_missing.any():
            self._settle_missing(moments[is_missing])
            exposure += is_missing * (spans.imag - spans.real) * (self._missing == "zero")
        name, warnings = self._table.names[self._table.counted], []
        if _ONLY_SERVED.search(name):
            warnings.append(f"If {name} leaves out those who gave up, the rates of arrivals are too low.")
        options = self._options.given() | {"unit": self._unit}
        notes = [f"Counts from '{name}', intervals from '{rows.header}'.", *rows.notes]
        return Counts(counts, exposure, spans.real, spans.imag, is_open, has_week, options, notes, warnings)

    def _open(self, is_seen: Flags, starts: Floats, ends: Floats, has_week: bool) -> Flags:
        """A weekday is open from its first interval to its last, but not at times for which no day has a row."""
        overlap = (starts[:, None] < ends) & (starts < ends[:, None])
        is_inside = (is_seen.cumsum(axis=1) > 0) & (is_seen[:, ::-1].cumsum(axis=1)[:, ::-1] > 0)
        if self._missing == "zero" and self._counts.min() == 1:  # a day's first row is then only its first arrival
            is_inside = is_seen.sum(axis=1, keepdims=True) > 0
        is_open = is_seen | (is_inside & ~(is_seen @ overlap)) if has_week else np.ones_like(is_seen)
        days, columns = np.nonzero(is_open)
        firsts, lasts = DAY * days + starts[columns], DAY * days + ends[columns]
        if (clashes := np.append(firsts[1:], firsts[0] + WEEK) < lasts).any():
            n = columns[clashes.argmax()]
            cause = "overlaps another. Use the same intervals each day, or at least each week."
            raise InputError(f"the interval {clock_time(starts[n])}-{clock_time(ends[n])} {cause}")
        return is_open

    def _settle_missing(self, moments: Floats) -> None:
        day = np.datetime64(int(moments[0] // DAY), "D") if self._has_dates else f"day {moments[0] // DAY + 1:.0f}"
        said = f"Intervals in the open hours with no count: {len(moments):,}, the first on {day} at "
        said += f"{clock_time(moments[0])}."
        if not self._missing:
            raise InputError(
                f"{said} If nobody arrived in them, give --missing zero. If they were not recorded, or were "
                "holidays, give --missing skip."
            )
        self._rows.notes.append(f"{said} They {'count as zero' if self._missing == 'zero' else 'are left out'}.")
