"""Whether the zeros in a log are short times, or stand for something that never happened."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from modelling.arrays import Flags, Floats
from modelling.logs.stamps import DAY, Stamps

_FINE = 20  # times of so many steps on average are rounded finely
_ZERO_STAMP = re.compile(r"(?:^|[ T])0?0:00(?::00(?:[.,]0+)?)?(?:Z|[ +-].*)?$|^0+([.,]0+)?$")
# What databases and spreadsheets show for a date of zero, or for no date.
_NO_DATES = np.array(["1753-01-01", "1899-12-30", "1899-12-31", "1900-01-01", "1970-01-01", "9999-12-31"], "M8[D]")


def cause_of_zeros(times: Floats, step: float) -> Literal["rounding", "unclear", "too many", "no short times"]:
    """Whether rounding to `step` explains the zeros. It cannot if they are far too many, or no time is near them.

    The zeros are compared with the shortest other times. A gamma distribution with the mean and the variance of all
    the times gives the odds between the two, if each time was rounded down. That is the way which makes most zeros.
    """
    count, others = int((times == 0).sum()), np.sort(times[times > 0])
    if not len(others) or others[0] > 3.001 * step:
        return "no short times"
    if count < 3:
        return "rounding"
    from scipy import special

    edge = others[min(max(len(others) // 20, 10), len(others)) - 1] + step
    near, mean = int((others < edge - step / 2).sum()), times.mean() + step / 2
    shape = min(mean**2 / times.var(), 1)
    of_zero, of_both = special.gammainc(shape, np.array([step, edge]) * shape / mean)

    def p_value(margin: float) -> float:
        """The chance of so many zeros, even if their odds were `margin` times as high."""
        return float(special.bdtrc(count - 1, count + near, margin * of_zero / (of_both + (margin - 1) * of_zero)))

    if others.mean() > _FINE * step and p_value(2.5) < 1e-4:
        return "too many"
    return "unclear" if p_value(1.3) < 1e-3 else "rounding"


def zero_stamps(stamps: Stamps, texts: Sequence[str]) -> tuple[Flags, Flags]:
    """The stamps on a day that stands for no date, and those that are written as a time of zero."""
    known = stamps.local[stamps.has_date & ~np.isnan(stamps.local)]
    is_no_date = np.isin(stamps.local / DAY // 1, _NO_DATES.astype(float)) & stamps.has_date
    if not (known[known < 2**33] > 15 * 365 * DAY).any():  # a log may really count from 1970
        is_no_date[:] = False
    is_zero = np.where(stamps.has_time, stamps.local % DAY, stamps.local) == 0
    has_only_dates = stamps.has_date.any() and (is_zero | is_no_date | np.isnan(stamps.local)).all()
    for n in np.flatnonzero(is_zero).tolist():
        is_no_date[n] |= bool(re.search(r"\b0001\b", texts[n]) and stamps.has_date[n])  # the year 1 is read as 2001
        is_zero[n] = not (is_no_date[n] or has_only_dates) and bool(_ZERO_STAMP.search(texts[n]))
    return is_no_date, is_zero


def _most_alike(values: Floats) -> int:
    return int(np.unique(values, return_counts=True, equal_nan=False)[1].max(initial=0))


def are_too_many(is_zero: Flags, stamps: Stamps) -> bool:
    """Whether zero is far more common than the other numbers, or midnight than the other times of day."""
    if not stamps.has_time.any():  # plain numbers, of which the first few may well be zero
        return int(is_zero[np.argmin(is_zero) :].sum()) >= 3 and is_zero.sum() > 2 * _most_alike(stamps.local[~is_zero])
    others = stamps.local[stamps.has_time & ~np.isnan(stamps.local) & (stamps.local % DAY != 0)] % DAY
    if is_zero.sum() < 2 or len(others) < 3:
        return False
    from scipy import special

    counts = np.unique(others, return_counts=True)[1]
    usual = max(float(counts @ (counts - 1)) / len(others), len(others) * stamps.step / DAY)
    if counts.max() > 2:  # stamps on the hour, or in batches
        usual = max(usual, counts.max() / 2)
    return bool(special.pdtrc(is_zero.sum() - 1, 2 * usual + (0.004 if stamps.step < 60 else 0.04)) < 1e-4)
