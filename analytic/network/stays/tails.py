"""The distribution of a stay, from what has become of the items after each jump of a uniformised chain.

With jumps at the rate Λ, the share that stays longer than t is Σₙ Poisson(n; Λt) · (the share left after n jumps).
"""

import math
from collections.abc import Iterator

import numpy as np

from modelling.errors import TooLargeError
from modelling.waits import CURVE_POINTS, PLOTTED_TAIL, WaitCurve

MAX_STATES_FOLLOWED = 200_000  # of the chain in which an item is followed
MAX_WORK = 2e10  # moves × places × jumps
LEAST_WORK = 100_000  # that one jump counts as
_ALL_GONE = 1e-11


def too_large(subject: str, cause: str) -> TooLargeError:
    return TooLargeError(f"The exact times in {subject} take too much work: {cause}. Simulate them instead.")


def check_work(subject: str, work: float) -> None:
    if work > MAX_WORK:
        raise too_large(subject, "they are too long beside the time between the fastest events")


class Tail:
    """`jumps` gives the share that still stays, and the share that has left but not by a timeout, from jump zero on.

    It takes as many jumps as the times asked for need. `residual` says how far the shares may be off.
    """

    def __init__(self, pace: float, jumps: Iterator[tuple[float, float]], mean: float, residual: float) -> None:
        self._pace, self._more, self._after, self.mean, self.residual = pace, jumps, [next(jumps)], mean, residual

    def _at(self, time: float) -> list[float]:
        from scipy.special import gammaln, xlogy

        mean = self._pace * time
        first, last = max(int(mean - 7 * math.sqrt(mean)), 0), int(mean + 7 * math.sqrt(mean)) + 15 * (mean > 0)
        while len(self._after) <= last:
            if len(self._after) <= first and self._after[-1][0] < _ALL_GONE:
                return list(self._after[-1])
            self._after.append(next(self._more))
        jumps = np.arange(first, last + 1)
        return list((np.exp(xlogy(jumps, mean) - mean - gammaln(jumps + 1)) @ self._after[first : last + 1]).tolist())

    def longer(self, time: float) -> float:
        return self._at(time)[0]

    def within(self, time: float) -> float:
        return min(self._at(time)[1], 1.0)

    def time_at(self, share: float) -> float:
        """The time that this share of the items exceeds."""
        from scipy.optimize import brentq

        if (staying := self._after[0][0]) <= share * (1 + 1e-7):
            return 0.0
        high = self.mean / staying
        while self.longer(high) > share:
            high *= 1.1
        return float(brentq(lambda time: self.longer(time) - share, 0, high, xtol=1e-13 * high))

    def curve(self) -> WaitCurve:
        times = np.unique(np.linspace(0, self.time_at(PLOTTED_TAIL), CURVE_POINTS)).tolist()
        return WaitCurve(times, [self.longer(time) for time in times], residual=self.residual)
