"""Which columns of a log hold the times: durations, starts and ends, or arrivals."""

import re
import shlex
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Self

from modelling.errors import FieldError, InputError, did_you_mean
from modelling.logs.durations import is_duration, unit_in
from modelling.logs.stamps import is_date, is_stamp
from modelling.reading.cells import Line, looks_numeric
from modelling.reading.tables import CLEAR, NoHeaderError, Wanted, read_rows, read_sheet
from modelling.reading.text import fold_name

MAX_ROWS = 3_000_000
SWITCHES = {"drop_duplicates", "as_is"}
_FROM_A_BRACKET = re.compile(r"\s*[(\[].*")
_WORDS = {
    "start": r"start|beg[iau]n|\bfrom\b|\bin\b$|opened|début|inicio",
    "end": r"\bend|finish|complet|\bdone|stop|\bto\b$|\bout\b|closed|depart|\bfin\b",
    "arrivals": r"(?<!inter)(?<!inter )arriv|receiv|stamp|creat|ankunft|eingang",
    "column": r"durat|dauer|durée|\btimes?\b|zeit|elapsed|length|gap|inter ?arriv|between|service|repair|cycle|process",
    "date": r"\bdate|datum|\bday\b|fecha",
    "count": r"\bid\b|\bno\b|\bnr\b|number|index|^#$|^n$|\b(job|order|ticket|row|obs)$|serial|^$",
    "unfinished": r"censor|unfinished|\bopen\b|running|ongoing",
    "finished": r"^(is )?(finished|completed?|done|event|observed)\b",
    "unit": r"^(time )?(units?|uom|einheit)$",
    "status": r"status|\bstate\b|^(is |has )?(failed|failure|died|dead)$",
}


@dataclass(frozen=True)
class LogOptions:
    """What a user can say about a log. Columns are named by their headers, or by their numbers from 1.

    Attributes:
        column, start, end, arrivals: The durations, or the two stamps of each job, or those of arrivals.
        date: The dates, if the stamps have only the time of day.
        unfinished: A column that marks the jobs that had not ended, or `COLUMN=VALUE`.
        until: When the log ends, which gives the age of a job with no end. By default it is the latest stamp.
        where: `COLUMN=VALUE`, to use only those rows.
        dates: `dmy`, `mdy` or `ymd`. `clock` says whether 6:43 is `h:mm` or `m:ss`.
        zone: The time zone of stamps that name none, such as `Europe/Berlin`.
        zeros: `keep` or `drop` the durations of zero, and the stamps such as 0:00:00.
        case: A column whose value joins several rows into one arrival or one job.
        batch_gap: Rows that follow each other within this time are one batch, which counts once.
        as_is: Each row is one arrival or one job, and its number is a time, whatever the log looks like.
        counts: The number of arrivals in each interval, or `grid` for a table of days by intervals.
        interval: The length of each interval, if the rows have only one stamp.
        missing: Whether an interval with no count had `zero` arrivals, or is unknown and one to `skip`.
    """

    column: str | None = None
    start: str | None = None
    end: str | None = None
    arrivals: str | None = None
    date: str | None = None
    unfinished: str | None = None
    until: str | None = None
    where: str | None = None
    unit: str | None = None
    dates: str | None = None
    zone: str | None = None
    clock: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    zeros: str | None = None
    case: str | None = None
    batch_gap: str | None = None
    counts: str | None = None
    interval: str | None = None
    missing: str | None = None
    drop_duplicates: bool = False
    as_is: bool = False

    @classmethod
    def read(cls, given: Mapping[str, Any]) -> Self:
        """From the arguments of `fit` or the keys of a clock, where a number may stand for its text."""
        values: dict[str, Any] = {name: str(value) for name, value in given.items() if value is not None}
        for name in values.keys() & SWITCHES:
            values[name] = values[name].lower() not in ("false", "no", "0", "")
        return cls(**values)

    def given(self) -> dict[str, str | bool]:
        return {name: value for name, value in vars(self).items() if value not in (None, False)}


def words_in(header: str) -> str:
    """In lower case and with spaces between them, up to any bracket."""
    return re.sub(r"(?<=[a-z])(?=[A-Z])|[_.-]", " ", _FROM_A_BRACKET.sub("", header)).lower().strip()


