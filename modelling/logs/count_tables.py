"""The layouts of counts per interval, each brought to a table with a row for each interval."""

import re

from modelling.errors import FieldError
from modelling.logs.columns import LogOptions, LogTable, table_in, texts_in, words_in
from modelling.logs.durations import unit_in
from modelling.logs.stamps import is_date, is_stamp
from modelling.reading.cells import Line
from modelling.reading.headings import HEADER_WITHIN, transposed
from modelling.reading.tables import Wanted, read_rows

GRID = "grid"
_TIME = r"(\d\d?)(?:[:.h]?(\d\d)(?::(\d\d))?)? ?([ap]m)?"
_RANGE = re.compile(rf"(?i)(.{{6,30}} )?{_TIME} *(?:[-–—−]|to|bis) *{_TIME}(?: ?(?:h|uhr))?")
_INTERVAL = re.compile(r"(time )?(intervall?|period|slot|time|hour|stunde|(uhr)?zeit)( of day| (start|begin|end)\w*)?")


class CountTable(LogTable):
    """Its `counted` column holds the counts. It `marks_ends` if its only stamps are those at which intervals end."""

    def __init__(self, data: bytes, options: LogOptions) -> None:
        is_grid = str(options.counts).strip().lower() == GRID
        names, lines, separator = _unfolded(data, options) if is_grid else table_in(data, options)
        super().__init__(names, lines, separator)
        try:
            self.counted = 2 if is_grid else self.place_of("counts", str(options.counts))
        except FieldError as error:
            advice = f"For a table of days by intervals, give --counts {GRID}."
            raise FieldError("counts", f"{error.cause} {advice}") from None
        self._ranges = [n for n in range(len(names)) if n != self.counted and _are_ranges(texts_in(lines[:500], n))]
        for n in self._ranges:  # the starts stay in their column, and the ends get a new one
            pairs = zip(lines, map(_split, texts_in(lines, n)), strict=True)
            width, names = len(names), [*names, f"end of {names[n]}"]
            lines = [
                Line(
                    line.number,
                    [*line.cells[:n], start, *map(line.cell, range(n + 1, width)), end, *line.cells[width:]],
                )
                for line, (start, end) in pairs
            ]
        self._own = range(len(self.names))
        super().__init__(names, lines, separator)

    def chosen(self, options: LogOptions) -> dict[str, int]:
        """The stamps of the intervals, as `start` and `end` or as `arrivals` if there is only one, and any `date`."""
        given = {"start": options.start or options.arrivals, "end": options.end, "date": options.date}
        columns = {kind: self.place_of(kind, name) for kind, name in given.items() if name}
        free = [n for n in self._own if n not in (self.counted, *columns.values(), *self.days)]
        clocked = [n for n in free if n in self.stamped or _INTERVAL.fullmatch(words_in(self.names[n]))]
        if "end" not in columns and len(ends := self.named("end", clocked)) == 1:
            columns["end"] = clocked.pop(clocked.index(ends[0]))
        if "start" not in columns:
            choices = [
                self.named("start", free if "end" in columns else clocked),
                [n for n in clocked if n in self._ranges],
            ]
            choices += [[n for n in clocked if n in self.dated]]
            choices += [[n for n in clocked if _INTERVAL.fullmatch(words_in(self.names[n]))]]
            if "end" not in columns:
                choices += [
                    clocked,
                    self.named("start", free),
                    self.days,
                    self.named("date", free),
                    [n for n in free if unit_in(self.names[n])],
                ]
            starts = next(filter(None, choices), [])
            if len(starts) == 1:
                columns["start"] = starts[0]
            elif starts or "end" not in columns:
                names = ", ".join(self.names[: len(self._own)][:20])
                raise FieldError("start", f"is needed. Give --start with the column of the intervals, out of {names}.")
        if columns.get("start") in self._ranges:
            columns["end"] = len(self._own) + self._ranges.index(columns["start"])
        self.marks_ends = "start" not in columns
        if self.marks_ends or "end" not in columns:
            columns["arrivals"] = columns.pop("end" if self.marks_ends else "start")
        if self.days and columns.get("start", columns.get("arrivals")) not in self.dated:
            columns.setdefault("date", self.days[0])
        return columns


def _are_ranges(texts: list[str]) -> bool:
    """After a date, -05:00 may be a time zone. A zone has no more than two such offsets."""
    matches = list(filter(None, map(_RANGE.fullmatch, texts)))
    ends = {match.group(6, 7) for match in matches}
    return 2 * len(matches) > sum(map(bool, texts)) and (len(ends) > 2 or not matches[0][1])


def _split(text: str) -> tuple[str, str]:
    """The start and the end in `08:00-08:30`, `8-9` or `11:30 to 12:00 pm`."""
    if not (match := _RANGE.fullmatch(text)):
        return text, ""
    date, hour, minute, second, half, *end = match.groups("")
    if end[3] and not half:
        half = "am" if (end[3].lower() == "am") == (int(hour) % 12 <= int(end[0]) % 12) else "pm"
    first, last = (f"{h}:{m or '00'}:{s or '00'}{of_day}" for h, m, s, of_day in ((hour, minute, second, half), end))
    return date + first, last


def _unfolded(data: bytes, options: LogOptions) -> tuple[list[str], list[Line], str]:
    """From a row for each day and a column for each interval, or the reverse."""
    lines = read_rows(data, Wanted(lambda _: 0, lambda _: False, options.sheet, options.encoding))
    for is_turned in (False, True):
        rows = transposed(lines) if is_turned else lines
        for top, header in enumerate(row.texts for row in rows[:HEADER_WITHIN]):
            places = [
                n for n, text in enumerate(header) if _RANGE.fullmatch(text) or (is_stamp(text) and not is_date(text))
            ]
            if len(places) < 2 or len({header[n] for n in places}) < len(places) - 4:  # an hour may come twice
                continue
            unfolded = []
            for row in (row for row in rows[top + 1 :] if row.texts != header):
                labels = [text for text in row.texts[: places[0]] if text]
                day = next(filter(is_date, row.texts), labels[-1] if labels else "")
                unfolded += [
                    Line((lines[n] if is_turned else row).number, [day, header[n], row.cell(n)]) for n in places
                ]
            if unfolded:
                return ["day", "interval", "count"], unfolded, ""
    cause = "needs times such as 08:00 or 08:00-08:30 along the top or down the side, each only once, beside the counts"
    raise FieldError("counts", f"{GRID} {cause}. If there is a row for each interval, name the column of counts.")
