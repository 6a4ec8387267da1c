"""Signs that a row of a log is not one job or one arrival: quantities, counts per interval, cases and batches."""

import math
import re
from collections import Counter
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.logs.columns import says, texts_in, words_in
from modelling.logs.durations import UNITS, unit_in
from modelling.logs.lengths import moments_of
from modelling.logs.observations import Observations
from modelling.logs.rows import Rows, Times, blanks
from modelling.logs.stamps import DAY

_MOST_ROWS, _MOST_COLUMNS = 5000, 40  # that are searched for signs
_QUANTITY = re.compile(
    r"quanti|\bqty|\bcounts?\b|\b(number|no|nr) of|^n(um)? |demand|\bsold|\bsales|volume|amount|\bsize|offered|price"
    r"|\b(units|pieces|pcs|items|orders|calls|customers|visitors|patients|arrivals|returns|repairs|costs?|weight)\b"
    r"|menge|anzahl|stück|bedarf|absatz|anrufe|cantidad|unidades|ventas|llamadas|nombre d|ventes|appels|aantal|antal"
    r"|ilość|количество|数量|件数"
)
_TIME = re.compile(r"time|durat|dura[cç]|durée|dauer|zeit|tiempo|temp[so]|tijd|elapsed|\bgaps?\b|between|inter ?arr")
_CASE = re.compile(
    r"^(?!.*(type|kind|class|status|code))(.*\b)?(case|ticket|order|job|incident|claim|call|visit|trace|request|rma"
    r"|auftrag|vorgang|fall|pedido|caso|dossier)s?(\b|id|n[or]|nummer)|^id$"
)
_ARRIVAL = re.compile(r"arriv|ankunft|llegada|(enter(s|ed)?|entry|check.?in|in)$")
_PERIOD = re.compile(r"date|datum|fecha|\b(day|week|month|year|shift|hour|tag|woche|schicht|jour|día)\b")


class Doubt(NamedTuple):
    """It `is_sure` if the reading is almost certainly wrong."""

    text: str
    is_sure: bool = False


def _regular_share(moments: Floats) -> float:
    """The share of the gaps that have the usual length, if each stamp has as many rows as the others. Or else zero."""
    stamps, rows = np.unique(moments[np.nan_to_num(moments) != 0], return_counts=True)
    if len(stamps) < 6 or (rows == np.median(rows)).mean() < 0.8:
        return 0
    gaps = np.diff(stamps)
    usual = np.median(gaps)
    return float((np.abs(gaps - usual) <= (3 * DAY if usual >= 28 * DAY else 1e-4 * usual)).mean())


def _are_slots(moments: Floats) -> bool:
    """Whether the stamps are distinct slots of five minutes or more, as when empty intervals have no row."""
    gaps = np.diff(np.sort(moments[~np.isnan(moments)]))
    return bool(len(gaps) >= 10 and 300 <= gaps.min() < DAY and not (gaps % gaps.min()).any())


def _are_small(texts: list[str]) -> bool:
    """Whether these are whole numbers from 1 up, and the higher ones are rarer."""
    counts = Counter(text.removesuffix(".0") for text in texts)
    return all(map(str.isdecimal, counts)) and counts["1"] > counts["2"] > counts["3"] > 0 == counts["0"]


def _says_time(header: str) -> bool:
    return bool(unit_in(header) or _TIME.search(header.lower()))


def _says_quantity(header: str) -> bool:
    """`calls per hour` names a unit of time, but is no time."""
    has_unit = unit_in(re.split(r"(?i)/|[ _(](?:per|pro|por|par)[ _]", header)[0])
    return bool(_QUANTITY.search(words_in(header))) and not (has_unit or _TIME.search(header.lower()))


def _could_count(header: str, texts: list[str]) -> bool:
    """Whether a column has whole numbers that go up and down, and are no times."""
    numbers = [int(match[1]) for text in texts if (match := re.fullmatch(r"(\d{1,9})([.,]0+)?", text))]
    if len(numbers) < 0.8 * len(texts) or len(set(numbers)) < 2:
        return False
    goes_down = (np.diff(numbers) < 0).mean() > 0.1 and len(set(numbers)) > 2
    return _says_quantity(header) or bool(goes_down and not _says_time(header) and not says("count", header))


