"""The compiled twin of `sim/model.py`: the same draws, the same events at the same times.

The next event is a coin toss to the processor, so the loop avoids branching on it. Every event runs the same
instructions, and tables and selections stand in for the `if`s of the model.
"""

import numpy as np

from hybrid_system.arrays import Floats, Ints
from hybrid_system.compiled import compiled
from hybrid_system.policy import Policy, Triple
from hybrid_system.system import System
from sim.controls import MOMENTS, products
from sim.events import EFFECTS, EVENTS, cash_per_event
from sim.streams import BLOCK, Stream
from sim.tallies import tally

_EFFECTS = np.array(EFFECTS)
_BITS = np.array([[pattern >> bit & 1 for pattern in range(64)] for bit in range(6)], dtype=float)
_LOWEST_BIT = _BITS.argmax(axis=0)
_products = compiled(products)


class FastRun:
    def __init__(
        self, system: System, policy: Policy, streams: list[Stream], start: Triple, *, moments: bool
    ) -> None:
        self._streams = streams
        self._levels = policy.levels
        self._amounts = np.array(cash_per_event(system, policy))
        self._wants_moments = moments
        self._now = 0.0
        self._state = np.array(start, dtype=np.int64)
        self._due = np.full(6, np.inf)
        self._draws = np.empty((6, BLOCK + 1))
        self._used = np.full(6, BLOCK, dtype=np.int64)
        self._refill()
        for clock, runs in enumerate((True, True, True, *_dispatch(*start, *policy.levels))):
            if runs:
                self._due[clock] = self._draws[clock, self._used[clock]]
                self._used[clock] += 1

    def _refill(self) -> None:
        for clock, used in enumerate(self._used.tolist()):
            if used == BLOCK:
                block = next(self._streams[clock])
                self._used[clock] = first = BLOCK - len(block)
                self._draws[clock, first:BLOCK] = block

    def advance(self, until: float) -> Floats:
        began, first = self._now, self._state.copy()
        counts, cash = np.zeros(len(EVENTS)), np.zeros(len(EVENTS))
        time_at, time_busy = np.zeros(sum(self._levels) + 3), np.zeros(8)
        moments = np.zeros((64 if self._wants_moments else 0, MOMENTS))
        clocks, totals = (self._due, self._draws, self._used), (counts, cash, time_at, time_busy, moments)
        while self._now < until:
            self._now = _run(self._now, until, self._state, self._levels, self._amounts, clocks, totals)
            self._refill()
        return tally(
            until - began,
            counts=counts,
            cash=cash,
            busy=_BITS[:3, :8] @ time_busy,
            first=first,
            last=self._state,
            time_at=time_at,
            moments=_BITS @ moments if self._wants_moments else moments,
        )


@compiled
def _dispatch(i: int, j: int, k: int, R: int, S1: int, S2: int) -> tuple[bool, bool, bool]:
    return (i > 0) & (j < S1), (i > 0) & (k < S2), k < S2


@compiled
def _wind(due: float, used: int, draws: Floats, now: float, ran: bool, runs: bool) -> tuple[float, int]:
    """A clock's next ring and its place in its block, after it starts, stops or carries on."""
    starts = runs & (not ran)
    fresh = now + draws[np.uint64(used)]
    due = fresh if starts else due
    return (due if runs else np.inf), used + starts


@compiled
def _run(
    now: float,
    until: float,
    state: Ints,
    levels: Triple,
    amounts: Floats,
    clocks: tuple[Floats, Floats, Ints],
    totals: tuple[Floats, Floats, Floats, Floats, Floats],
) -> float:
    """Go on until the window ends or a clock has used its block, and return the time reached."""
    u = np.uint64
    due, draws, used = clocks
    counts, cash, time_at, time_busy, moments = totals
    R, S1, S2 = levels
    i, j, k = state
    t0, t1, t2, t3, t4, t5 = due
    n0, n1, n2, n3, n4, n5 = used
    d0, d1, d2, d3, d4, d5 = draws[0], draws[1], draws[2], draws[3], draws[4], draws[5]
    busy1, busy2, busy3 = _dispatch(i, j, k, R, S1, S2)
    while (n0 | n1 | n2 | n3 | n4 | n5) < BLOCK:  # BLOCK is a power of two
        t = min(min(min(t0, t1), t2), min(min(t3, t4), t5))
        elapsed = min(t, until) - now
        blocked = (i == R) + 2 * (j == 0) + 4 * (k == 0)
        busy = busy1 + 2 * busy2 + 4 * busy3
        time_at[u(i)] += elapsed
        time_at[u(R + 1 + j)] += elapsed
        time_at[u(R + S1 + 2 + k)] += elapsed
        time_busy[u(busy)] += elapsed
        if len(moments):
            for m, product in enumerate(_products(float(i), float(j), float(k))):
                moments[u(7 - blocked + 8 * busy), u(m)] += elapsed * product
        if t >= until:
            now = until
            break
        now = t

        ringing = (t0 == t) + 2 * (t1 == t) + 4 * (t2 == t) + 8 * (t3 == t) + 16 * (t4 == t) + 32 * (t5 == t)
        clock = _LOWEST_BIT[u(ringing)]
        event = u(clock + min(clock, 3) + (blocked >> clock & 1))
        counts[event] += 1
        cash[event] += amounts[event]
        i += _EFFECTS[event, 0]
        j += _EFFECTS[event, 1]
        k += _EFFECTS[event, 2]

        ran1, ran2, ran3 = busy1 & (clock != 3), busy2 & (clock != 4), busy3 & (clock != 5)
        busy1, busy2, busy3 = _dispatch(i, j, k, R, S1, S2)
        t0, n0 = _wind(t0, n0, d0, now, clock != 0, True)
        t1, n1 = _wind(t1, n1, d1, now, clock != 1, True)
        t2, n2 = _wind(t2, n2, d2, now, clock != 2, True)
        t3, n3 = _wind(t3, n3, d3, now, ran1, busy1)
        t4, n4 = _wind(t4, n4, d4, now, ran2, busy2)
        t5, n5 = _wind(t5, n5, d5, now, ran3, busy3)
    state[0], state[1], state[2] = i, j, k
    due[0], due[1], due[2], due[3], due[4], due[5] = t0, t1, t2, t3, t4, t5
    used[0], used[1], used[2], used[3], used[4], used[5] = n0, n1, n2, n3, n4, n5
    return now
