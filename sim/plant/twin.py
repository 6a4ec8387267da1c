"""The compiled twin of `sim/plant/model.py`: the same draws, the same events at the same times.

The next event is a coin toss to the processor, so the loop avoids branching on it. Every event runs the same
instructions, and arithmetic on truth values stands in for the `if`s of the model. Due times are compared as
the integers with the same bits, which sort the same way and make the loop a third faster.
"""

import numpy as np

from modelling.arrays import Flags, Floats, Ints
from modelling.compiling.decorators import allocation_free, compiled
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System
from sim.plant.clocks import discrete_clocks
from sim.plant.control_variates import MOMENTS, products
from sim.plant.events import EVENTS, cash_per_event
from sim.streams import BLOCK, Stream
from sim.tallies import tally
from sim.ties import TOLERANCE, common_instant, later

_BITS = np.array([[pattern >> bit & 1 for pattern in range(64)] for bit in range(6)], dtype=float)
_NEAR = np.uint64(2 * TOLERANCE * 2**53)  # at least the tolerance, in steps from one float to the next
_NEVER = int(np.float64(np.inf).view(np.int64))
_products = compiled(products)
_common_instant, compiled_later = allocation_free(common_instant), allocation_free(later)

# Counts, cash, the time at each level and with each set of servers busy, the time of finished jobs, and the moments.
Totals = tuple[Floats, Floats, Floats, Floats, Floats, Floats]
PerServer = tuple[bool, bool, bool]
# Which clocks are discrete, what rounding has cut from each due time, and the due times. See `sim/ties.py`.
Ties = tuple[Flags, Floats, Floats]


class FastRun:
    """One replication on the fast engine."""

    def __init__(self, system: System, policy: Policy, streams: list[Stream], start: Triple, *, moments: bool) -> None:
        self._streams = streams
        self._levels = policy.levels
        self._amounts = np.array(cash_per_event(system, policy))
        self._wants_moments = moments
        self._now = 0.0
        self._state = np.array(start, dtype=np.int64)
        self._due = np.full(6, np.inf)
        self._began = np.zeros(7)  # by clock, when each server's job started
        self._draws = np.empty((6, BLOCK + 1))
        self._used = np.full(6, BLOCK, dtype=np.int64)
        s = system.symbols
        self._reserved = (s.mu1 > 0, s.mu2 > 0, s.mu3 > 0) if system.work_in_process == "reserved" else None
        discrete = discrete_clocks(system)
        self._ties: Ties = np.array(discrete), np.zeros(6), self._due
        self._can_tie = any(discrete)
        self._refill()
        self._busy = np.array(self._first_jobs(start))
        for clock, runs in enumerate((True, True, True, *self._busy)):
            if runs:
                self._due[clock] = self._draws[clock, self._used[clock]]
                self._used[clock] += 1

    def _first_jobs(self, start: Triple) -> tuple[bool, ...]:
        return _dispatch(self._reserved, self._levels, start, (False, False, False))

    def _run(self, until: float, totals: Totals) -> float:
        clocks = self._due.view(np.int64), self._draws, self._used, self._busy, self._began
        ties = self._ties if self._can_tie else None  # None when compiling, so other plants pay nothing for ties
        return _run(self._now, until, self._state, self._levels, self._reserved, ties, self._amounts, clocks, totals)

    def _refill(self) -> None:
        for clock, used in enumerate(self._used.tolist()):
            if used == BLOCK:
                block = next(self._streams[clock])
                self._used[clock] = first = BLOCK - len(block)
                self._draws[clock, first:BLOCK] = block

    def _work_in_process(self) -> Floats:
        """How long each server has been at its present job."""
        ages: Floats = (self._now - self._began[3:6]) * self._busy
        return ages

    def advance(self, until: float) -> Floats:
        began, first, earlier_work = self._now, self._state.copy(), self._work_in_process()
        counts, cash = np.zeros(len(EVENTS)), np.zeros(len(EVENTS))
        time_at, time_busy, finished = np.zeros(sum(self._levels) + 3), np.zeros(8), np.zeros(6)
        moments = np.zeros((64 if self._wants_moments else 0, MOMENTS))
        while self._now < until:
            self._now = self._run(until, (counts, cash, time_at, time_busy, finished, moments))
            self._refill()
        busy = _BITS[:3, :8] @ time_busy
        # Whatever work is neither finished nor in process was dropped. Adding up drops would slow the loop by 15%.
        dropped = earlier_work + busy - finished[3:] - self._work_in_process()
        dropped[(dropped < 1e-12 * (earlier_work + busy)) | (self._reserved is not None)] = 0  # rounding, or no drops
        return tally(
            until - began,
            counts=counts,
            cash=cash,
            busy=busy,
            first=first,
            last=self._state,
            dropped=dropped,
            time_at=time_at,
            moments=_BITS @ moments if self._wants_moments else moments,
        )


