"""The tests that compiled code makes on a lowered model, in a state. The fast engine and the Markov chain share them.

A value that cannot be used is noted as a fault, with its state. Python then raises the error that SimPy's model would.
"""

import math

import numpy as np

from modelling.arrays import Ints
from modelling.compiling.decorators import inlined, internal
from modelling.expressions.programs import value_of
from modelling.fields import LARGEST
from modelling.lowered.tables import BAD_VALUE, NONE, WORD, Tables
from modelling.network.instance import CHANCE_ROUNDING

u = np.uint64  # Numba tests a signed index for wrapping round


@internal
def note_fault(fault: Ints, kind: int, which: int, state: Ints) -> None:
    """Only the first is kept."""
    if fault[0] == 0:
        fault[0], fault[1] = kind, which
        for place in range(2, len(fault)):
            fault[u(place)] = state[u(place - 2)]


@inlined
def value(t: Tables, number: int, state: Ints) -> float:
    row = t.values[u(number)]
    if row["program"] == NONE:
        return float(row["constant"])
    found = value_of(t.steps, row["program"], state, t.stack)
    if math.isnan(found):
        note_fault(t.fault, BAD_VALUE, number, state)
    return found


@inlined
def within(limits: np.ndarray, first: int, end: int, state: Ints) -> bool:
    while first < end:
        limit = limits[u(first)]
        if u(state[u(limit["place"])] - limit["low"]) >= u(limit["count"]):
            return False
        first += 1
    return True


@inlined
def is_enabled(t: Tables, number: int, state: Ints) -> bool:
    activity = t.activities[u(number)]
    if not within(t.limits, activity["needs"], activity["needs_end"], state):
        return False
    return bool(activity["when"] == NONE or value(t, activity["when"], state) != 0)


@inlined
def has_room(t: Tables, number: int, state: Ints) -> bool:
    branch = t.branches[u(number)]
    return within(t.limits, branch["room"], branch["room_end"], state)


@inlined
def is_possible(t: Tables, number: int, state: Ints) -> bool:
    """Whether an activity is enabled, and every branch has room."""
    activity, possible = t.activities[u(number)], is_enabled(t, number, state)
    for branch in range(activity["branches"], activity["branches_end"] if possible else 0):
        possible &= has_room(t, branch, state)
    return possible


@inlined
def jobs_allowed(t: Tables, clock: int, state: Ints) -> int:
    """For a shared station whose activity is possible: a job on each server for which there is enough to take."""
    jobs: int = t.clocks[u(clock)]["servers"]
    if t.clocks[u(clock)]["staffing"] != NONE:
        staff = value(t, t.clocks[u(clock)]["staffing"], state)
        jobs = int(min(staff, jobs)) if staff >= 0 else 0
    activity = t.activities[u(t.clocks[u(clock)]["activities"])]
    for row in range(activity["needs"], activity["needs_end"] if jobs > 1 else 0):
        jobs = min(jobs, state[u(t.limits[u(row)]["place"])] // t.limits[u(row)]["low"])
    return jobs


@inlined
def rate_of(t: Tables, clock: int, state: Ints) -> float:
    rate = value(t, t.clocks[u(clock)]["rate"], state)
    if not 0 <= rate <= LARGEST:
        note_fault(t.fault, BAD_VALUE, t.clocks[u(clock)]["rate"], state)
    return rate


@inlined
def chance_of(t: Tables, branch: int, total: float, state: Ints) -> float:
    """For any branch but the last. `total` is the sum of the chances before it."""
    chance = value(t, t.branches[u(branch)]["chance"], state)
    if chance < 0 or total + chance > 1 + CHANCE_ROUNDING:
        note_fault(t.fault, BAD_VALUE, t.branches[u(branch)]["chance"], state)
    return chance


@inlined
def cash_of(t: Tables, number: int, state: Ints) -> float:
    branch = t.branches[u(number)]
    if branch["cash"] == NONE:
        return float(branch["fixed_cash"])
    cash = value(t, branch["cash"], state)
    if branch["more_cash"] != NONE:
        cash += value(t, branch["more_cash"], state)
    return float(branch["sign"] * cash)


@inlined
def wake_after(t: Tables, number: int) -> None:
    """Wake the checks that the updates of this branch can matter to."""
    branch = t.branches[u(number)]
    for row in range(branch["wakes"], branch["wakes_end"]):
        t.awake[u(t.wakes[u(row)]["word"])] |= t.wakes[u(row)]["bits"]


@inlined
def wake(awake: Ints, check: int) -> None:
    if check < WORD:
        awake[1] |= 1 << check
        return
    word = int(u(check) // u(WORD))
    awake[0] |= 1 << word
    awake[u(1 + word)] |= 1 << (check - word * WORD)


@inlined
def next_check(awake: Ints) -> int:
    """Put the first check that is awake to sleep, and return it. Return NONE if all sleep.

    Most models have one word of checks. So that is read directly, and its bit in the summary means nothing.
    """
    bits = awake[1]
    if bits:
        awake[1] = bits & (bits - 1)
        return _lowest_bit(bits)
    if awake[0] <= 1:
        return NONE
    word = _lowest_bit(awake[0] & ~1)
    bits = awake[u(1 + word)]
    awake[u(1 + word)] = rest = bits & (bits - 1)
    awake[0] ^= int(rest == 0) << word
    return word * WORD + _lowest_bit(bits)


@inlined
def _lowest_bit(bits: int) -> int:
    """Its place, which is the exponent of that power of two as a real number."""
    return int(np.float64(bits & -bits).view(np.int64) >> 52) - 1023
