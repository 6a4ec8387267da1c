"""The exact distribution of a stay: its percentiles, its shares within a time, and its curve."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cache

import numpy as np

from modelling.errors import TooLargeError
from modelling.waits import CURVE_POINTS, PLOTTED_TAIL, WaitCurve

MAX_STATES_FOLLOWED = 200_000  # of the chain in which an item is followed
MAX_WORK = 2e10  # moves × places × jumps
LEAST_WORK = 100_000  # that one jump counts as
_ALL_GONE = 1e-14


def too_large(subject: str, cause: str) -> TooLargeError:
    return TooLargeError(f"The exact times in {subject} take too much work: {cause}. Simulate them instead.")


def check_work(subject: str, work: float) -> None:
    if work > MAX_WORK:
        raise too_large(subject, "they are too long beside the time between the fastest events")


Shares = Callable[[float], Sequence[float]]


class Uniformised:
    """The `Shares` of a `Tail`, from `jumps`, which gives them after 0, 1, 2, … jumps of a uniformised chain.

    With jumps at the rate Λ, a share at the time t is Σₙ Poisson(n; Λt) · (the share after n jumps). It takes as many
    jumps as the times asked for need.
    """

    def __init__(self, pace: float, jumps: Iterator[tuple[float, float]]) -> None:
        self._pace, self._more, self._after = pace, jumps, [next(jumps)]

    def __call__(self, time: float) -> list[float]:
        from scipy.special import gammaln, xlogy

        mean = self._pace * time
        first, last = max(int(mean - 8 * math.sqrt(mean)), 0), int(mean + 8 * math.sqrt(mean)) + 20 * (mean > 0)
        while len(self._after) <= last:
            if len(self._after) <= first and self._after[-1][0] < _ALL_GONE:
                return list(self._after[-1])
            self._after.append(next(self._more))
        jumps = np.arange(first, last + 1)
        return list((np.exp(xlogy(jumps, mean) - mean - gammaln(jumps + 1)) @ self._after[first : last + 1]).tolist())


class Tail:
    """`shares` gives, for a time, the share that still stays and the share that has left but not by a timeout.

    `residual` says how far those may be off. If each time `is_costly` by itself, fewer are asked for.
    """

    def __init__(self, shares: Shares, mean: float, residual: float, *, is_costly: bool = False) -> None:
        self._at, self.mean, self.residual, self._is_costly = cache(shares), mean, residual, is_costly

    def longer(self, time: float) -> float:
        return self._at(time)[0]

    def within(self, time: float) -> float:
        return min(self._at(time)[1], 1.0)

    def time_at(self, share: float) -> float:
        """The time that this share of the items exceeds."""
        from scipy.optimize import brentq

        if (staying := self.longer(0.0)) <= share * (1 + 1e-7):
            return 0.0
        low, high, accuracy = 0.0, self.mean / staying, 1e-9 if self._is_costly else 1e-13
        while self.longer(high) > share:
            low, high = high, high * (1.5 if self._is_costly else 1.1)
        return float(brentq(lambda time: self.longer(time) - share, low, high, xtol=accuracy * high))

    def curve(self) -> WaitCurve:
        points = CURVE_POINTS // 4 if self._is_costly else CURVE_POINTS
        times = np.unique(np.linspace(0, self.time_at(PLOTTED_TAIL), points)).tolist()
        return WaitCurve(times, [self.longer(time) for time in times], residual=self.residual)
