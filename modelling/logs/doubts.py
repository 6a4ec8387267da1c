"""Signs that a log's times are not what they seem."""

import numpy as np

from modelling.arrays import Floats
from modelling.logs.stamps import DAY

_CLOSED = 6 * 3600  # the shortest night


def of_outliers(times: Floats) -> list[str]:
    """A few times far above the rest are often totals, or placeholders such as 9999."""
    longest = np.sort(times[times > 0])[::-1]
    if len(longest) < 10:
        return []
    jumps = np.flatnonzero(longest[: len(longest) // 4] > 10 * longest[1 : len(longest) // 4 + 1])
    if not len(jumps) or (share := longest[: jumps[-1] + 1].sum() / longest.sum()) < 0.2:
        return []
    if count := int(jumps[-1]):
        return [
            f"The {count + 1} longest times, from {longest[count]:.6g} up, are over ten times the next, and make "
            f"{share:.0%} of the total. Are they mistakes?"
        ]
    return [
        f"The longest time, {longest[0]:.6g}, is over ten times the next, and makes {share:.0%} of the total. "
        "Is it a mistake?"
    ]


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
