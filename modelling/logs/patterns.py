"""Whether observed times drift or depend on each other, and whether arrivals follow the day or the week."""

import math
from typing import NamedTuple, Self

import numpy as np
from scipy import special

from modelling.arrays import Flags, Floats
from modelling.logs.durations import UNITS
from modelling.logs.observations import Observations
from modelling.logs.stamps import DAY

WEEK, WEEKDAYS = 7 * DAY, ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
LEVEL = 0.002  # of each test, so that a sound log seldom gets any warning
_SLOTS, MONDAY = 96, 4 * DAY  # quarters of an hour; 1970 began on a Thursday
_KINDS_OF_DAY = (slice(0, 5), slice(5, 6), slice(6, 7))  # a weekend's days may keep other hours
_DISTINCT = 12.0  # the likelihood ratio from which two neighbouring rates are kept apart


class Dependence(NamedTuple):
    """Spearman's correlations of each time with the one before, and with its place in the log, and their p-values."""

    lag_one: float
    lag_one_p: float
    trend: float
    trend_p: float


def dependence(times: Floats) -> Dependence:
    _, place, counts = np.unique(times, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(counts) - (counts - 1) / 2)[place]  # scipy.stats has this, but would slow the loading of a model
    if len(times) < 10 or not np.ptp(ranks):
        return Dependence(*[math.nan] * 4)
    ranks, places = ranks - ranks.mean(), np.arange(len(ranks)) - (len(ranks) - 1) / 2
    lag = float(ranks[1:] @ ranks[:-1] / (ranks @ ranks))
    trend = float(ranks @ places / math.sqrt((ranks @ ranks) * (places @ places)))
    lag_score = (lag + 1 / len(times)) * math.sqrt(len(times))
    # Times that follow each other also make a trend seem surer than it is.
    trend_score = trend * math.sqrt((len(times) - 1) * min((1 - lag) / (1 + lag), 1))
    lag_p, trend_p = (float(2 * special.ndtr(-abs(score))) for score in (lag_score, trend_score))
    return Dependence(lag, lag_p, trend, trend_p)


class Pattern(NamedTuple):
    """The p-values of a daily and of a weekly pattern, NaN if the log is too short, and any seasons that follow it.

    The `durations` are in seconds, from midnight, or for a week from Monday. The `factors` have a mean of 1.
    """

    daily_p: float
    weekly_p: float
    durations: Floats
    factors: Floats

    @classmethod
    def of(cls, daily_p: float, weekly_p: float, edges: Floats, rates: Floats) -> Self:
        """From the rate between each two edges of the cycle. Neighbours with the same rate make one season."""
        factors = rates / np.average(rates, weights=np.diff(edges))
        firsts = np.flatnonzero(np.abs(np.diff(factors, prepend=-1)) > 1e-9)
        return cls(daily_p, weekly_p, np.diff(edges[firsts], append=edges[-1]), factors[firsts])

    def steady_time(self, moments: Floats) -> Floats:
        """The moments on a clock that runs with the factors, and so stops while the factor is zero."""
        cycles, within = np.divmod(moments - MONDAY, self.durations.sum())
        steady = np.interp(within, np.cumsum([0, *self.durations]), np.cumsum([0, *(self.durations * self.factors)]))
        return np.asarray((cycles - cycles.min()) * self.durations.sum() + steady)


def _p_value(counts: Floats, exposure: Floats) -> float:
    """Whether the columns have different rates. The rows show how much more than Poisson counts they vary anyway."""
    used = exposure.sum(axis=0) > 0
    counts, exposure = counts[:, used], exposure[:, used]
    if used.sum() < 2 or not counts.any():
        return math.nan
    rates, overall = counts.sum(axis=0) / exposure.sum(axis=0), counts.sum() / exposure.sum()
    between = float((exposure.sum(axis=0) * (rates - overall) ** 2).sum() / overall) / (len(rates) - 1)
    free = int((exposure > 0).sum()) - len(rates)
    misses = (counts - rates * exposure) ** 2 / np.where(exposure > 0, exposure, np.inf)
    within = float(misses.sum() / overall) / max(free, 1)
    by_f_test = special.fdtrc(len(rates) - 1, free, between / within) if within > 1 and free else 0
    return float(max(by_f_test, special.chdtrc(len(rates) - 1, between * (len(rates) - 1))))


def _smoothed(counts: Floats, exposure: Floats) -> Floats:
    """A rate for each slot, after joining neighbours for as long as their rates cannot be told apart."""
    pieces = np.column_stack([counts, exposure + 1e-9, np.ones(len(counts))])
    while len(pieces) > 1:
        pairs = pieces[1:] + pieces[:-1]
        apart, joined = (special.xlogy(part[:, 0], part[:, 0] / part[:, 1]) for part in (pieces, pairs))
        losses = 2 * (apart[1:] + apart[:-1] - joined)
        n = int(losses.argmin())
        if losses[n] > _DISTINCT:
            break
        pieces[n + 1] += pieces[n]
        pieces = np.delete(pieces, n, axis=0)
    return np.repeat(pieces[:, 0] / pieces[:, 1], pieces[:, 2].astype(int))


