"""From counts per interval to a rate for each interval, and the seasons that give those rates."""

import math
from typing import Any

import numpy as np
from scipy import special

from experiments.studies.fit import Fit, seasons_of, short
from modelling.arrays import Floats
from modelling.logs.counts import clock_time
from modelling.logs.durations import UNITS
from modelling.logs.observations import Counts
from modelling.logs.patterns import LEVEL, WEEKDAYS, Pattern, cycles_in
from modelling.logs.stamps import DAY
from modelling.result import Frame, frame


class CountsFit(Fit):
    """The result of `fit` for counts. `count` is that of the arrivals, and `mean` is their mean gap."""

    def to_frame(self) -> Frame:
        """A row per interval of the day or the week."""
        return frame(self.found["intervals"])


def fit_counts(file: str, seen: Counts) -> Fit:
    seconds = UNITS[seen.options["unit"]]
    daily_p, weekly_p, runs = cycles_in(seen.counts, seen.exposure, seen.is_open, has_week=seen.has_week)
    is_weekly, expected, cells = len(runs) > 1, np.zeros_like(seen.counts), []
    for days in runs:
        for n in np.flatnonzero(seen.is_open[days.start]):
            known = days if seen.exposure[:, days, n].any() else slice(0, 7)
            count, time = seen.counts[:, known, n].sum(), seen.exposure[:, known, n].sum()
            expected[:, days, n] = seen.exposure[:, days, n] * count / time
            cells.append((days, n, count, time, np.count_nonzero(seen.exposure[:, known, n]), known != days))
    dispersion, dispersion_p, excess = _dispersion(seen.counts, expected, runs)
    of_totals, totals_p, _ = _dispersion(seen.counts.sum(axis=2), expected.sum(axis=2), runs)
    varies_more = dispersion_p < LEVEL or totals_p < LEVEL
    intervals, pieces = [], []
    for days, n, count, time, sample, _ in cells:
        low, high = _interval(count, 1 + varies_more * excess * count / sample) * seconds / time
        label = "–".join(dict.fromkeys([WEEKDAYS[days][0], WEEKDAYS[days][-1]])) if is_weekly else "all"
        row: dict[str, Any] = {"days": label, "start": clock_time(seen.starts[n]), "end": clock_time(seen.ends[n])}
        row |= {"days_counted": int(sample), "count": int(count)}
        intervals.append(row | {"rate": float(count * seconds / time), "ci_low": float(low), "ci_high": float(high)})
        for day in range(7)[days] if is_weekly else [0]:
            pieces.append((DAY * day + seen.starts[n], DAY * day + seen.ends[n], count * seconds / time, low, high))
    edges, (rates, lows, highs), is_covered = _through_cycle(np.array(pieces), DAY * (7 if is_weekly else 1))
    rate = float(np.average(rates, weights=np.diff(edges)))
    seasons = seasons_of(Pattern.of(daily_p, weekly_p, edges, rates), seconds)
    if is_covered and not (is_weekly or daily_p < LEVEL):
        rate, seasons = float(seen.counts.sum() * seconds / seen.exposure.sum()), {}
    found: dict[str, Any] = {
        "kind": "counts",
        "unit": seen.options["unit"],
        "count": int(seen.counts.sum()),
        "days": int(seen.exposure.any(axis=2).sum()),
        "mean": 1 / rate,
        "rate": rate,
        "fits": [],
        "best": None,
        "clocks": {"best": {"rate": short(rate), **seasons}, "exact": None, "observed": None},
        "seasons": seasons.get("seasons"),
        "cycle": "week" if is_weekly else "day",
        "daily_p": daily_p,
        "weekly_p": weekly_p,
        "dispersion": dispersion,
        "dispersion_p": dispersion_p,
        "intervals": intervals,
        "curves": {"edges": edges.tolist(), "rates": rates.tolist(), "lows": lows.tolist(), "highs": highs.tolist()},
    }
    single, borrowed = sum(row["days_counted"] == 1 for row in intervals), sum(cell[-1] for cell in cells)
    doubts = {
        f"The counts vary more from day to day than Poisson arrivals would (overdispersion): their variance is "
        f"{dispersion:.1f} times their mean, and that of the daily totals is {of_totals:.1f} times theirs. The "
        "confidence intervals allow for that. But a model with these rates has no busy or quiet days, so it will make "
        "queues too short. Look for a trend, holidays, days of another shape, or arrivals in batches.": varies_more,
        f"{single:,} of the {len(intervals):,} rates rest on one day alone. Their confidence intervals assume Poisson "
        "arrivals, and are too narrow if some days are busier than others.": single,
        f"{borrowed:,} of the rates have no count on their own weekday, and are those of the other days.": borrowed,
        "The counts have no dates, or span less than a week, so they cannot show a weekly pattern. Every day gets "
        "the same rates, weekends too.": not seen.has_week,
    }
    closed = ", ".join(WEEKDAYS[day] for day in np.flatnonzero(~seen.is_open.any(axis=1)))
    closed = closed and f", and so are these days: {closed}"
    notes = seen.notes + [f"Hours that never have a count are taken as closed{closed}."] * (not is_covered)
    return CountsFit(file, seen.options, notes, found, {}, seen.warnings + [text for text in doubts if doubts[text]])


def _dispersion(counts: Floats, expected: Floats, runs: list[slice]) -> tuple[float, float, float]:
    """Pearson's ratio of variance to mean, its p-value, and c if a count with the mean m has the variance m + c·m²."""
    is_used = expected > 0
    free = int(is_used.sum() - sum(is_used[:, days].any(axis=(0, 1)).sum() for days in runs))
    if not free:
        return math.nan, math.nan, 0.0
    misses = float(((counts - expected)[is_used] ** 2 / expected[is_used]).sum())
    return misses / free, float(special.chdtrc(free, misses)), max(misses / free - 1, 0) / expected[is_used].mean()


def _interval(count: float, dispersion: float) -> Floats:
    """Garwood's 95% interval for a Poisson mean, for arrivals that come `dispersion` at a time."""
    shape = count / dispersion
    low, high = special.gammaincinv(shape, 0.025) if count else 0, special.gammaincinv(shape + 1, 0.975)
    return np.array([dispersion * low, dispersion * high])


def _through_cycle(pieces: Floats, cycle: float) -> tuple[Floats, Floats, bool]:
    """The edges in a cycle, the values between them, and whether no time is closed.

    Each piece has its start, its end and its values. The last may run on into the next cycle.
    """
    pieces = pieces[np.argsort(pieces[:, 0])]
    edges = np.unique([0, cycle, *(pieces[:, :2].ravel() % cycle)])
    latest = pieces[np.searchsorted(pieces[:, 0], edges[:-1], side="right") - 1]
    is_open = (edges[:-1] - latest[:, 0]) % cycle < latest[:, 1] - latest[:, 0]
    return edges, latest[:, 2:].T * is_open, bool(is_open.all())
