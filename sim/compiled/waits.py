"""Runs the compiled model event by event, and follows the items of some stocks first in, first out.

A wait is counted in the window in which it ends, wherever it began. So the waits that reach into a window from the
warm-up make up for those that reach past its end, and long waits are counted as often as they happen.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import allocation_free, inlined
from modelling.errors import FieldError
from modelling.lowered.tables import Tabulated
from sim.compiled.fast_engine import FastRun
from sim.compiled.kernel import run_until
from sim.compiled.world import World
from sim.network.clocks import Setup
from sim.ties import TOLERANCE
from sim.wait_counts import BINS, DOUBLINGS_BELOW, PER_DOUBLING, WaitCounts

MAX_WAITING = 2**23  # different times of arrival in one stock
u = np.uint64
_ONE: Any = np.int64(1)  # with a plain 1, Numba would compile the model again


class Line(NamedTuple):
    """A ring of entries, one for each moment at which items came that still wait.

    Attributes:
        places: In the state: that of the stock, and that of its counter.
        ring: The first entry, the number of entries, and the items that have come and that have left.
        unit: The shortest wait that has a bin of its own.
    """

    places: Ints
    ring: Ints
    times: Floats
    items: Ints
    unit: float
    counts: Floats
    total: Floats
    shortest: Floats
    longest: Floats


_FIRST, _SIZE, _CAME, _LEFT = range(4)


class WaitingRun(FastRun):
    """A run of a model whose last stock counts the items given to the stock at `place`."""

    def __init__(self, model: Tabulated, setup: Setup, place: int, event_rate: float) -> None:
        start = setup.start  # the items that are there at the start count as given then
        super().__init__(model, setup._replace(start=(*start, start[place]), tops=[0] * (len(start) + 1)))
        entries, unit = (np.zeros(64), np.zeros(64, dtype=np.int64)), 2.0**-DOUBLINGS_BELOW / (event_rate or 1)
        books = np.zeros(BINS), np.zeros(1), np.full(BINS, math.inf), np.zeros(BINS)
        self._line = Line(np.array([place, len(start)]), np.zeros(4, dtype=np.int64), *entries, unit, *books)

    def _take_steps(self, until: float, steps: int) -> bool:
        line = self._line
        if line.ring[_SIZE] == len(line.times):
            if len(line.times) >= MAX_WAITING:
                raise FieldError("waits", f"cannot follow more than {MAX_WAITING:,} waiting items. Is it unstable?")
            order = np.tile(np.roll(np.arange(len(line.times)), -line.ring[_FIRST]), 2)
            self._line, line.ring[_FIRST] = line._replace(times=line.times[order], items=line.items[order]), 0
        return _run_until(self._world, self._line, until, steps // 2 + 1)

    def follow(self, until: float, found: WaitCounts | None = None, group: int = 0) -> None:
        """Run up to this time, and add the waits that end on the way to one group of `found`."""
        self.advance(until)
        line = self._line
        if found:
            found.counts[group] += line.counts
            found.totals[group] += line.total[0]
            np.minimum(found.shortest, line.shortest, out=found.shortest)
            np.maximum(found.longest, line.longest, out=found.longest)
            if line.ring[_SIZE]:
                found.still_waiting[0] = max(found.still_waiting[0], until - line.times[line.ring[_FIRST]])
        line.counts[:], line.total[:], line.shortest[:], line.longest[:] = 0, 0, math.inf, 0


@allocation_free
def _run_until(w: World, line: Line, until: float, steps: int) -> bool:
    run, state = w.timers.run[0], w.books.state
    for _ in range(steps):
        if run["stop"] or w.tables.fault[0] or line.ring[_SIZE] == len(line.times):
            break
        if not run["unsettled"]:
            _catch_up(line, state[u(line.places[1])], state[u(line.places[0])], run["now"])
        if run_until(w, until, _ONE):
            return True
    return False


@inlined
def _catch_up(line: Line, came: int, level: int, now: float) -> None:
    """Enter the items that have come in this instant, and then let the oldest leave."""
    ring, mask = line.ring, len(line.times) - 1
    if came > ring[_CAME]:
        at = u((ring[_FIRST] + ring[_SIZE]) & mask)
        line.times[at], line.items[at] = now, came - ring[_CAME]
        ring[_SIZE], ring[_CAME] = ring[_SIZE] + 1, came
    while ring[_LEFT] < came - level:
        at = u(ring[_FIRST])
        items, wait, place = min(line.items[at], came - level - ring[_LEFT]), now - line.times[at], 0
        if wait > TOLERANCE * now:
            place = int(min(max(2 + PER_DOUBLING * math.log2(wait / line.unit), 1), BINS - 1))
        else:
            wait = 0.0
        line.counts[u(place)] += items
        line.total[0] += items * wait
        line.shortest[u(place)] = min(line.shortest[u(place)], wait)
        line.longest[u(place)] = max(line.longest[u(place)], wait)
        line.items[at] -= items
        ring[_LEFT] += items
        if line.items[at] == 0:
            ring[_FIRST], ring[_SIZE] = (ring[_FIRST] + 1) & mask, ring[_SIZE] - 1
