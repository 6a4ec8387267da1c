"""The times of a log that has stamps: those of arrivals, or of each job's start and end."""

import re
from collections.abc import Sequence

import numpy as np

from modelling.arrays import Flags, Floats
from modelling.errors import FieldError
from modelling.logs.doubts import of_closed_hours, of_zones
from modelling.logs.durations import UNITS, read_durations, step_of, unit_in, unit_named
from modelling.logs.rows import OPEN, Rows, Times, blanks
from modelling.logs.stamps import DAY, Stamps, read_stamps, with_separators
from modelling.reading.text import fold_name

_EXCEL_DAYS_BEFORE_1970 = 25_569


class StampReader:
    """The unit is hours, unless the user or a header names another, or the stamps are plain numbers."""

    def __init__(self, rows: Rows) -> None:
        self._rows, self._unit = rows, unit_named(rows.options.unit) if rows.options.unit else ""

    def _stamps(self, kind: str, more: Sequence[str] = ()) -> Stamps:
        """Those of a column, and `more`. Plain numbers are seconds if their unit is known."""
        column = self._rows.columns[kind]
        texts, header = [*self._rows.texts(column), *more], self._rows.table.names[column]
        if separated := None if unit_in(header) else with_separators(texts):
            self._rows.notes.append(f"The numbers in {header} are taken for stamps, so {texts[0]} is {separated[0]}.")
        if separated or self._rows.table.has_stamps(column) or re.fullmatch(r"(19|20)\d{6}", texts[0]):
            self._unit = self._unit or "hours"
            return read_stamps(separated or texts, self._rows.order)
        values, own = read_durations(texts, self._rows.options.decimal, "h:mm").values, unit_in(header)
        middle, scale, origin = np.nanmedian(values) if not np.isnan(values).all() else 0, 0.0, 0
        for name, low, high, seconds in (
            ("Unix seconds", 9e8, 4e9, 1),
            ("Unix milliseconds", 9e11, 4e12, 0.001),
            ("a spreadsheet's days", 36_526, 60_000, DAY),
        ):
            if low < middle < high and low < np.nanmin(values) and (seconds < DAY or not own):
                scale, origin, self._unit = seconds, _EXCEL_DAYS_BEFORE_1970 * (seconds == DAY), self._unit or "hours"
                self._rows.notes.append(f"The numbers in {header} are taken for dates, as {name}.")
        self._unit = self._unit or own or ""
        factor, dated = scale or UNITS.get(own or self._unit, 1), np.full(len(values), bool(scale))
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
        if kind not in self._rows.columns:
            return stamps
        texts, last = self._rows.texts(self._rows.columns[kind]), ""
        dates = read_stamps([last := text or last for text in texts], self._rows.order).local
        return stamps._replace(
            local=np.where(stamps.has_date, stamps.local, stamps.local + dates // DAY * DAY),
            has_date=np.ones_like(stamps.has_date),
        )

    def _first_stamps(self, kind: str) -> tuple[Stamps, bool]:
        """Those of the arrivals or the starts, and whether their days are known."""
        raw = self._stamps(kind)
        stamps = self._with_date(raw, "date")
        if stamps.has_date.any():
            stamps.local[~stamps.has_date] = np.nan
            return stamps, True
        if raw.has_time.any():  # with no dates, a large step back in the time of day begins a new day
            known = np.flatnonzero(~np.isnan(stamps.local))
            steps = np.diff(stamps.local[known], prepend=0)
            days = np.cumsum(steps < -3 * 3600)
            if days.any() and (steps < 0).mean() < 0.2:
                stamps.local[known] += DAY * days
                self._rows.notes.append(
                    f"There are no dates. The rows are taken to be in order, over {days[-1] + 1:,} days in a row."
                )
                return stamps, True
        return stamps, False

    def times(self) -> Times:
        rows = self._rows
        first = "arrivals" if "arrivals" in rows.columns else "start"
        start, is_dated = self._first_stamps(first)
        odd = {"blanks": blanks(rows.texts(rows.columns[first]))}
        moments, scale = start.local - start.ahead, UNITS.get(self._unit, 1)
        local, is_unfinished = start.local if is_dated else None, np.zeros(len(moments), dtype=bool)
        if first == "arrivals":
            return Times(moments / scale, start.step / scale, self._unit, moments, local, is_unfinished, odd)
        raw_end = self._stamps("end")
        end = self._with_date(raw_end, "end date" if "end date" in rows.columns else "date")
        values = end.local - end.ahead - moments
        is_time_of_day = raw_end.has_time & ~raw_end.has_date & ("end date" not in rows.columns)
        values = np.where(is_time_of_day, (values + DAY / 2) % DAY - DAY / 2, values)
        day_span = (end.local - start.local) % DAY
        values = np.where(is_time_of_day & (end.local % DAY >= start.local % DAY), day_span, values)
        odd["overnight"] = is_time_of_day & (end.local % DAY < start.local % DAY) & (values > 0)
        is_unfinished, ends = rows.marked_unfinished(), rows.texts(rows.columns["end"])
        is_open = np.array([text[:1].isalpha() and fold_name(text) in OPEN for text in ends])
        has_no_end = (blanks(ends) | is_open) & ~np.isnan(moments)
        rows.warnings += of_zones(rows.texts(rows.columns["start"]), ends)
        rows.warnings += of_closed_hours(start.local, start.local + values) if is_dated else []
        if has_no_end.any():
            ages, is_too_old = self._ages(moments, values)
            odd["no_end"] = has_no_end & is_too_old & ~is_unfinished
            values[has_no_end] = ages[has_no_end]
        step = min(start.step, end.step) / scale
        return Times(values / scale, step, self._unit, moments, local, is_unfinished | has_no_end, odd)

    def _ages(self, starts: Floats, lengths: Floats) -> tuple[Floats, Flags]:
        """The age of each job when the log ended, and whether that is too far beyond any job's time to be true."""
        until = self._rows.options.until
        if until is None:
            ages = np.nanmax(np.fmax(starts, starts + lengths)) - starts
            return ages, ages > 3 * np.nanmax(np.nan_to_num(lengths))
        given = self._stamps("start", [until])
        ages = (given.local - given.ahead)[-1] - starts
        if np.isnan(given.local[-1]) or (ages < 0).any():
            raise FieldError(
                "until", f"must be a stamp like those of the log, and not before any start, but is '{until}'."
            )
        return ages, np.zeros(len(ages), dtype=bool)