def says(kind: str, header: str) -> bool:
    """Whether a header has a word of this kind."""
    return bool(re.search(_WORDS[kind], words_in(header)))


def _score(cells: list[str]) -> int:
    filled = [cell for cell in cells if cell]
    if not filled or filled[0].startswith("# "):
        return 0
    if any(looks_numeric(cell) or is_stamp(cell) or is_duration(cell) for cell in filled):
        return 0
    if any(re.search(r"\w[,;|]\w", re.sub(r"[(\[].*?[)\]]", "", cell)) for cell in filled):
        pieces = re.split("[,;|]", ",".join(filled))  # it is likely to be split at the wrong marks
        return 0 if any(map(is_date, pieces)) else CLEAR
    known = sum(any(says(kind, cell) for kind in _WORDS) or bool(unit_in(cell)) for cell in filled)
    return CLEAR + min(2 * len(set(filled)) + known, CLEAR - 1)


def _are_digits_of_a_date(text: str) -> bool:
    return text.isdecimal() and 6 <= len(text) <= 8


def _has_time_of_day(text: str) -> bool:
    return bool(re.search(r"\d[:h]\d", text.removesuffix(" 00:00:00")))


def table_in(data: bytes, options: LogOptions) -> tuple[list[str], list[Line], str]:
    """The names of the columns, the rows, and what stands between cells. With no header, the names are numbers."""
    wanted = Wanted(_score, lambda _: False, options.sheet, options.encoding, MAX_ROWS)
    with suppress(NoHeaderError):
        sheet = read_sheet(data, wanted)
        header, lines = sheet.heading.main.cells, sheet.lines
        # With no header, a first column of names passes for one. Then one of the other columns is all stamps.
        may_be_names = sheet.is_transposed and len(header) > len(lines)
        are_names = may_be_names and any(all(map(is_date, line.texts[:5])) for line in lines)
        if lines and not are_names and sum(looks_numeric(line.cells[0]) for line in sheet.above) < 2:
            names = [" ".join(parts) for parts in sheet.heading.parts()]
            return names, [line for line in lines if line.cells != header], sheet.separator
    lines = [line for line in read_rows(data, wanted) if not str(line.cells[0]).startswith("#")] if data.strip() else []
    if not any(line.has_numbers or is_stamp(line.texts[0]) for line in lines[:1000]):
        raise InputError("holds no times. It needs a list of numbers, or a table with a header.")
    widths = {len(line.cells) for line in lines}
    is_a_list = len(lines) == 1 or max(widths) > 3 or len(widths) > 1
    if is_a_list and not any(map(is_date, lines[0].texts)) and not options.column:
        return ["times"], [Line(number, [cell]) for number, cells in lines for cell in cells if str(cell).strip()], ""
    return ["times"] if widths == {1} else [str(n + 1) for n in range(max(widths))], lines, ""


def texts_in(lines: list[Line], column: int) -> list[str]:
    return [str(cells[column]).strip() if column < len(cells) else "" for _, cells in lines]


