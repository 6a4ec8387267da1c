"""The compiled twin of `sim/network/timers.py`. A clock is known by its number, and its jobs are a binary heap.

Compiled code cannot draw a block or make an array. So whoever uses the last draw of a stream, or the last place in a
heap, sets `stop`. The engine then returns after the present step, and Python supplies more.
"""

import math

import numpy as np

from modelling.compiling.decorators import allocation_free, compiled, inlined
from sim.network import clocks
from sim.network.world import World
from sim.streams import BLOCK
from sim.ties import TOLERANCE, later

u = np.uint64  # Numba tests a signed index for wrapping round
_later = allocation_free(later)
_seasonal_time, _real_time = compiled(clocks.seasonal_time), compiled(clocks.real_time)


@inlined
def next_draw(w: World, stream: int) -> float:
    at = w.used[u(stream)]
    w.used[u(stream)] = at + 1
    w.run[0]["stop"] |= at + 1 == BLOCK
    drawn: float = w.draws[u(stream), u(at)]
    return drawn


@allocation_free
def _sift(jobs: np.ndarray, first: int, size: int, at: int, end: float, number: int, carry: float, began: float) -> int:
    """Put a job into a heap that has a hole at `at`, and return where it lands."""
    while at > 0:
        parent = jobs[u(first + (at - 1 >> 1))]
        if parent["end"] < end or (parent["end"] == end and parent["number"] < number):
            break
        jobs[u(first + at)] = parent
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
        at = child
    job = jobs[u(first + at)]
    job["end"], job["number"], job["carry"], job["began"] = end, number, carry, began
    return at


@inlined
def push(w: World, number: int, end: float, job: int, carry: float) -> bool:
    """Add a job to the heap with this number. Return whether it is now the first."""
    heap, run = w.heaps[u(number)], w.run[0]
    heap["size"] += 1
    run["stop"] |= heap["size"] == heap["room"]
    return _sift(w.jobs, heap["first"], heap["size"], heap["size"] - 1, end, job, carry, run["now"]) == 0


@inlined
def remove(w: World, number: int, at: int) -> None:
    heap = w.heaps[u(number)]
    heap["size"] -= 1
    if at < heap["size"]:
        last = w.jobs[u(heap["first"] + heap["size"])]
        _sift(w.jobs, heap["first"], heap["size"], at, last["end"], last["number"], last["carry"], last["began"])


@inlined
def _first_job_changed(w: World, number: int) -> None:
    clock, heap = w.clocks[u(number)], w.heaps[u(number)]
    if clock["paced"] or heap["size"] == 0:
        clock["is_set"], w.due[u(number)] = 0, math.inf
    else:
        first = w.jobs[u(heap["first"])]
        w.due[u(number)], w.carries[u(number)] = max(first["end"], w.run[0]["now"]), first["carry"]


@inlined
def start(w: World, number: int) -> None:
    clock, run, time = w.clocks[u(number)], w.run[0], next_draw(w, number)
    end, carry = run["now"] + time, 0.0
    if clock["paced"]:
        _catch_up(w, number)
        end = clock["work"] + time
    elif w.discrete[u(number)]:
        end, carry = _later(run["now"], run["carry"], time)
    clock["started"] += 1
    if push(w, number, end, clock["started"], carry):
        _first_job_changed(w, number)


@inlined
def finish(w: World, number: int) -> int:
    """Take out the job that has just rung, and return its number."""
    clock, first = w.clocks[u(number)], w.jobs[u(w.heaps[u(number)]["first"])]
    end, job = first["end"], int(first["number"])
    if clock["paced"]:
        _catch_up(w, number)
    remove(w, number, 0)
    _first_job_changed(w, number)
    if clock["paced"]:
        clock["work"] = end
        _catch_up(w, number)
    return job


@inlined
def drop_newest(w: World, number: int) -> None:
    heap, newest = w.heaps[u(number)], 0
    for at in range(1, heap["size"]):
        if w.jobs[u(heap["first"] + at)]["number"] > w.jobs[u(heap["first"] + newest)]["number"]:
            newest = at
    w.clocks[u(number)]["dropped"] += w.run[0]["now"] - w.jobs[u(heap["first"] + newest)]["began"]
    remove(w, number, newest)
    if newest == 0:
        _first_job_changed(w, number)


@inlined
def _catch_up(w: World, number: int) -> None:
    clock, heap, now, carry = w.clocks[u(number)], w.heaps[u(number)], w.run[0]["now"], w.run[0]["carry"]
    if clock["seasons"] < clock["seasons_end"]:
        now, carry = _seasonal_time(w.seasons[:, clock["seasons"] : clock["seasons_end"]], now), 0.0
    clock["work"] += clock["pace"] * ((now - clock["since"]) + (carry - clock["since_carry"]))
    clock["since"], clock["since_carry"] = now, carry
    end = w.jobs[u(heap["first"])]["end"]
    if heap["size"] == 0:
        clock["work"] = 0.0
    elif w.discrete[u(number)] and end - clock["work"] <= TOLERANCE * now * clock["pace"]:
        clock["work"] = end


@inlined
def keep_pace(w: World, number: int, rate: float) -> None:
    clock, run = w.clocks[u(number)], w.run[0]
    if rate == clock["pace"] and clock["is_set"]:
        return
    _catch_up(w, number)
    clock["pace"], clock["is_set"] = rate, 1
    left, due, carry = w.jobs[u(w.heaps[u(number)]["first"])]["end"] - clock["work"], run["now"], run["carry"]
    if left > 0 and rate == 0:
        due, carry = math.inf, 0.0
    elif left > 0 and clock["seasons"] < clock["seasons_end"]:
        seasons = w.seasons[:, clock["seasons"] : clock["seasons_end"]]
        due, carry = _real_time(seasons, clock["since"] + left / rate), 0.0
    elif left > 0:
        due, carry = _later(due, carry, left / rate)
    w.due[u(number)], w.carries[u(number)] = max(due, run["now"]), carry if w.discrete[u(number)] else 0.0