def pattern_in(arrivals: Floats, step: float) -> Pattern:
    """`arrivals` are in order, in seconds from 1970 on the local clock, and rounded to `step`."""
    slot, none = DAY / _SLOTS, np.zeros(0)
    moments = arrivals - MONDAY - (arrivals[0] - MONDAY) // WEEK * WEEK
    first, last = moments[0], moments[-1] + step
    if len(arrivals) < 20 or last - first < DAY or last - first > 20 * 366 * DAY:
        return Pattern(math.nan, math.nan, none, none)
    starts = slot * np.arange(math.ceil(last / WEEK) * 7 * _SLOTS)
    exposure = np.clip(np.minimum(starts + slot, last) - np.maximum(starts, first), 0, None).reshape(-1, 7, _SLOTS)
    counts = np.bincount((moments // slot).astype(int), minlength=len(starts)).reshape(exposure.shape).astype(float)
    hours = 1 if len(arrivals) >= 240 else 2 if len(arrivals) >= 100 else 4
    by_hour = [slots.reshape(-1, 24 // hours, 4 * hours).sum(axis=2) for slots in (counts, exposure)]
    daily = _p_value(*by_hour) if step <= 3600 else math.nan
    has_days = daily < LEVEL
    profile = _smoothed(counts.sum(axis=(0, 1)), exposure.sum(axis=(0, 1))) if has_days else np.ones(_SLOTS)
    weekly = _p_value(counts.sum(axis=2), exposure @ profile) if last - first >= 7 * DAY else math.nan
    if weekly < LEVEL:
        rates = np.empty((7, _SLOTS))
        for days in _KINDS_OF_DAY:
            seen, time = counts[:, days].sum(axis=0), exposure[:, days].sum(axis=0)
            shape = _smoothed(seen.sum(axis=0), time.sum(axis=0)) if has_days and seen.sum() >= 30 else profile
            rates[days] = np.outer(_smoothed(seen.sum(axis=1), time @ shape), shape)
    elif has_days:
        rates = profile
    else:
        return Pattern(daily, weekly, none, none)
    return Pattern.of(daily, weekly, slot * np.arange(rates.size + 1.0), rates.ravel())


def cycles_in(counts: Floats, exposure: Floats, is_open: Flags, *, has_week: bool) -> tuple[float, float, list[slice]]:
    """The p-values of a daily and of a weekly pattern in counts, and the runs of weekdays that can share their rates.

    The arrays go by week, weekday and interval. `is_open` has no weeks.
    """
    daily = _p_value(counts.reshape(-1, counts.shape[2]), exposure.reshape(-1, counts.shape[2]))
    if not has_week:
        return daily, math.nan, [slice(0, 7)]
    totals, expected = counts.sum(axis=2), exposure @ (counts.sum(axis=(0, 1)) / exposure.sum(axis=(0, 1)))

    def are_alike(days: slice) -> bool:
        return (
            bool((is_open[days] == is_open[days][0]).all()) and not _p_value(totals[:, days], expected[:, days]) < LEVEL
        )

    runs = next((runs for runs in ([slice(0, 7)], _KINDS_OF_DAY) if are_alike(runs[0])), None)
    return daily, _p_value(totals, expected), list(runs or (slice(day, day + 1) for day in range(7)))


class Steady(NamedTuple):
    """Observed times with any pattern of the day or the week taken out.

    Attributes:
        counted: Those whose mean is the observed one.
        times, step: Those to fit, and the amount to which they are rounded.
        order: How those of them that ended depend on their order.
    """

    counted: Floats
    times: Floats
    step: float
    pattern: Pattern | None
    order: Dependence


def steady(seen: Observations) -> Steady:
    seconds, times, step = UNITS.get(seen.unit, 1), seen.times, seen.step
    pattern = None if seen.arrivals is None else pattern_in(seen.arrivals, step * seconds)
    has_seasons = pattern is not None and len(pattern.factors) > 0
    if has_seasons or (seen.are_gaps and step > 0.05 * times.std() > 0 and not times.all()):
        # Rounding makes arrivals seem to come together, so each is put back at random within its step.
        moments = np.cumsum([0, *times]) * seconds if seen.arrivals is None else seen.arrivals
        spread = np.sort(moments + np.random.default_rng(0).random(len(moments)) * step * seconds)
        times, step = np.diff(pattern.steady_time(spread) if pattern and has_seasons else spread) / seconds, 0.0
    return Steady(times if has_seasons else seen.times, times, step, pattern, dependence(times[~seen.is_unfinished]))
