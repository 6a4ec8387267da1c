"""The compiled twin of `sim/network/items.py` and `customers.py`. `item_tables.py` describes its tables.

A branch takes its items at once, but those that it gives only join a list. Entering a line may need a draw, or room in
a heap. So the kernel lets them enter one by one, and can return for more in between.
"""

import math
from typing import Any

import numpy as np

from modelling.compiling.decorators import inlined, internal
from modelling.lowered import rules
from modelling.lowered.activities import Kind
from modelling.lowered.tables import NONE, UNLIMITED, Tables
from sim.compiled import item_tables as codes
from sim.compiled.item_tables import Items
from sim.compiled.timers import append, newest, next_draw, push, remove, start, stop, work_left
from sim.compiled.world import Books, Timers
from sim.ties import TOLERANCE
from sim.wait_counts import BINS, PER_DOUBLING

u = np.uint64
_START, _STOP, _FINISH = int(Kind.START), int(Kind.STOP), int(Kind.FINISH)


@inlined
def begin(c: Timers, items: Items, state: np.ndarray) -> None:
    """The items of the start will enter their lines."""
    last = items.run[0]["is_new"] = 0
    for stock in range(len(state)):
        if state[u(stock)] and items.lines[u(stock)]["heap"] != NONE:
            last = _queue_up(items, last, _pass_on(c, items, 0, stock, state[u(stock)])[1])


@inlined
def end(t: Tables, c: Timers, items: Items) -> None:
    """An item that is still present counts with its time so far, and misses every `within`."""
    for line in items.lines:
        if line["heap"] != NONE:
            _end_all(c, items, line["heap"], True, True)
    for clock in range(len(t.clocks)):
        finish, may_stop = t.activities[u(t.clocks[u(clock)]["activities"])], items.stations[u(clock)]["may_stop"]
        if finish["kind"] == _FINISH:
            for branch in range(finish["branches"] - 1, finish["branches_end"]):  # its running jobs, then the blocked
                _end_all(c, items, clock if branch < finish["branches"] else len(c.timers) + branch, False, may_stop)


@inlined
def _end_all(c: Timers, items: Items, number: int, is_a_line: bool, may_wait: bool) -> None:
    heap, now = c.heaps[u(number)], c.run[0]["now"]
    for at in range(heap["size"]):
        lot = _lot_of(items, c.jobs[u(heap["first"] + at)]["tag"])
        if is_a_line:
            own = items.lots[u(lot)]
            own["waited"], own["next"] = own["waited"] + (now - own["came"]), 0
        _end_waits(items, lot if may_wait else 0, now, True)
        _let_out(items, lot, NONE, now, True)
    heap["size"] = 0


@inlined
def in_place_of(t: Tables, c: Timers, books: Books, items: Items, number: int) -> int:
    """What happens when a possible activity's turn has come: itself, a rival whose item came first, or NONE."""
    activity = t.activities[u(number)]
    if activity["kind"] == _STOP:
        clock, run = activity["clock"], items.run[0]
        is_a_swap = t.activities[u(activity["then"])]["clock"] == clock
        run["at"] = _outranked(c, items, clock) if is_a_swap else newest(c, clock)
        run["then"] = NONE if run["at"] == NONE else t.offsets[0]["first_instant"] + activity["then"]
        return NONE if run["at"] == NONE else number
    if activity["kind"] != _START:
        return number
    station, chosen, earliest = items.stations[u(activity["clock"])], number, UNLIMITED + 1
    for row in range(station["rivals"], station["rivals_end"]):
        rival = items.rivals[u(row)]
        if rival["activity"] == number or rules.is_enabled(t, rival["activity"], books.state):
            came = UNLIMITED if rival["stock"] == NONE else _first_in(c, items, rival["stock"])["number"]
            chosen, earliest = (rival["activity"], came) if came < earliest else (chosen, earliest)
    if chosen != number:
        rules.wake(t.awake, t.offsets[0]["first_instant"] + number)
    return chosen


@inlined
def _first_in(c: Timers, items: Items, stock: int) -> Any:
    """The job that stands for the next lot of a line. Its `end` is the lot's rank."""
    return c.jobs[u(c.heaps[u(items.lines[u(stock)]["heap"])]["first"])]


