"""From the rows of a log to observed times, with a count of everything that was odd."""

import gc
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from modelling.arrays import Flags, Floats, Ints
from modelling.errors import FieldError, InputError
from modelling.logs.columns import LogOptions, LogTable, table_in, words_in
from modelling.logs.durations import UNITS, read_durations
from modelling.logs.layouts import Layout, of_batches
from modelling.logs.lengths import read_lengths
from modelling.logs.observations import Observations, Reading
from modelling.logs.rows import Rows
from modelling.logs.stamped import StampReader
from modelling.logs.zeros import cause_of_zeros
from modelling.reading.formats.workbooks import is_workbook
from modelling.reading.text import encoding_doubt

MAX_BYTES = 300_000_000
_MAY_BE_ZERO = re.compile(r"wait|queue|\bq\b|delay|hold|idle|warte|attente|espera|\bgaps?\b|between|inter ?arr")
_EITHER_WAY = "To leave {them} out, give --zeros drop. If {they} {are} true, give --zeros keep"
_ZEROS_LEFT_OUT = (
    "{have} a time of zero, which rounding cannot explain, and {are} left out. Such a zero often means that the job "
    "never happened. If {they} {are} true, give --zeros keep. If not, --zeros drop ends this warning"
)
_ZEROS_KEPT = (
    "{have} a time of zero, which is more than rounding explains. Such a zero may mean that the job never happened, "
    f"but {{they}} {{are}} kept. {_EITHER_WAY}"
)
_ODD = {
    "unreadable": "cannot be read, and {are} left out",
    "negative": "{have} a negative time, and {are} left out",
    "no_end": "{have} no end, and would be far older than any that ended, so {are} left out. If {they} really "
    "ran on, give --until",
    "never": "{have} a stamp that stands for never, such as 0 or 1970-01-01, and {are} left out. If {they} {are} "
    "true, give --zeros keep. If not, --zeros drop ends this warning",
    "midnight": "{have} a stamp of zero, such as 0:00:00, which is far more common than any other. It may stand for "
    f"never, or for a time that was not noted, but is read as midnight or as the time 0. {_EITHER_WAY}",
    "incomplete": "{are} left out, since another row of the same case has no time. If that step was skipped, give it "
    "the time 0",
    "duplicates": "repeat{s} an earlier one. To leave {them} out, give --drop-duplicates",
}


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
    """A log file, read once.

    Args:
        group: A column for each of whose values the times are wanted apart.
        as_first_released: Keep the zeros that release 0.2.0 kept, so that a study which it saved has the same numbers.
    """

    @_without_collections()
    def __init__(
        self, data: bytes, options: LogOptions, group: str | None = None, *, as_first_released: bool = False
    ) -> None:
        if options.counts is not None:
            raise InputError("A clock cannot draw times from counts. Paste the lines that the command fit prints.")
        for name in sorted(options.given().keys() & {"interval", "missing"}):
            raise FieldError(name, "is only for counts per interval. Name their column with --counts.")
        self._rows = rows = Rows(LogTable(*table_in(data, options)), options)
        self._options, self._drops_doubted = options, not as_first_released
        self._are_gaps = rows.kind == "arrivals"
        times = read_lengths(rows) if rows.kind == "column" else StampReader(rows, self._drops_doubted).times()
        self._times = times
        if rows.table.separator:
            width = len(rows.table.names)
            times.values[[len(cells) > width and any(cells[width:]) for _, cells in rows.lines]] = np.nan
        self._is_duplicate, self._batch_gap = rows.duplicates(times), self._read_batch_gap()
        self._cases = None if options.case is None else rows.cases(options.case)
        self._groups = rows.groups(group) if group else {}
        self._layout = Layout(rows, times, group or None)
        self._doubt = next(self._layout.doubts(), None)
        if not (options.encoding or is_workbook(data)):
            rows.warnings[:0] = encoding_doubt(data, " ".join([*self.columns.values(), *self._groups]))

    @property
    def columns(self) -> dict[str, str]:
        """The header of each column that is read, by what it holds."""
        return {kind: self._rows.table.names[n] for kind, n in self._rows.columns.items()}

    def refuse_if_misread(self) -> None:
        """Raise `InputError` if the columns were guessed, and it is almost certain that they hold something else."""
        is_guessed = not self._options.given().keys() & {"column", "start", "end", "arrivals"}
        if is_guessed and self._doubt and self._doubt.is_sure:
            raise InputError(self._doubt.text)

    def reading(self) -> Reading:
        rows, whole, given = self._rows, self.observations(), self._options.given()
        has_choice = len(rows.table.names) > 1
        named = {k: name for k, name in self.columns.items() if k != "end date" and (has_choice or k == "arrivals")}
        doubts, notes = [self._doubt.text] if self._doubt else [], list(rows.notes)
        if self._are_gaps and not (doubts or given.keys() & {"as_is", "batch_gap"}):
            doubts = [] if whole.warnings.keys() & {"never", "midnight"} else of_batches(whole)
        if not (self._are_gaps or rows.zeros or "zeros" in whole.warnings):
            doubts += self._layout.of_zeros()
        if rows.zeros == "drop" and whole.oddities.get("never"):
            notes.append(f"Rows with a stamp of zero are left out: {len(whole.oddities['never']):,}.")
        if given.keys() & {"case", "batch_gap"}:
            count, joined = len(whole.times) + self._are_gaps, len(whole.oddities["joined"])
            notes.append(
                f"{count + joined:,} rows make {count:,} {'batches' if 'batch_gap' in given else 'cases'}, with "
                f"{1 + joined / max(count, 1):.3g} rows each on average. Each counts once."
            )
        groups = {name: self.observations(members) for name, members in self._groups.items()}
        options = named | given | ({"unit": whole.unit} if whole.unit else {})
        return Reading(options, whole, groups, list(dict.fromkeys(notes)), [*doubts, *rows.warnings])

    def _read_batch_gap(self) -> float | None:
        """In seconds, or in the log's own numbers if they have no unit."""
        text, unit = self._options.batch_gap, self._times.unit
        if text is None:
            return None
        if self._rows.kind == "column":
            raise FieldError("batch_gap", "needs stamps. Give --arrivals, or --start and --end.")
        (value,), (in_seconds,), _ = read_durations([text], None if "," in text else ".", "h:mm")
        if not value >= 0 or (in_seconds and not unit):
            raise FieldError("batch_gap", f"must be a time such as 0, 0.5{' or 30s' if unit else ''}, not '{text}'.")
        return float(value) * (1 if in_seconds else UNITS.get(unit, 1))

    def _joined(self, places: Ints) -> tuple[Ints, Floats, Flags]:
        """Of these rows, the first of each case and batch, with the times and whether they are unfinished."""
        values, is_unfinished = self._times.values[places], self._times.is_unfinished[places]
        is_first = np.ones(len(places), dtype=bool)
        if self._cases is not None:
            _, firsts, case_of = np.unique(self._cases[places], return_index=True, return_inverse=True)
            values = np.bincount(case_of, values).astype(float)[case_of]
            is_unfinished = np.bincount(case_of, is_unfinished)[case_of] > 0
            is_first = np.isin(np.arange(len(places)), firsts)
        if self._batch_gap is not None:
            gaps = np.diff(self._times.moments[places[is_first]], prepend=-np.inf)
            is_first[is_first] = gaps > self._batch_gap * (1 + 1e-9)
        return places[is_first], values[is_first], is_unfinished[is_first]

    def _judge_zeros(self, times: Floats) -> tuple[bool, str]:
        """Whether to keep the durations of zero, and what to say of them."""
        if self._are_gaps or self._rows.zeros:
            return self._are_gaps or self._rows.zeros == "keep", ""
        cause = cause_of_zeros(times, self._times.step)
        may_be_true = _MAY_BE_ZERO.search(words_in(self.columns.get("column", " ".join(self.columns.values()))))
        if cause == "no short times" or (cause == "too many" and self._drops_doubted and not may_be_true):
            return False, _ZEROS_LEFT_OUT
        return True, "" if cause == "rounding" else _ZEROS_KEPT

    def observations(self, members: Flags | None = None) -> Observations:
        """Those of all the rows, or of some."""
        read, numbers = self._times, self._rows.numbers
        members = np.ones(len(numbers), dtype=bool) if members is None else members
        is_explained = read.odd["blanks"] | read.odd.get("never", False)
        odd = read.odd | {"unreadable": np.isnan(read.values) & ~is_explained, "duplicates": self._is_duplicate}
        odd |= {} if self._are_gaps else {"negative": (read.values < 0) & ~is_explained}
        has_no_time = np.any([odd[kind] for kind in odd.keys() - {"overnight", "midnight", "duplicates"}], axis=0)
        is_used = members & ~has_no_time & ~(self._is_duplicate & self._options.drop_duplicates)
        if self._cases is not None and not self._are_gaps:
            odd["incomplete"] = is_used & np.isin(self._cases, self._cases[members & has_no_time])
            is_used &= ~odd["incomplete"]
        kept = np.flatnonzero(is_used)
        places, times, is_unfinished = self._joined(kept[np.argsort(read.moments[kept], kind="stable")])
        lines = {kind: numbers[flags & members] for kind, flags in odd.items()}
        lines["joined"], arrivals = numbers[np.setdiff1d(kept, places)], None
        if self._are_gaps:
            arrivals = None if read.local is None else np.sort(read.local[places])
            times = np.diff(read.moments[places]) / UNITS.get(read.unit, 1)
            places, is_unfinished = places[1:], is_unfinished[1:]
        lines["zeros"] = numbers[places[(times == 0) & ~is_unfinished]]
        lines["unfinished"] = numbers[places[is_unfinished]]
        keeps_zeros, of_zeros = self._judge_zeros(times[(times > 0) | ~is_unfinished])
        used = (times > 0) | (keeps_zeros & ~is_unfinished)
        oddities = {kind: some.tolist() for kind, some in lines.items()}
        said = _ODD | {"zeros": of_zeros}
        said |= {"duplicates": ""} if self._options.drop_duplicates else {}
        said |= {"never": "", "midnight": ""} if self._rows.zeros else {}
        warnings = {kind: self._about(lines[kind], said[kind]) for kind in said if said[kind] and oddities.get(kind)}
        times, is_unfinished = times[used], is_unfinished[used]
        return Observations(
            times, is_unfinished, read.step, read.unit, self._are_gaps, arrivals, oddities, keeps_zeros, warnings
        )

    def _about(self, lines: Ints, text: str) -> str:
        forms = ("has", "is", "it", "it", "s") if len(lines) == 1 else ("have", "are", "they", "them", "")
        said = text.format_map(dict(zip(("have", "are", "they", "them", "s"), forms, strict=True)))
        first, noun = int(lines.min()), "row" if len(lines) == 1 else "rows"
        return f"{len(lines):,} {noun} {said}. See line {first}: {self._rows.example(first)}."
