"""Signs that a log's times are not what they seem."""

import numpy as np

from modelling.arrays import Floats
from modelling.logs.observations import Observations
from modelling.logs.patterns import LEVEL, Steady
from modelling.logs.stamps import DAY

_CLOSED = 6 * 3600  # the shortest night


def of_times(seen: Observations, steady: Steady) -> list[str]:
    """What speaks against using these times, whether through a fitted family or as they are."""
    doubts, times, order = [], steady.times, steady.order
    ended, ages = times[~seen.is_unfinished], times[seen.is_unfinished]
    if len(ended) < 30:
        doubts.append(f"{len(ended)} times say little about the shape, so almost any family passes the test of fit.")
    if ages.max(initial=0) > ended.max():
        doubts.append(
            f"An unfinished job is older than any that ended, so the observed mean is too low. {len(ages):,} of "
            f"{len(times):,} are unfinished. A fitted family allows for that: an exponential one has the mean "
            f"{float(f'{times.sum() / len(ended):.4g}'):,g}."
        )
    if len(ended) >= 10 and ((np.diff(ended) >= 0).all() or (np.diff(ended) <= 0).all()) and np.ptp(ended):
        advice = "If they are the moments of arrivals, give --arrivals."
        doubts.append(f"The times are sorted, so a trend cannot be seen. {advice}")
        return doubts + _of_outliers(ended)
    if order.trend_p < LEVEL and abs(order.trend) > 0.02:
        first, last = (float(part.mean()) for part in np.array_split(ended, 3)[::2])
        doubts.append(
            f"The times have a trend: their mean is {first:.3g} in the first third, and {last:.3g} in the last. "
            "One distribution cannot show that."
        )
    if order.lag_one_p < LEVEL and abs(order.lag_one) > 0.02:
        doubts.append(
            f"The times have autocorrelation: each has a correlation of {order.lag_one:.2f} with the one before. "
            f"A model draws them independently, so it will make queues too {'short' if order.lag_one > 0 else 'long'}, "
            "and the interval of the mean is only rough."
        )
    return doubts + _of_outliers(ended)


def _of_outliers(times: Floats) -> list[str]:
    """A few times far above the rest are often totals, or placeholders such as 9999."""
    longest = np.sort(times[times > 0])[::-1]
    if len(longest) < 10:
        return []
    count = int((longest == longest[0]).sum())
    if count >= 3 and len(np.unique(longest)) >= 20 and longest[0] > 1.5 * longest[count]:
        return [
            f"{count:,} times are exactly {longest[0]:.6g}, and the next is {longest[count]:.6g}. If that number is a "
            "code for a missing time, blank those cells. If it is a limit, mark those jobs with --unfinished."
        ]
    jumps = np.flatnonzero(longest[: len(longest) // 4] > 10 * longest[1 : len(longest) // 4 + 1])
    if not len(jumps) or (share := longest[: jumps[-1] + 1].sum() / longest.sum()) < 0.2:
        return []
    count, shortest = int(jumps[-1]) + 1, f"{longest[jumps[-1]]:.6g}"
    if count == 1:
        said = f"The longest time, {shortest}, is over ten times the next, and makes {share:.0%} of the total."
        return [f"{said} Is it a mistake?"]
    said = f"The {count} longest times, from {shortest} up, are over ten times the next"
    return [f"{said}, and make {share:.0%} of the total. Are they mistakes?"]


def of_closed_hours(starts: Floats, ends: Floats) -> list[str]:
    """The stamps are seconds on the local clock."""
    known = ends > starts
    hours = np.unique(np.concatenate([starts[known], ends[known]]) % DAY)
    if len(hours) < 30 or (gaps := np.diff(hours, append=hours[0] + DAY)).max() < _CLOSED:
        return []
    night = hours[gaps.argmax()] + gaps.max() / 2
    if not (count := int(((starts[known] - night) // DAY < (ends[known] - night) // DAY).sum())):
        return []
    return [
        f"No job starts or ends during {gaps.max() / 3600:.0f} hours of the day, but {count:,} jobs run through those "
        "hours. If work stops then, their times include the break, and are too long."
    ]