@compiled
def _dispatch(reserved: PerServer | None, levels: Triple, state: Triple, working: PerServer) -> PerServer:
    """Which servers work next. `reserved` is None under `shared`, and otherwise says whose rate is above zero."""
    (_, S1, S2), (i, j, k), (busy1, busy2, busy3) = levels, state, working
    if reserved is None:  # known when compiling, so the paper's rule gets a loop of its own
        return (i > 0) & (j < S1), (i > 0) & (k < S2), k < S2
    busy1 |= reserved[0] & (i - busy2 > 0) & (j < S1)
    busy2 |= reserved[1] & (i - busy1 > 0) & (k + busy3 < S2)
    return busy1, busy2, busy3 | (reserved[2] & (k + busy2 < S2))


@allocation_free
def _wind(
    clock: int, due: int, used: int, draws: Floats, now: float, ran: bool, runs: bool, ties: Ties | None, carry: float
) -> tuple[int, int]:
    """A clock's next ring and its place in its block, after it starts, stops or carries on."""
    starts = runs & (not ran)
    time = now + draws[np.uint64(used)]
    if ties is not None:
        discrete, carries, _ = ties
        if discrete[clock]:
            time, cut = compiled_later(now, carry, draws[np.uint64(used)])
            carries[clock] = cut if starts else carries[clock]
    fresh = np.int64(np.float64(time).view(np.int64))
    due = fresh if starts else due  # type: ignore[assignment]
    return (due if runs else _NEVER), used + starts


@allocation_free
def gather_first(ties: Ties, now: float, until: float) -> None:
    """If the clock that is due first is discrete, make its ties exact."""
    (discrete, carries, due), first = ties, 0
    for clock in range(6):
        first = clock if due[clock] < due[first] else first
    if discrete[first]:
        instant = _common_instant(due[first], now, until)
        for clock in range(6):
            if discrete[clock] and due[clock] != instant and due[clock] <= instant * (1 + TOLERANCE):
                carries[clock] += due[clock] - instant
                due[clock] = instant


@allocation_free
def _nearly_ties(due: tuple[int, ...], first: int, now: float, until: float) -> bool:
    """Whether `gather_first` could move anything. It seldom does, and this test is much quicker."""
    u = np.uint64
    near = u(first - np.float64(now).view(np.int64) - 1) < _NEAR  # unsigned, so equal times count as far apart
    near |= u(np.float64(until).view(np.int64) - first - 1) < _NEAR
    for other in due:
        near |= u(other - first - 1) < _NEAR
    return bool(near)


