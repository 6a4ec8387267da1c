"""Waiting times, counted in bins of fixed number. So their memory does not grow with the length of a run."""

import math
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats

PER_DOUBLING = 32  # so a bin is 2.2% wide
DOUBLINGS_BELOW = 20  # the mean time between events
BINS = 2 + 60 * PER_DOUBLING  # the first is for waits of zero, and the second for any that are too short for the rest


class WaitCounts(NamedTuple):
    """The waits of the items that left one stock. `counts` and `totals` have a row for each group of windows.

    Attributes:
        counts, totals: The number of items in each bin, and the sum of all the waits.
        shortest, longest: For each bin, over all the groups.
        still_waiting: The longest that any item had waited when its run ended.
    """

    counts: Floats
    totals: Floats
    shortest: Floats
    longest: Floats
    still_waiting: Floats

    @classmethod
    def empty(cls, groups: int) -> "WaitCounts":
        return cls(np.zeros((groups, BINS)), np.zeros(groups), np.full(BINS, math.inf), np.zeros(BINS), np.zeros(1))

    def as_array(self) -> Floats:
        """For sending and saving."""
        return np.concatenate([self.shortest, self.longest, self.still_waiting, self.totals, self.counts.ravel()])

    @classmethod
    def joined(cls, arrays: list[Floats]) -> "WaitCounts":
        """From some results of `as_array` that have equally many groups."""
        rows = np.array(arrays)
        groups = (rows.shape[1] - 2 * BINS - 1) // (BINS + 1)
        shortest, longest, left, totals, counts = np.split(rows, np.cumsum([BINS, BINS, 1, groups]), axis=1)
        return cls(
            counts.reshape(-1, BINS), totals.ravel(), shortest.min(axis=0), longest.max(axis=0), left.max(axis=0)
        )