class Layout:
    """Looks at the columns beside the times. A message names their headers, and never shows their cells."""

    def __init__(self, rows: Rows, times: Times, group: str | None) -> None:
        self._rows, self._times = rows, times
        self._names, self._kind = rows.table.names, rows.kind
        self._group = None if group is None else rows.table.place_of("group", group)

    @cached_property
    def _others(self) -> dict[int, list[str]]:
        """The first texts of each column that is not read, and holds no stamps."""
        skipped = {*self._rows.columns.values(), *self._rows.table.stamped}
        lines = self._rows.lines[:_MOST_ROWS]
        return {n: texts_in(lines, n) for n in range(len(self._names))[:_MOST_COLUMNS] if n not in skipped}

    def doubts(self) -> Iterator[Doubt]:
        """Only the first is of use, since one fault of the layout brings the signs of others."""
        options = self._rows.options
        values = self._times.values[~np.isnan(self._times.values)]
        if options.as_is or len(values) <= 2:
            return
        yield from self._of_quantities(values)
        yield from self._of_counts(values)
        if options.case is None:
            yield from self._of_cases()
        if self._kind == "arrivals" and options.case is None:
            yield from self._of_events()
        if self._kind == "start" and options.batch_gap is None:
            yield from self._of_loads()

    def _of_quantities(self, values: Floats) -> Iterator[Doubt]:
        rows, header = self._rows, self._rows.header
        texts = texts_in(rows.lines[:_MOST_ROWS], rows.columns[self._kind])
        numbers = [text for text in texts if re.fullmatch(r"[-\d.,' ]*\d", text)]
        if self._kind == "start" or self._times.local is not None or 2 * len(numbers) < (~blanks(texts)).sum():
            return
        is_whole = all(re.fullmatch(r"-?\d+([.,]0+|([., ']\d{3})+)?", text) for text in numbers)
        is_time = _says_time(header) or rows.table.named("unit") or rows.unit
        says_so = _says_quantity(header)
        if self._kind == "arrivals":  # plain numbers are the moments of arrivals, unless they go up and down
            is_jumbled = (np.diff(values) < 0).mean() > 0.2 and len(np.unique(values)) < 0.7 * len(values)
            says_so, is_time = is_whole and is_jumbled, True
        is_periodic = is_whole and (says_so or not is_time) and _regular_share(moments_of(rows)) >= 0.6
        if says_so or is_periodic:
            sign = ", with one row for each period" if is_periodic else ""
            yield Doubt(
                f"The numbers in {header} look like quantities{sign}, and not like times. Quantities cannot be fitted "
                f"yet. If they count the arrivals in each interval, give --counts '{header}'. If they are times, give "
                "--as-is.",
                says_so and is_periodic,
            )

    def _of_counts(self, values: Floats) -> Iterator[Doubt]:
        if self._kind == "column":  # such as the hours 8, 9, 10, which were taken for durations
            steps = np.diff(values)
            share = float((steps == np.median(steps)).mean()) if len(values) > 6 and np.median(steps) > 0 else 0
        else:
            is_even = self._kind == "arrivals" or np.isclose(values, np.median(values)).mean() > 0.8
            share = _regular_share(self._times.moments) if is_even else 0
        is_sparse = self._kind == "arrivals" and self._times.local is not None and _are_slots(self._times.moments)
        if share < 0.6 and not is_sparse:
            return
        counts = [self._names[n] for n, texts in self._others.items() if _could_count(self._names[n], texts)]
        named = [name for name in counts if _says_quantity(name)]
        if not named and share < 0.6:  # where many intervals are empty, the others have small counts
            counts = [self._names[n] for n, texts in self._others.items() if _are_small(texts)]
        if named or counts:
            yield Doubt(
                f"The rows of {self._rows.header} are at even steps, so {(named or counts)[0]} may be a count for each "
                f"interval. Each row is read as one {'arrival' if self._kind == 'arrivals' else 'job'}, whatever its "
                f"count. To fit rates to the counts, give --counts '{(named or counts)[0]}'. If each row is really "
                "one, give --as-is.",
                bool(named) and share >= 0.75 and len(values) >= 20,
            )

    def _of_cases(self) -> Iterator[Doubt]:
        """Two of three signs will do: the header names cases, their rows lie close together, and they begin alike."""
        order = np.argsort(self._times.moments[:_MOST_ROWS], kind="stable")
        codes = {n: np.unique(texts, return_inverse=True)[1][order] for n, texts in self._others.items()}
        groups = codes.pop(self._group, 0) if self._group is not None else 0
        steps = {n: numbers for n, numbers in codes.items() if 0 < numbers.max() < 30}
        for column, numbers in codes.items():
            words, is_filled = words_in(self._names[column]), ~blanks(self._others[column])[order]
            places = np.flatnonzero(is_filled)
            keys = (numbers * (np.max(groups) + 1) + groups)[places]
            _, firsts, case_of, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
            repeated = sizes > 1
            if repeated.sum() < max(5, len(sizes) / 5) or np.median(sizes) > 20 or _PERIOD.search(words):
                continue
            lasts = np.zeros_like(firsts)
            np.maximum.at(lasts, case_of, np.arange(len(places)))
            is_close = np.median((lasts - firsts)[repeated]) < len(places) / 8
            starts = places[firsts[repeated]]
            step = next((n for n in steps if n != column and _begins_alike(steps[n], starts)), None)
            is_named = bool(_CASE.search(words))
            if sum([is_named, is_close, step is not None]) >= 2:
                text = self._about_cases(column, step, len(places) / len(sizes))
                yield Doubt(text, is_named and step is not None and len(starts) >= 15 and self._kind == "arrivals")

    def _about_cases(self, column: int, step: int | None, size: float) -> str:
        name, are_arrivals = self._names[column], self._kind == "arrivals"
        effect = "count each case once, at its first row" if are_arrivals else "add up the times of each case"
        one_step = "" if step is None else f" To use one kind of row, give --where '{self._names[step]}=VALUE'."
        return (
            f"The log seems to have several rows per case: {size:.1f} on average for each {name}. Each row is read as "
            f"{'an arrival' if are_arrivals else 'a job'} of its own. To {effect}, give --case '{name}'.{one_step} If "
            "the rows are right as they are, give --as-is."
        )

    def _of_events(self) -> Iterator[Doubt]:
        """A log of all that happens has the arrivals among its starts and departures."""
        for column, texts in self._others.items():
            kinds = set(map(str.lower, texts))
            if column != self._group and 1 < len(kinds) < 30 and sum(map(bool, map(_ARRIVAL.match, kinds))) == 1:
                yield Doubt(
                    f"Every row is read as an arrival, but {self._names[column]} seems to call only some of them so. "
                    f"To use those, give --where '{self._names[column]}=VALUE'. To keep all rows, give --as-is."
                )

    def _of_loads(self) -> Iterator[Doubt]:
        """Jobs that start together and end together were worked on together, as in an oven."""
        is_known = (self._times.values > 0) & ~self._times.is_unfinished
        starts, values = self._times.moments[is_known], self._times.values[is_known]
        loads, distinct = len(np.unique(starts + 1j * values)), len(np.unique(starts))
        is_varied = len(np.unique(values)) > min(loads / 2, 10) and np.median(values) > 5 * self._times.step
        if loads >= 3 and len(starts) - loads >= max(10, len(starts) / 3, 9 * (loads - distinct)) and is_varied:
            yield Doubt(
                f"The jobs are worked on in batches: {len(starts):,} rows share {loads:,} pairs of a start and an end. "
                "Each row is read as a job of its own, so the times seem surer than they are. To count each batch "
                "once, give --batch-gap 0. The sizes of batches cannot be fitted yet. To keep all rows, give --as-is."
            )

    def of_zeros(self) -> list[str]:
        """Coarse rounding can explain many zeros, but not that one kind of row has nothing else."""
        values = self._times.values[:_MOST_ROWS]
        is_zero, is_known = values == 0, ~np.isnan(values)
        for column, texts in self._others.items() if is_zero.sum() >= 5 else ():
            kinds = np.unique(texts, return_inverse=True)[1][is_known]
            only_zeros = np.bincount(kinds)[np.bincount(kinds, ~is_zero[is_known]) == 0]
            count = int(only_zeros.max(initial=0))
            is_beyond_chance = count >= 5 and kinds.max() * is_zero[is_known].mean() ** count < 1e-4
            if is_beyond_chance and count > is_zero.sum() / 4 and kinds.max() < 100:
                return [
                    f"All {count:,} rows with one value of {self._names[column]} have a time of zero, which may mean "
                    "that their job never happened. They are kept. To leave zeros out, give --zeros drop. If they are "
                    "true times, give --zeros keep."
                ]
        return []