class LogTable:
    """The rows of a log, with a name for each column.

    Attributes:
        stamped, dated, days: The columns that hold stamps, those whose stamps have dates, and those of dates alone.
        flag_columns: The columns whose headers say that they may mark unfinished jobs.
    """

    def __init__(self, names: list[str], lines: list[Line], separator: str) -> None:
        self.names, self.lines, self.separator = names, lines, separator
        some = self.lines[:60] + self.lines[60 :: len(self.lines) // 60 + 1]
        every = range(len(self.names))
        self._samples = [[text for text in texts_in(some, n) if re.search(r"\d", text)] for n in every]
        self.stamped = [n for n in every if self._mostly(n, is_stamp)]
        self.dated = [n for n in self.stamped if self._mostly(n, is_date)]
        self.days = [n for n in self.dated if not self._mostly(n, _has_time_of_day)]
        self.flag_columns = [n for kind in ("unfinished", "finished", "status") for n in self.named(kind)]

    def place_of(self, field: str, name: str) -> int:
        name = str(name).strip()
        for spelt in (str, fold_name, lambda text: fold_name(_FROM_A_BRACKET.sub("", text))):
            places = [n for n, header in enumerate(self.names) if spelt(header) == spelt(name)]
            if len(places) == 1:
                return places[0]
        if name.isdecimal() and 1 <= int(name) <= len(self.names):
            return int(name) - 1
        if places:
            raise FieldError(field, f"'{name}' names several columns. Give its number.")
        raise FieldError(field, f"'{name}' is not a column. {did_you_mean(name, self.names)}")

    def _mostly(self, column: int, test: Callable[[str], bool]) -> bool:
        return 2 * sum(map(test, self._samples[column])) > len(self._samples[column])

    def named(self, kind: str, among: list[int] | None = None) -> list[int]:
        return [n for n in (range(len(self.names)) if among is None else among) if says(kind, self.names[n])]

    def chosen(self, options: LogOptions) -> dict[str, int]:
        """The columns to read, as `column`, as `start` and `end`, or as `arrivals`, and any `date`."""
        kinds = ("column", "start", "end", "arrivals", "date")
        columns = {kind: self.place_of(kind, name) for kind in kinds if (name := getattr(options, kind)) is not None}
        timed = [n for n in range(len(self.names)) if n in self.stamped or self._mostly(n, is_duration)]
        days = self.days
        if columns.get("column") in self.dated:
            columns["arrivals"] = columns.pop("column")
        if not columns.keys() - {"date"}:
            columns |= self._guessed([n for n in timed if n != columns.get("date")], days)
        for kind, other in (("start", "end"), ("end", "start")):
            if kind in columns and other not in columns:
                if len(partners := self.named(other, timed)) != 1:
                    raise FieldError(other, f"is needed together with {kind}. Name the column of {other}s.")
                columns[other] = partners[0]
        if len(columns.keys() & {"column", "start", "arrivals"}) > 1:
            raise InputError("Give only one of --column, --start with --end, and --arrivals.")
        first = columns.get("start", columns.get("arrivals"))
        if days and first not in (None, *self.dated) and (first in self.stamped or "date" in columns):
            columns.setdefault("date", days[0])
            if "end" in columns and len(days) > 1 and self.named("end", days):
                columns["end date"] = self.named("end", days)[0]
        return columns

    def _guessed(self, timed: list[int], days: list[int]) -> dict[str, int]:
        timed = [n for n in timed if n not in self.named("count") or len(timed) == 1]
        flags = [n for n in self.flag_columns if set(self._samples[n]) <= {"0", "1"}]
        clocked = [n for n in timed if n not in days and n not in flags] or timed
        starts, ends = self.named("start", clocked), self.named("end", clocked)
        if len(starts) == len(ends) == 1 and starts != ends:
            return {"start": starts[0], "end": ends[0]}
        stamped = [n for n in clocked if n in self.dated or says("arrivals", self.names[n])]
        if self.names == ["1", "2"] and len(stamped) == 2:
            return {"start": 0, "end": 1}
        lengths = [n for n in clocked if n not in stamped and n not in (*starts, *ends)]
        likely = [n for n in lengths if says("column", self.names[n]) or unit_in(self.names[n])]
        lengths = likely if likely or stamped else lengths
        if len(lengths) == 1:
            only, header = lengths[0], fold_name(self.names[lengths[0]])
            numbered = [n for n in self.named("date") if self._mostly(n, _are_digits_of_a_date)]
            if only in self.stamped and header in ("time", "zeit", "uhrzeit") and (days or numbered):
                return {"arrivals": only} | ({} if days else {"date": numbered[0]})
            return {"arrivals" if only in numbered else "column": only}
        if len(stamped) == 1 and not lengths:
            return {"arrivals": stamped[0]}
        names = [self.names[n] for n in lengths or clocked]
        if not names:
            raise InputError(f"has no column of times. Its columns are {', '.join(self.names[:20])}.")
        raise InputError(
            f"has several columns that could hold the times: {', '.join(names[:20])}. Name the durations, as in "
            f"--column {shlex.quote(names[-1])}, or give --start and --end, or --arrivals."
        )
