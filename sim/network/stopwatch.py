"""Adds up how long the items of a SimPy run have stayed, as each leaves a stock or the system."""

import math
from collections.abc import Iterable

import numpy as np

from modelling.arrays import Floats
from modelling.network.instance import Stay
from sim.ties import TOLERANCE
from sim.wait_counts import BINS, PER_DOUBLING, as_row


class Stopwatch:
    """For one stock or kind. `unit` is the shortest time that has a bin of its own."""

    def __init__(self, stay: Stay, sums: dict[str, float], unit: float) -> None:
        self._sums, self._unit, self.has_bins = sums, unit, bool(stay.percentiles)
        self._limits = [(limit, f"{name} met", f"{name} missed") for name, limit in stay.limits]
        self._total, self._bins = 0.0, dict[int, tuple[int, float, float]]()

    def record(self, time: float, now: float, *, by_timeout: bool) -> None:
        """A time that differs from zero, or from a limit, only by rounding is equal to it."""
        rounding = TOLERANCE * now
        for limit, met, missed in self._limits:
            self._sums[missed if by_timeout or time > limit + rounding else met] += 1
        if self.has_bins:
            time = time if time > rounding else 0.0
            place = int(min(max(2 + PER_DOUBLING * math.log2(time / self._unit), 1), BINS - 1)) if time else 0
            count, shortest, longest = self._bins.get(place, (0, time, time))
            self._bins[place] = count + 1, min(shortest, time), max(longest, time)
            self._total += time

    def close(self, unfinished: Iterable[float]) -> Floats:
        """The bins since the last close. `unfinished` has the time so far of each item that still waits."""
        bins = np.zeros((3, BINS))
        for place, values in self._bins.items():
            bins[:, place] = values
        row, self._total, self._bins = as_row(self._total, max(unfinished, default=0.0), bins), 0.0, {}
        return row