@inlined
def _outranked(c: Timers, items: Items, clock: int) -> int:
    """The place of the station's job that ranks last, if a waiting item ranks before it. Otherwise NONE."""
    heap, stock, last, worst, number = c.heaps[u(clock)], items.stations[u(clock)]["item"], 0, -math.inf, 0
    is_by_work = items.lines[u(stock)]["order"] == codes.SHORTEST
    for at in range(heap["size"]):
        job = c.jobs[u(heap["first"] + at)]
        rank = (
            job["end"]
            if is_by_work
            else items.lots[u(_lot_from(items.lots, _lot_of(items, job["tag"]), stock))]["rank"]
        )
        if rank > worst or (rank == worst and job["number"] > number):
            last, worst, number = at, rank, job["number"]
    worst = work_left(c, clock, last) - TOLERANCE * worst if is_by_work else worst
    return last if _first_in(c, items, stock)["end"] < worst else NONE


@inlined
def _lot_of(items: Items, tag: int) -> int:
    """It is signed like every other lot, or Numba would compile twice each function that takes one."""
    return int(np.int64(np.uint32(tag) // np.uint32(items.run[0]["columns"])))


@inlined
def _lot_from(lots: np.ndarray, lot: int, stock: int) -> int:
    """The first lot in this list that was taken from that stock, or none."""
    while lot and lots[u(lot)]["stock"] != stock:
        lot = lots[u(lot)]["next"]
    return lot


@inlined
def move(t: Tables, c: Timers, items: Items, number: int) -> tuple[int, float]:
    """Do to the items what this branch does. If it starts a job, return its tag, and its work if that is known."""
    branch, role, run = t.branches[u(number)], items.roles[u(number)]["role"], c.run[0]
    clock = items.roles[u(number)]["clock"]
    if role == codes.NOTHING:
        return 0, math.nan
    if role == codes.FAILURE:
        start(c, clock, next_draw(c, clock), run["tag"])
        return 0, math.nan
    if role == codes.STOP:
        _put_back(t, c, items, clock)
        return 0, math.nan
    station, by_timeout = items.stations[u(clock)], role == codes.TIMEOUT
    held = _lot_of(items, run["tag"]) if role == codes.FINISH else _take(t, c, items, number, by_timeout)
    # A job that may be stopped may have to wait again, so its waits end only when it does.
    if role != (codes.START if station["may_stop"] else codes.FINISH):
        _end_waits(items, held, run["now"], by_timeout)
    if role == codes.START:
        return held * items.run[0]["columns"], _known_work(c, items, clock, held)
    last = 0
    for row in range(branch["updates"], branch["updates_end"]):
        stock, count = t.updates[u(row)]["place"], t.updates[u(row)]["change"]
        while count > 0 and items.lines[u(stock)]["heap"] != NONE:
            held, lot = _pass_on(c, items, held, stock, count)
            count -= items.lots[u(lot)]["count"]
            last = _queue_up(items, last, lot)
    _let_out(items, held, items.roles[u(number)]["exit"], run["now"], by_timeout)
    return 0, math.nan


@inlined
def _take(t: Tables, c: Timers, items: Items, number: int, by_timeout: bool) -> int:
    """Take a branch's items from their lines, and return the first of the list that they make."""
    branch, columns, first, last = t.branches[u(number)], items.run[0]["columns"], 0, 0
    for row in range(branch["updates"], branch["updates_end"]):
        stock, count = t.updates[u(row)]["place"], -t.updates[u(row)]["change"]
        line = items.lines[u(stock)]
        while count > 0 and line["heap"] != NONE:
            lot = _lot_of(items, c.run[0]["tag"] if by_timeout else _first_in(c, items, stock)["tag"])
            if items.lots[u(lot)]["count"] > count:
                lot = _split(c.run, items.run, items.lots, lot, count)
            else:
                _leave_line(t, c, items, stock, lot * columns, c.run[0]["tag"] if by_timeout else 0)
            own = items.lots[u(lot)]
            own["waited"], own["next"], count = own["waited"] + (c.run[0]["now"] - own["came"]), 0, count - own["count"]
            items.lots[u(last)]["next"], first, last = lot, first if first else lot, lot
    return first


@inlined
def _leave_line(t: Tables, c: Timers, items: Items, stock: int, tag: int, rung: int) -> None:
    """Its timeouts stop, but for the one with the tag that has `rung`."""
    line, at = items.lines[u(stock)], c.places[u(tag)]
    if line["order"] == codes.RANDOM:
        heap = c.heaps[u(line["heap"])]
        heap["size"] -= 1
        last = c.jobs[u(heap["first"] + heap["size"])]
        c.jobs[u(heap["first"] + at)], c.places[u(last["tag"])] = last, at
    else:
        remove(c, line["heap"], at)
    for row in range(line["timeouts"], line["timeouts_end"]):
        clock, tag = items.timeouts[u(row)], tag + 1
        if tag != rung:
            items.patience[u(tag)] = work_left(c, clock, c.places[u(tag)])
            stop(c, clock, c.places[u(tag)])
            _wake_pace(t, c, clock)


@inlined
def _wake_pace(t: Tables, c: Timers, clock: int) -> None:
    if c.timers[u(clock)]["paced"]:
        rules.wake(t.awake, t.offsets[0]["first_rate"] + clock)


@inlined
def _new_lot(run: np.ndarray, item_run: np.ndarray, lots: np.ndarray) -> int:
    own, lot = item_run[0], int(item_run[0]["free"])
    own["free"], own["spare"] = lots[u(lot)]["next"], own["spare"] - 1
    run[0]["stop"] |= own["spare"] < own["reserve"]
    return lot


@internal
def _split(run: np.ndarray, item_run: np.ndarray, lots: np.ndarray, lot: int, count: int) -> int:
    """Make a new lot of the first few items of this one. Any work that is left goes with them."""
    part = _new_lot(run, item_run, lots)
    lots[u(part)] = rest = lots[u(lot)]
    lots[u(part)]["count"], rest["count"], rest["work_at"] = count, rest["count"] - count, NONE
    return part


@inlined
def _known_work(c: Timers, items: Items, clock: int, held: int) -> float:
    """For a job that starts with these lots. NaN if its time must be drawn."""
    station = items.stations[u(clock)]
    paused, lot = c.heaps[u(station["paused"])], _lot_from(items.lots, held, station["item"])
    if paused["size"]:
        paused["size"] -= 1
        return float(c.jobs[u(paused["first"] + paused["size"])]["end"])
    return float(items.lots[u(lot)]["work"]) if items.lots[u(lot)]["work_at"] == clock else math.nan


@inlined
def _pass_on(c: Timers, items: Items, held: int, stock: int, most: int) -> tuple[int, int]:
    """The lots that are still held, and one for this stock: of the first held items of its kind, or else new."""
    lots, kind, before, lot = items.lots, items.lines[u(stock)]["kind"], 0, held
    while lot and (kind == NONE or items.lines[u(lots[u(lot)]["stock"])]["kind"] != kind):
        before, lot = lot, lots[u(lot)]["next"]
    if lot == 0:
        lot = _new_lot(c.run, items.run, lots)
        new = lots[u(lot)]
        new["count"], new["born"], new["first_slice"] = most, c.run[0]["now"], items.run[0]["slice"]
    elif lots[u(lot)]["count"] > most:
        lot = _split(c.run, items.run, lots, lot, most)
    else:
        lots[u(before)]["next"] = following = lots[u(lot)]["next"]
        held = held if before else following
    own = lots[u(lot)]
    own["stock"], own["entry"], own["waited"], own["work_at"] = stock, codes.NEW, 0.0, NONE
    own["slice"] = items.run[0]["slice"]
    return held, lot


@inlined
def _queue_up(items: Items, last: int, lot: int) -> int:
    """Add a lot to those that are entering, after the `last`."""
    items.lots[u(lot)]["next"], items.lots[u(last)]["next"] = 0, lot
    items.run[0]["entering"] = items.run[0]["entering"] if last else lot
    return lot


@inlined
def _end_waits(items: Items, lot: int, now: float, misses: bool) -> None:
    """For the lots in this list."""
    while lot:
        own = items.lots[u(lot)]
        _record(items, items.lines[u(own["stock"])]["wait"], own["slice"], own["waited"], own["count"], now, misses)
        lot = own["next"]


@inlined
def _let_out(items: Items, lot: int, way_out: int, now: float, misses: bool) -> None:
    """The lots in this list leave the system."""
    run = items.run[0]
    while lot:
        own = items.lots[u(lot)]
        line = items.lines[u(own["stock"])]
        _record(items, line["time"], own["first_slice"], now - own["born"], own["count"], now, misses)
        if line["kind"] != NONE:
            _add_up(items, way_out, own["first_slice"], now - own["born"], own["count"])
        following, own["next"] = own["next"], run["free"]
        run["free"], run["spare"], lot = lot, run["spare"] + 1, following


@inlined
def _add_up(items: Items, place: int, came_in: int, time: float, count: int) -> None:
    """Add to the total time at this place in the sums, if any. In slices, its number of items comes next."""
    if place != NONE:
        items.sums[u(came_in), u(place)] += count * time
        if items.run[0]["is_sliced"]:
            items.sums[u(came_in), u(place + 1)] += count


@inlined
def _record(items: Items, number: int, came_in: int, time: float, count: int, now: float, misses: bool) -> None:
    """A stay belongs to the slice that it `came_in`. If it `misses`, it is within no limit."""
    if number == NONE:
        return
    stay, rounding = items.stays[u(number)], TOLERANCE * now
    for row in range(stay["limits"], stay["limits_end"]):
        items.sums[u(came_in), u(2 * row + (misses or time > items.limits[u(row)] + rounding))] += count
    _add_up(items, stay["total"], came_in, time, count)
    if stay["bins"] != NONE:
        time = time if time > rounding else 0.0
        place = min(max(2 + PER_DOUBLING * math.log2(time / items.run[0]["unit"]), 1), BINS - 1) if time else 0.0
        own, at = u(stay["bins"] * len(items.sums) + came_in), u(place)
        items.bins[own, 1, at] = min(items.bins[own, 1, at], time) if items.bins[own, 0, at] else time
        items.bins[own, 2, at] = max(items.bins[own, 2, at], time)
        items.bins[own, 0, at] += count
        items.totals[own] += count * time


@inlined
def _put_back(t: Tables, c: Timers, items: Items, clock: int) -> None:
    """Stop the chosen job. Its lots will enter their lines again, the last first."""
    run, station = items.run[0], items.stations[u(clock)]
    work, lot = work_left(c, clock, run["at"]), _lot_of(items, c.jobs[u(c.heaps[u(clock)]["first"] + run["at"])]["tag"])
    is_a_swap = t.activities[u(run["then"] - t.offsets[0]["first_instant"])]["clock"] == clock
    carrier = _lot_from(items.lots, lot, station["item"])
    stop(c, clock, run["at"])
    _wake_pace(t, c, clock)
    if station["resumes"] and carrier == 0:
        append(c, station["paused"], work, 0, 0.0, 0)
    while lot:
        own = items.lots[u(lot)]
        own["work"], own["work_at"] = work, clock if station["resumes"] and lot == carrier else NONE
        own["entry"] = codes.IN_ITS_RANK if is_a_swap else codes.TO_THE_FRONT
        run["entering"], own["next"], lot = lot, run["entering"], own["next"]


@inlined
def enter_one(t: Tables, c: Timers, items: Items) -> None:
    """The first lot of those that are entering joins its line, or one of its items does."""
    run, lot = items.run[0], items.run[0]["entering"]
    line = items.lines[u(items.lots[u(lot)]["stock"])]
    if line["is_single"] and items.lots[u(lot)]["count"] > 1:
        lot = _split(c.run, items.run, items.lots, lot, 1)
    else:
        run["entering"] = items.lots[u(lot)]["next"]
    own, tag, run["entries"] = items.lots[u(lot)], lot * run["columns"], run["entries"] + 1
    is_new, own["came"] = own["entry"] == codes.NEW, c.run[0]["now"]
    own["number"] = run["entries"] if is_new else own["number"]
    if line["order"] == codes.SHORTEST:
        own["work"] = own["work"] if own["work_at"] == line["source"] else next_draw(c, line["source"])
        own["rank"], own["work_at"] = own["work"], line["source"]
    elif own["entry"] != codes.IN_ITS_RANK:
        own["rank"] = run["entries"] if is_new and line["order"] == codes.FIRST_COME else -run["entries"]
    if line["order"] == codes.RANDOM:
        last, first = append(c, line["heap"], 0.0, own["number"], 0.0, tag), c.heaps[u(line["heap"])]["first"]
        at = int(next_draw(c, line["source"]) * (last + 1))
        one, other = c.jobs[u(first + at)], c.jobs[u(first + last)]
        c.places[u(one["tag"])], c.places[u(tag)] = last, at
        one["tag"], one["number"], other["tag"], other["number"] = tag, own["number"], one["tag"], one["number"]
    else:
        push(c, line["heap"], own["rank"], own["number"], 0.0, tag)
    for row in range(line["timeouts"], line["timeouts_end"]):
        clock, tag = items.timeouts[u(row)], tag + 1
        start(c, clock, next_draw(c, clock) if is_new else items.patience[u(tag)], tag)
        _wake_pace(t, c, clock)
