"""How long items stayed, counted in bins of fixed number. So their memory does not grow with the length of a run.

A stay is counted in the window in which it ends, wherever it began. So the stays that reach into a window from the
warm-up make up for those that reach past its end, and long stays are counted as often as they happen.
"""

import math
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats

PER_DOUBLING = 32  # so a bin is 2.2% wide
DOUBLINGS_BELOW = 20  # the mean time between events
BINS = 2 + 60 * PER_DOUBLING  # the first is for stays of zero, and the second for any that are too short for the rest
WIDTH = 2 + 3 * BINS  # of one stock's or kind's part of a tally row


def as_row(total: float, still_waiting: float, bins: Floats) -> Floats:
    """`bins` has three rows: the counts, and the shortest and the longest stay in each bin that is not empty."""
    return np.concatenate([[total, still_waiting], bins.ravel()])


def counted(times: Floats, unit: float) -> Floats:
    """The row for these stays. `unit` is the shortest that has a bin of its own."""
    bins, ordered = np.zeros((3, BINS)), np.sort(times)
    with np.errstate(divide="ignore"):
        places = (np.clip(2 + PER_DOUBLING * np.log2(ordered / unit), 1, BINS - 1) * (ordered > 0)).astype(int)
    used, first, counts = np.unique(places, return_index=True, return_counts=True)
    bins[:, used] = counts, ordered[first], ordered[first + counts - 1]
    return as_row(float(times.sum()), 0.0, bins)


class WaitCounts(NamedTuple):
    """The stays in one stock or of one kind. Each array has a row for each window, or group of windows.

    Attributes:
        totals: The sum of all the stays.
        still_waiting: The longest that any item had waited when the window ended.
        counts, shortest, longest: For each bin.
    """

    totals: Floats
    still_waiting: Floats
    counts: Floats
    shortest: Floats
    longest: Floats

    @classmethod
    def of(cls, rows: Floats) -> "WaitCounts":
        counts, shortest, longest = np.split(rows[:, 2:], 3, axis=1)
        return cls(rows[:, 0], rows[:, 1], counts, np.where(counts > 0, shortest, math.inf), longest)

    def accumulated(self) -> Floats:
        """Rows again. Each is for its own window and all before it."""
        shortest = np.nan_to_num(np.minimum.accumulate(self.shortest), posinf=0)
        waiting, longest = np.maximum.accumulate(self.still_waiting), np.maximum.accumulate(self.longest)
        return np.column_stack([self.totals.cumsum(), waiting, self.counts.cumsum(axis=0), shortest, longest])
