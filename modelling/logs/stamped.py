"""The times of a log that has stamps: those of arrivals, or of each job's start and end."""

import re
from collections.abc import Sequence

import numpy as np

from modelling.arrays import Flags, Floats
from modelling.errors import FieldError
from modelling.logs.columns import says
from modelling.logs.doubts import of_closed_hours
from modelling.logs.durations import UNITS, read_durations, step_of, unit_in
from modelling.logs.rows import OPEN, Rows, Times, blanks
from modelling.logs.stamps import DAY, OFFSET, Stamps, read_stamps, with_dashes, with_separators
from modelling.logs.zeros import are_too_many, zero_stamps
from modelling.logs.zones import of_summer_time, with_zones
from modelling.reading.text import fold_name

_EXCEL_DAYS_BEFORE_1970 = 25_569
_NUMBERED_DATES = (  # the name, the range of the numbers, and the seconds in one
    ("Unix seconds", 9e8, 4e9, 1),
    ("Unix milliseconds", 9e11, 4e12, 0.001),
    ("a spreadsheet's days", 36_526, 60_000, DAY),
)
_PAST_A_DAY = re.compile(r"(?:24:(?!00)|(?:2[5-9]|[3-9]\d|\d{3,}):[0-5]\d)")


class StampReader:
    """The unit is hours, unless the user or a header names another, or the stamps are plain numbers.

    If it `drops_doubted`, stamps that surely stand for never are left out unless the user says otherwise.
    """

    def __init__(self, rows: Rows, drops_doubted: bool) -> None:
        self._drops_doubted, self._odd = drops_doubted, dict[str, Flags]()
        self._ends_in_9999 = np.zeros(len(rows.lines), dtype=bool)
        self._rows, self._unit = rows, rows.unit
        # 26:10:00 is no time of day. Where that is no stray slip, all the stamps count from some earlier moment.
        past_a_day = ([bool(_PAST_A_DAY.match(text)) for text in rows.texts(n)[-5000:]] for n in rows.columns.values())
        self._are_elapsed = any(np.mean(flags) > 0.02 for flags in past_a_day)

    def _stamps(self, kind: str, more: Sequence[str] = ()) -> Stamps:
        """Those of a column, and `more`."""
        rows, column = self._rows, self._rows.columns[kind]
        texts, header = [*rows.texts(column), *more], rows.table.names[column]
        separated = None if unit_in(header) else with_separators(texts)
        if separated:
            rows.notes.append(f"The numbers in {header} are taken for stamps, so {texts[0]} is {separated[0]}.")
        elif any(with_dashes(text) != text for text in texts[:20]) and self._has_digit_dates(column, texts):
            separated = list(map(with_dashes, texts))
        has_stamps = column in rows.table.stamped or re.fullmatch(r"(19|20)\d{6}", texts[0])
        if separated or (has_stamps and (column in rows.table.dated or not self._are_elapsed)):
            self._unit = self._unit or "hours"
            return read_stamps(separated or texts, rows.order)
        return self._from_numbers(texts, header)

    def _has_digit_dates(self, column: int, texts: list[str]) -> bool:
        """Six digits are a plain number, unless a time of day follows, or the user or the header speaks of dates."""
        table = self._rows.table
        is_said = self._rows.order or (says("date", table.names[column]) and max(map(len, texts)) > 5)
        return bool(is_said or column in table.stamped)

    def _from_numbers(self, texts: list[str], header: str) -> Stamps:
        """Plain numbers become seconds if their unit is known."""
        values, in_seconds, _ = read_durations(texts, self._rows.options.decimal, "h:mm")
        known, header_unit = values[(values != 0) & ~np.isnan(values) & ~in_seconds], unit_in(header)
        scale, origin = 0.0, 0
        for name, low, high, seconds in _NUMBERED_DATES if len(known) else ():
            if low < known.min() and np.median(known) < high and (seconds < DAY or not header_unit):
                scale, origin = seconds, _EXCEL_DAYS_BEFORE_1970 if seconds == DAY else 0
                self._rows.notes.append(f"The numbers in {header} are taken for dates, as {name}.")
        self._unit = self._unit or ("hours" if scale else header_unit) or ("hours" if in_seconds.any() else "")
        factors = np.where(in_seconds, 1, scale or UNITS.get(header_unit or self._unit, 1))
        is_known, dated = ~np.isnan(values), np.full(len(values), bool(scale))
        step = step_of(values[is_known] - np.nanmin(values)) * factors[is_known].min() if is_known.any() else 0
        zones = np.full(len(values), OFFSET if scale and scale < DAY else "")
        return Stamps((values - origin) * factors, np.zeros(len(values)), dated, np.zeros_like(dated), step, zones)

    def _without_zeros(self, kind: str) -> Stamps:
        """The stamps of a column. Those that may stand for never are noted, and may be left out."""
        stamps, choice = self._stamps(kind), self._rows.zeros
        is_no_date, is_zero = zero_stamps(stamps, self._rows.texts(self._rows.columns[kind]))
        if kind == "end" and choice != "keep" and self._drops_doubted:
            self._ends_in_9999 = is_no_date & (stamps.local > 2**33)  # a database's end for a job that is still open
            stamps.local[self._ends_in_9999], is_no_date[self._ends_in_9999] = np.nan, False
        if choice == "drop" or (choice is None and self._drops_doubted):
            is_never = is_no_date | is_zero if choice else is_no_date
            stamps.local[is_never] = np.nan
            self._odd["never"] = is_never | self._odd.get("never", False)
        if choice is None and are_too_many(is_zero, stamps):
            self._odd["midnight"] = is_zero | self._odd.get("midnight", False)
        return stamps

    def _with_date(self, stamps: Stamps, kind: str) -> Stamps:
        """A date is often written only in the first row of its day."""
        if kind not in self._rows.columns:
            return stamps
        above = ""
        texts = [above := text or above for text in self._rows.texts(self._rows.columns[kind])]
        dates = read_stamps(list(map(with_dashes, texts)), self._rows.order).local
        local = np.where(stamps.has_date, stamps.local, stamps.local + dates // DAY * DAY)
        return stamps._replace(local=local, has_date=np.ones_like(stamps.has_date))

    def _first_stamps(self) -> tuple[Stamps, bool]:
        """Those of the arrivals or the starts, and whether their days are known."""
        raw = self._without_zeros(self._rows.kind)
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
            if days.any() and self._rows.kind == "arrivals" and (steps[1:] > 0).any():
                self._rows.warnings.append(
                    "There are no dates, and the rows are not in order. So all the arrivals are taken to be on one "
                    "day. If there are several days, name their column with --date, or put the oldest row first."
                )
        return stamps, False

    def _ahead(self, *columns: Stamps) -> list[Floats]:
        """For the arrivals, or for the starts and the ends, how far each clock is ahead of UTC."""
        rows, first = self._rows, columns[0]
        if rows.options.zone is not None and not first.has_date.any():
            raise FieldError("zone", "needs stamps with dates. Name the column of dates with --date.")
        ahead, warnings = with_zones(columns, rows.options.zone)
        rows.warnings += warnings
        has_zones = rows.options.zone is not None or any((stamps.zones != "").any() for stamps in columns)
        if first.has_date.any() and first.step < DAY and not has_zones:
            starts, ends = first.local, columns[-1].local
            if len(columns) == 1:  # a change of the clocks in a closed night does no harm
                starts, ends = np.sort(starts)[:-1], np.sort(starts)[1:]
                ends[ends - starts > 3 * 3600] = np.nan
            rows.warnings += of_summer_time(starts, ends)
        return ahead

    def times(self) -> Times:
        rows, odd = self._rows, self._odd
        start, is_dated = self._first_stamps()
        odd["blanks"] = blanks(rows.texts(rows.columns[rows.kind]))
        local, scale = start.local if is_dated else None, UNITS.get(self._unit, 1)
        if rows.kind == "arrivals":
            moments, is_unfinished = start.local - self._ahead(start)[0], np.zeros_like(odd["blanks"])
            return Times(moments / scale, start.step / scale, self._unit, moments, local, is_unfinished, odd)
        end, spans, odd["overnight"] = self._ends(start)
        start_ahead, end_ahead = self._ahead(start, end)
        moments, values = start.local - start_ahead, spans - (end_ahead - start_ahead)
        is_unfinished, ends = rows.marked_unfinished(), rows.texts(rows.columns["end"])
        is_open = np.array([text[:1].isalpha() and fold_name(text) in OPEN for text in ends])
        has_no_end = (blanks(ends) | is_open | self._ends_in_9999) & ~np.isnan(moments)
        rows.warnings += of_closed_hours(start.local, end.local) if is_dated else []
        if has_no_end.any():
            ages, is_too_old = self._ages(moments, values, start_ahead)
            odd["no_end"] = has_no_end & is_too_old & ~is_unfinished
            values[has_no_end] = ages[has_no_end]
        step = min(start.step, end.step) / scale
        return Times(values / scale, step, self._unit, moments, local, is_unfinished | has_no_end, odd)

    def _ends(self, start: Stamps) -> tuple[Stamps, Floats, Flags]:
        """The ends, the seconds on the local clock from each start, and which ends were moved to the next day."""
        raw, has_end_dates = self._without_zeros("end"), "end date" in self._rows.columns
        end = self._with_date(raw, "end date" if has_end_dates else "date")
        spans, is_time_of_day = end.local - start.local, raw.has_time & ~raw.has_date & (not has_end_dates)
        is_earlier = end.local % DAY < start.local % DAY
        within_a_day = np.where(is_earlier, (spans + DAY / 2) % DAY - DAY / 2, spans % DAY)
        spans = np.where(is_time_of_day, within_a_day, spans)
        return end._replace(local=start.local + spans), spans, is_time_of_day & is_earlier & (spans > 0)

    def _ages(self, starts: Floats, lengths: Floats, ahead: Floats) -> tuple[Floats, Flags]:
        """The age of each job when the log ended, and whether that is too far beyond any job's time to be true."""
        until = self._rows.options.until
        if until is None:
            ages = np.nanmax(np.fmax(starts, starts + lengths)) - starts
            return ages, ages > 3 * np.nanmax(np.nan_to_num(lengths))
        given = self._stamps("start", [until])
        has_zone = given.zones[-1] or self._rows.options.zone
        last_ahead = with_zones([given], self._rows.options.zone)[0][0][-1] if has_zone else ahead[np.nanargmax(starts)]
        ages = given.local[-1] - last_ahead - starts
        if np.isnan(given.local[-1]) or (ages < 0).any():
            cause = f"must be a stamp like those of the log, and not before any start, but is '{until}'."
            raise FieldError("until", cause)
        return ages, np.zeros(len(ages), dtype=bool)
