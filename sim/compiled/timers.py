"""The compiled twin of `sim/network/timers.py`. A clock is known by its number, and its jobs are a binary heap.

Compiled code cannot draw a block or make an array. So whoever uses the last draw of a stream, or the last place in a
heap, sets `stop`. The engine then returns after the present step, and Python supplies more.
"""

import math

import numpy as np

from modelling.compiling.decorators import compiled, inlined, internal
from sim.compiled.world import Timers
from sim.network import clocks
from sim.streams import BLOCK
from sim.ties import TOLERANCE, common_instant, later

u = np.uint64  # Numba tests a signed index for wrapping round
_later, _common_instant = inlined(later), inlined(common_instant)
_seasonal_time, _real_time = compiled(clocks.seasonal_time), compiled(clocks.real_time)


@inlined
def next_draw(c: Timers, stream: int) -> float:
    at = c.used[u(stream)]
    c.used[u(stream)] = at + 1
    c.run[0]["stop"] |= at + 1 == BLOCK
    drawn: float = c.draws[u(stream), u(at)]
    return drawn


@inlined
def due_at(tournament: np.ndarray, node: int) -> float:
    return float(np.int64(tournament[u(node)]["due"]).view(np.float64))


@inlined
def _set_due(c: Timers, clock: int, due: float) -> None:
    """The clock that rang last is often set again. So it waits for `replay` until the next ring is looked for."""
    c.tournament[u(len(c.tournament) // 2 + clock)]["due"] = np.float64(due).view(np.int64)
    if clock != c.run[0]["rung"]:
        replay(c.tournament, clock)


@inlined
def replay(tournament: np.ndarray, clock: int) -> None:
    """Play a clock's way up the tournament again. Of two that are due together, the lower number wins."""
    at = len(tournament) // 2 + clock
    due = tournament[u(at)]["due"]
    while at > 1:
        rival = tournament[u(at ^ 1)]
        if_lost = (rival["due"] - (at & 1) - due) >> 63  # all ones or zero, since a branch here is often mispredicted
        clock ^= (clock ^ rival["clock"]) & if_lost
        due ^= (due ^ rival["due"]) & if_lost
        at >>= 1
        tournament[u(at)]["clock"], tournament[u(at)]["due"] = clock, due


@internal
def gather_ties(tournament: np.ndarray, timers: np.ndarray, now: float, until: float) -> None:
    """Move the discrete clocks that tie to one instant. It goes down the tournament only as far as clocks tie."""
    instant, at, leaves = _common_instant(due_at(tournament, 1), now, until), 1, len(tournament) // 2
    while at > 0:
        due = due_at(tournament, at)
        if due <= instant * (1 + TOLERANCE):
            if at < leaves:
                at *= 2
                continue
            timer = timers[u(at - leaves)]
            if timer["discrete"] and due != instant:
                timer["carry"] += due - instant
                tournament[u(at)]["due"] = np.float64(instant).view(np.int64)
                replay(tournament, at - leaves)
        while at & 1:  # on to the next node to the right, or to zero after the last
            at >>= 1
        at += at > 0


@internal
def _sift(jobs: np.ndarray, places: np.ndarray, first: int, size: int, at: int, spare: int) -> int:
    """Fill the hole at `at` in a heap with the job at `spare`, which may be the hole's own. Return where that lands."""
    job = jobs[u(first + spare)]
    end, number, tag, carry, began = job["end"], job["number"], job["tag"], job["carry"], job["began"]
    while at > 0:
        parent = jobs[u(first + (at - 1 >> 1))]
        if parent["end"] < end or (parent["end"] == end and parent["number"] < number):
            break
        jobs[u(first + at)] = parent
        if tag:  # in a heap whose places matter, all jobs have one
            places[u(parent["tag"])] = at
        at = at - 1 >> 1
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size:
            a, b = jobs[u(first + child)], jobs[u(first + child + 1)]
            child += b["end"] < a["end"] or (b["end"] == a["end"] and b["number"] < a["number"])
        below = jobs[u(first + child)]
        if end < below["end"] or (end == below["end"] and number < below["number"]):
            break
        jobs[u(first + at)] = below
        if tag:
            places[u(below["tag"])] = at
        at = child
    job, places[u(tag)] = jobs[u(first + at)], at
    job["end"], job["number"], job["tag"], job["carry"], job["began"] = end, number, tag, carry, began
    return at


@inlined
def append(c: Timers, number: int, end: float, job: int, carry: float, tag: int) -> int:
    """Put a job at the end of the heap with this number, and return its place."""
    heap, run = c.heaps[u(number)], c.run[0]
    at = c.places[u(tag)] = heap["size"]
    last, heap["size"] = c.jobs[u(heap["first"] + at)], at + 1
    last["end"], last["number"], last["tag"], last["carry"], last["began"] = end, job, tag, carry, run["now"]
    run["stop"] |= at + 1 == heap["room"]
    return int(at)


@inlined
def push(c: Timers, number: int, end: float, job: int, carry: float, tag: int) -> bool:
    """Add a job to the heap with this number. Return whether it is now the first."""
    at, first = append(c, number, end, job, carry, tag), c.heaps[u(number)]["first"]
    if at == 0 or c.jobs[u(first + (at - 1 >> 1))]["end"] < end:  # it is in its place, as always under first come
        return at == 0
    return _sift(c.jobs, c.places, first, at + 1, at, at) == 0


@inlined
def remove(c: Timers, number: int, at: int) -> None:
    heap = c.heaps[u(number)]
    heap["size"] -= 1
    if at < heap["size"]:
        _sift(c.jobs, c.places, heap["first"], heap["size"], at, heap["size"])


@inlined
def _first_job_changed(c: Timers, clock: int) -> None:
    """A paced clock is not due until `keep_pace` has been called."""
    timer, heap, due = c.timers[u(clock)], c.heaps[u(clock)], math.inf
    timer["is_set"] = 0
    if heap["size"] and not timer["paced"]:
        first = c.jobs[u(heap["first"])]
        due, timer["carry"] = max(first["end"], c.run[0]["now"]), first["carry"]
    _set_due(c, clock, due)


@inlined
def start(c: Timers, clock: int, time: float, tag: int) -> None:
    timer, run = c.timers[u(clock)], c.run[0]
    end, carry = run["now"] + time, 0.0
    if timer["paced"]:
        _catch_up(c.run, c.timers, c.heaps, c.jobs, c.seasons, clock)
        end = timer["work"] + time
    elif timer["discrete"]:
        end, carry = _later(run["now"], run["carry"], time)
    timer["started"] += 1
    if push(c, clock, end, timer["started"], carry, tag):
        _first_job_changed(c, clock)


@inlined
def finish(c: Timers, clock: int) -> int:
    """Take out the job that has just rung, and return its number."""
    timer, first = c.timers[u(clock)], c.jobs[u(c.heaps[u(clock)]["first"])]
    end, job, c.run[0]["tag"] = first["end"], int(first["number"]), first["tag"]
    if timer["paced"]:
        _catch_up(c.run, c.timers, c.heaps, c.jobs, c.seasons, clock)
    remove(c, clock, 0)
    _first_job_changed(c, clock)
    if timer["paced"]:
        timer["work"] = end
        _catch_up(c.run, c.timers, c.heaps, c.jobs, c.seasons, clock)
    return job


@inlined
def newest(c: Timers, clock: int) -> int:
    """The place in its heap of the job that started last."""
    heap, found = c.heaps[u(clock)], 0
    for at in range(1, heap["size"]):
        if c.jobs[u(heap["first"] + at)]["number"] > c.jobs[u(heap["first"] + found)]["number"]:
            found = at
    return found


@inlined
def work_left(c: Timers, clock: int, at: int) -> float:
    timer, run, job = c.timers[u(clock)], c.run[0], c.jobs[u(c.heaps[u(clock)]["first"] + at)]
    left = (job["end"] - run["now"]) + (job["carry"] - run["carry"] if timer["discrete"] else 0.0)
    if timer["paced"]:
        _catch_up(c.run, c.timers, c.heaps, c.jobs, c.seasons, clock)
        left = job["end"] - timer["work"]
    return float(max(left, 0.0))


@inlined
def stop(c: Timers, clock: int, at: int) -> None:
    """Take out the job at this place in the heap."""
    remove(c, clock, at)
    if at == 0:
        _first_job_changed(c, clock)


@internal
def _catch_up(
    run: np.ndarray, timers: np.ndarray, heaps: np.ndarray, jobs: np.ndarray, seasons: np.ndarray, clock: int
) -> None:
    """Count the work of a paced clock since the last time. A discrete job that is done but for rounding is done."""
    timer, heap, now, carry = timers[u(clock)], heaps[u(clock)], run[0]["now"], run[0]["carry"]
    if timer["seasons"] < timer["seasons_end"]:
        now, carry = _seasonal_time(seasons[:, timer["seasons"] : timer["seasons_end"]], now), 0.0
    timer["work"] += timer["pace"] * ((now - timer["since"]) + (carry - timer["since_carry"]))
    timer["since"], timer["since_carry"] = now, carry
    end = jobs[u(heap["first"])]["end"]
    if heap["size"] == 0:
        timer["work"] = 0.0
    elif timer["discrete"] and end - timer["work"] <= TOLERANCE * now * timer["pace"]:
        timer["work"] = end


@inlined
def keep_pace(c: Timers, clock: int, rate: float) -> None:
    """Take up this rate, and set the time of the next ring."""
    timer, run = c.timers[u(clock)], c.run[0]
    if rate == timer["pace"] and timer["is_set"]:
        return
    _catch_up(c.run, c.timers, c.heaps, c.jobs, c.seasons, clock)
    timer["pace"], timer["is_set"] = rate, 1
    left, due, carry = c.jobs[u(c.heaps[u(clock)]["first"])]["end"] - timer["work"], run["now"], run["carry"]
    if left > 0 and rate == 0:
        due, carry = math.inf, 0.0
    elif left > 0 and timer["seasons"] < timer["seasons_end"]:
        seasons = c.seasons[:, timer["seasons"] : timer["seasons_end"]]
        due, carry = _real_time(seasons, timer["since"] + left / rate), 0.0
    elif left > 0:
        due, carry = _later(due, carry, left / rate)
    timer["carry"] = carry if timer["discrete"] else 0.0
    _set_due(c, clock, max(due, run["now"]))
