"""The integral of a smooth function that is costly to call.

SciPy's adaptive rules take three times as many points, since they always halve the interval once.
"""

import itertools
import math
from collections.abc import Callable

import numpy as np

from modelling.arrays import Floats

_ROUGH, _FINE = (np.polynomial.legendre.leggauss(points) for points in (6, 9))
_SMOOTH = 30  # times the shortest time in which the function can change


def integral(function: Callable[[float], Floats], first: float, last: float, pace: float, accuracy: float) -> Floats:
    """It may change at this `pace` near either end, so the interval is cut ever finer toward them."""
    cuts = max(math.ceil(math.log(max(pace * (last - first) / _SMOOTH, 1), 8)), 0)
    steps = [(last - first) / 8**n for n in range(1, cuts + 1)]
    edges = sorted({first, last, *(first + step for step in steps), *(last - step for step in steps)})
    parts: Floats = np.sum(
        [_halving(function, *ends, accuracy / len(edges)) for ends in itertools.pairwise(edges)], axis=0
    )
    return parts


def _halving(function: Callable[[float], Floats], first: float, last: float, accuracy: float) -> Floats:
    """The finer of two Gauss–Legendre rules, once they agree."""
    middle, half = (first + last) / 2, (last - first) / 2
    rough, fine = (
        half * weights @ np.array([function(middle + half * x) for x in nodes]) for nodes, weights in (_ROUGH, _FINE)
    )
    if np.abs(fine - rough).max() > accuracy:
        fine = _halving(function, first, middle, accuracy / 2) + _halving(function, middle, last, accuracy / 2)
    return np.asarray(fine)