def _begins_alike(steps: Ints, starts: Ints) -> bool:
    """Whether nearly all these first rows have the same step, and far more often than chance would have it."""
    usual = np.bincount(steps[starts]).argmax()
    among_first, overall = float((steps[starts] == usual).mean()), float((steps == usual).mean())
    is_clear = (among_first - overall) * math.sqrt(len(starts)) > 4 * math.sqrt(overall * (1 - overall))
    goes_on = (steps[len(steps) // 2 :] == usual).mean() > overall / 3  # unlike the name of the first day's clerk
    return bool(among_first >= 0.9 and is_clear and goes_on)


def of_batches(gaps: Observations) -> list[str]:
    """A warning if more arrivals come together than the rounding of their stamps can explain."""
    times, count = gaps.times, len(gaps.times) + 1
    apart = np.sort(times[times > 0])
    if count < 12 or len(apart) < 3:
        return []
    seconds, step, size = UNITS.get(gaps.unit, 0), gaps.step, count / (len(apart) + 1)
    if apart[0] * seconds <= 900.001 and np.allclose(apart / apart[0], np.round(apart / apart[0])):
        step = max(step, apart[0])  # such as stamps to the nearest five minutes
    is_by_day = math.isclose(step * seconds, DAY)
    # Of Poisson arrivals, the share of the steps that have any gives the mean number in such a step.
    taken = min(((apart < (3.5 if is_by_day and size > 3 else 1.5) * step).sum() + 1) / len(apart), 1)
    if taken >= 0.9:
        said = (
            f"The stamps have only the date, with {size:.1f} arrivals on each. So they cannot show whether those come "
            "one by one or in batches. The rate is sound, but the shape assumes that they come one by one at random."
        )
        return [f"{said} {_advice('0')}"] if is_by_day and size >= 3 else []
    if count - len(apart) > 5 and size - 1 > 0.15 + 3 * (-math.log1p(-taken) / taken - 1):
        said = f"The arrivals come in batches: {count:,} of them share {len(apart) + 1:,} stamps."
        return [f"{said} They are read as single arrivals. {_advice('0')}"]
    # Or the items of a batch are logged one after another, so that the gaps are either very short or very long.
    limit = times.mean() / 30
    short, between = times[times < limit], (times >= limit) & (times < 4 * limit)
    if len(short) > max(0.4 * len(times), 5 * between.sum()) and len(times) - len(short) >= 8:
        gap = 1.5 * float(np.quantile(short, 0.97))
        said = (
            f"The arrivals seem to come in batches: {(times <= gap).mean():.0%} of the gaps are at most {gap:.2g}, "
            f"though the mean gap is {times.mean():.3g}. They are read as single arrivals."
        )
        return [f"{said} {_advice(f'{gap:.2g}')}"] if gaps.arrivals is None or gap * seconds < 600 else []
    return []


def _advice(gap: str) -> str:
    return (
        f"To fit the gaps between batches, give --batch-gap {gap}. The sizes of batches cannot be fitted yet. If they "
        "do come one by one, give --as-is."
    )