@allocation_free
def _run(
    now: float,
    until: float,
    state: Ints,
    levels: Triple,
    reserved: PerServer | None,
    ties: Ties | None,
    amounts: Floats,
    clocks: tuple[Ints, Floats, Ints, Flags, Floats],
    totals: Totals,
) -> float:
    """Go on until the window ends or a clock has used its block, and return the time reached."""
    u = np.uint64
    due, draws, used, working, began = clocks
    counts, cash, time_at, time_busy, finished, moments = totals
    R, S1, _ = levels
    i, j, k = state
    t0, t1, t2, t3, t4, t5 = due
    n0, n1, n2, n3, n4, n5 = used
    d0, d1, d2, d3, d4, d5 = draws[0], draws[1], draws[2], draws[3], draws[4], draws[5]
    busy1, busy2, busy3 = working
    while (n0 | n1 | n2 | n3 | n4 | n5) < BLOCK:  # BLOCK is a power of two
        t = min(min(min(t0, t1), t2), min(min(t3, t4), t5))
        if ties is not None and _nearly_ties((t0, t1, t2, t3, t4, t5), t, now, until):
            due[0], due[1], due[2], due[3], due[4], due[5] = t0, t1, t2, t3, t4, t5
            gather_first(ties, now, until)
            t0, t1, t2, t3, t4, t5 = due
            t = min(t0, t1, t2, t3, t4, t5)
        then = np.float64(np.int64(t).view(np.float64))
        elapsed = min(then, until) - now
        blocked = (i == R) + 2 * (j == 0) + 4 * (k == 0)
        busy = busy1 + 2 * busy2 + 4 * busy3
        time_at[u(i)] += elapsed
        time_at[u(R + 1 + j)] += elapsed
        time_at[u(R + S1 + 2 + k)] += elapsed
        time_busy[u(busy)] += elapsed
        if len(moments):
            for m, product in enumerate(_products(float(i), float(j), float(k))):
                moments[u(7 - blocked + 8 * busy), u(m)] += elapsed * product
        if then >= until:
            now = until
            break
        now = float(then)

        # Only the first clock that is due rings. Any other rings on the next pass, at the same time.
        ring0, waiting = t0 == t, t0 != t
        ring1, waiting = waiting & (t1 == t), waiting & (t1 != t)
        ring2, waiting = waiting & (t2 == t), waiting & (t2 != t)
        ring3, waiting = waiting & (t3 == t), waiting & (t3 != t)
        ring4, ring5 = waiting & (t4 == t), waiting & (t4 != t)
        clock = ring1 + 2 * ring2 + 3 * ring3 + 4 * ring4 + 5 * ring5
        event = u(clock + min(clock, 3) + (blocked >> clock & 1))
        counts[event] += 1
        cash[event] += amounts[event]
        i += (ring0 & (i < R)) - (ring3 | ring4)
        j += ring3 - (ring1 & (j > 0))
        k += (ring4 | ring5) - (ring2 & (k > 0))

        ran1, ran2, ran3 = busy1 & (not ring3), busy2 & (not ring4), busy3 & (not ring5)
        busy1, busy2, busy3 = _dispatch(reserved, levels, (i, j, k), (ran1, ran2, ran3))
        if reserved is None:
            finished[u(clock)] += now - began[u(clock)]
            # A server that keeps its job writes to the spare place 6. Any other may be starting one.
            began[u(3 + 3 * ran1)], began[u(4 + 2 * ran2)], began[u(5 + ran3)] = now, now, now
        carry = 0.0 if ties is None else ties[1][u(clock)]
        t0, n0 = _wind(0, t0, n0, d0, now, not ring0, True, ties, carry)
        t1, n1 = _wind(1, t1, n1, d1, now, not ring1, True, ties, carry)
        t2, n2 = _wind(2, t2, n2, d2, now, not ring2, True, ties, carry)
        t3, n3 = _wind(3, t3, n3, d3, now, ran1, busy1, ties, carry)
        t4, n4 = _wind(4, t4, n4, d4, now, ran2, busy2, ties, carry)
        t5, n5 = _wind(5, t5, n5, d5, now, ran3, busy3, ties, carry)
    state[0], state[1], state[2] = i, j, k
    working[0], working[1], working[2] = busy1, busy2, busy3
    due[0], due[1], due[2], due[3], due[4], due[5] = t0, t1, t2, t3, t4, t5
    used[0], used[1], used[2], used[3], used[4], used[5] = n0, n1, n2, n3, n4, n5
    return now
