"""The distribution of observed times when some jobs were unfinished, by Kaplan and Meier's estimate."""

import numpy as np

from modelling.arrays import Flags, Floats


def kaplan_meier(times: Floats, is_unfinished: Flags, counts: Floats | None = None) -> tuple[Floats, Floats]:
    """The distinct times in order, and the chance of each. `counts` says how often each time was seen.

    An unfinished job shares its chance among the longer times. If none is longer, it counts as ending at its age.
    """
    values, place = np.unique(times, return_inverse=True)
    counts = np.ones(len(times)) if counts is None else counts
    ended, seen = np.bincount(place, counts * ~is_unfinished), np.bincount(place, counts)
    values, ended, seen = values[seen > 0], ended[seen > 0], seen[seen > 0]
    surviving = np.cumprod(1 - ended / np.cumsum(seen[::-1])[::-1])
    chances = -np.diff(surviving[:-1], prepend=1, append=0)
    return values[chances > 0], chances[chances > 0]
