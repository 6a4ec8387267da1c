"""Runs a lowered model. It has the same draws as `sim/network/model.py`, and the same events at the same times.

It works in *steps*, and can return after any of them: see `sim/compiled/timers.py`. A step is a ring, or an
instant move, or all that is left to check after the last of those. Where a survey ends depends on this count, and so do
seeded results.
"""

import math

import numpy as np

from modelling.compiling.decorators import allocation_free, inlined, internal
from modelling.lowered import rules
from modelling.lowered.activities import Kind
from modelling.lowered.tables import ENDLESS, NONE, TOO_MANY_JOBS, Tables
from modelling.network.file.limits import MAX_INSTANT_MOVES, MAX_JOBS
from sim.compiled import items as following
from sim.compiled.item_tables import Items
from sim.compiled.timers import (
    due_at,
    finish,
    gather_ties,
    keep_pace,
    newest,
    next_draw,
    push,
    remove,
    replay,
    start,
    stop,
)
from sim.compiled.world import Books, Timers, World
from sim.ties import TOLERANCE

u = np.uint64
_DELIVERY, _RULE, _STOP, _ARRIVAL = int(Kind.DELIVERY), int(Kind.RULE), int(Kind.STOP), int(Kind.ARRIVAL)


@allocation_free
def run_until(w: World, items: Items | None, until: float, steps: int) -> bool:
    """Take at most so many steps. Return whether the window or the run has ended, or nothing more can ever happen.

    Numba compiles it apart for models with no `items` to follow, and leaves out all that only those need.
    """
    t, c, books = w
    run, offsets, ends_a_step = c.run[0], t.offsets[0], True
    if run["ending"] != NONE:
        return True
    if items is not None and items.run[0]["is_new"]:
        following.begin(c, items, books.state)
    while not (ends_a_step and (steps == 0 or run["stop"] or t.fault[0])):
        # Each pass finds an activity that must choose its branch, or a branch to follow, or a clock to start.
        activity, branch, starting, clock, job, ends_a_step = NONE, NONE, NONE, NONE, 0, True
        forced = NONE
        if items is not None:
            if items.run[0]["entering"]:
                following.enter_one(t, c, items)
                continue
            forced, items.run[0]["then"] = items.run[0]["then"], NONE
        check = forced if forced != NONE else rules.next_check(t.awake) if run["unsettled"] else NONE
        if not run["unsettled"]:
            clock = _next_to_ring(t, c, books, until)
            if clock == NONE and run["next_step"] < until:
                _step_schedules(t, c, books)
                steps -= 1
                continue
            if clock == NONE:
                return True
            job, activity = finish(c, clock), t.clocks[u(clock)]["activities"]
            if clock < offsets["first_instant"]:
                rules.wake(t.awake, clock)
        elif check == NONE:
            run["unsettled"] = 0
        elif check < offsets["first_instant"]:
            starting, ends_a_step = check, False
        elif check < offsets["first_shared"]:
            number = check - offsets["first_instant"]
            if t.activities[u(number)]["kind"] == _DELIVERY:
                branch = _unblock_a_job(t, c, books, number)
            elif rules.is_possible(t, number, books.state):
                if items is not None and forced == NONE:
                    number = following.in_place_of(t, c, books, items, number)
                if number != NONE:
                    activity, branch, starting = _instant_move(t, c, number)
            if activity == NONE and branch == NONE:
                ends_a_step = False
                continue
        elif check < offsets["first_ending"]:
            clock = check - offsets["first_shared"] + offsets["first_instant"]
            branch, starting, ends_a_step = _start_or_drop_a_job(t, c, books, clock)
        elif check < offsets["first_rate"]:
            ends_a_step, number = False, check - offsets["first_ending"]
            if rules.value(t, t.endings[u(number)], books.state) != 0:
                run["ending"] = number
                if items is not None:
                    following.end(t, c, items)
                return True
        else:
            ends_a_step, paced = False, check - offsets["first_rate"]
            if c.heaps[u(paced)]["size"]:
                keep_pace(c, paced, rules.rate_of(t, paced, books.state))
        if ends_a_step and check != NONE and (starting == NONE or t.clocks[u(starting)]["servers"] > 1):
            rules.wake(t.awake, check)  # it may find more to do
        if activity != NONE:
            branch = _choose(t, c, books, activity, job)
        tag, time = 0, math.nan
        if items is not None and branch != NONE:
            tag, time = following.move(t, c, items, branch)
        if starting != NONE:
            start(c, starting, next_draw(c, starting) if items is None or math.isnan(time) else time, tag)
            clock = starting
        if clock != NONE and c.timers[u(clock)]["paced"]:
            rules.wake(t.awake, offsets["first_rate"] + clock)
        if branch != NONE:
            _follow(t, c, books, branch)
            run["jobs"] += t.branches[u(branch)]["jobs"]
            if run["jobs"] > MAX_JOBS or run["instant_moves"] > MAX_INSTANT_MOVES + run["jobs"]:
                kind = TOO_MANY_JOBS if run["jobs"] > MAX_JOBS else ENDLESS
                rules.note_fault(t.fault, kind, check - offsets["first_instant"], books.state)
        steps -= ends_a_step
    return False


@inlined
def _next_to_ring(t: Tables, c: Timers, books: Books, until: float) -> int:
    """Let time pass until a clock rings, and return it. Return NONE if the window or a schedule's step ends first."""
    run, first = c.run[0], c.tournament[1]
    until = min(until, run["next_step"])
    replay(c.tournament, run["rung"])
    if due_at(c.tournament, 1) < math.inf and c.timers[u(first["clock"])]["discrete"]:
        gather_ties(c.tournament, c.timers, run["now"], until)
    due = due_at(c.tournament, 1)
    now = min(due, until)
    if run["now"] < now < math.inf:
        for n in range(len(t.averages)):
            books.integrals[u(n)] += rules.value(t, t.averages[u(n)], books.state) * (now - run["now"])
        if run["discounts"]:
            _discount(c.run, books.levels, books.state, rules.value(t, t.averages[0], books.state), now)
        run["now"] = now
    if due >= until:
        return NONE
    run["carry"], run["unsettled"], run["instant_moves"] = c.timers[u(first["clock"])]["carry"], 1, 0
    run["events"], run["rung"] = run["events"] + 1, first["clock"]
    return int(first["clock"])


@internal
def _discount(runs: np.ndarray, levels: np.ndarray, state: np.ndarray, running_cost: float, now: float) -> None:
    """Count the costs until now toward the present value."""
    run, cost = runs[0], running_cost
    for place in range(len(state)):
        cost += levels[u(place)]["holding_cost"] * state[u(place)]
    rate, time = run["discount_rate"], now - run["now"]
    run["value"] -= cost * (-math.expm1(-rate * time) / rate if rate else time) * run["weight"]
    run["weight"] = math.exp(-rate * now)


@inlined
def _step_schedules(t: Tables, c: Timers, books: Books) -> None:
    """Steps that fall together are made together."""
    run = c.run[0]
    run["carry"], run["unsettled"], run["instant_moves"], run["events"] = 0.0, 1, 0, run["events"] + 1
    run["next_step"] = math.inf
    for number in range(len(t.schedules)):
        schedule, turn = t.schedules[u(number)], c.turns[u(number)]
        if turn["due"] <= run["now"] * (1 + TOLERANCE):
            is_last = schedule["ends"] + books.state[u(schedule["place"])] + 1 == schedule["ends_end"]
            _follow(t, c, books, schedule["back"] if is_last else schedule["onward"])
            turn["cycles"] += is_last
            before = turn["cycles"] * t.ends[u(schedule["ends_end"] - 1)] if turn["cycles"] else 0.0
            turn["due"] = t.ends[u(schedule["ends"] + books.state[u(schedule["place"])])] + before
        run["next_step"] = min(run["next_step"], turn["due"])


@inlined
def _instant_move(t: Tables, c: Timers, number: int) -> tuple[int, int, int]:
    """What this possible activity does now: the rule to follow, or else its branch, and any clock that it starts."""
    activity = t.activities[u(number)]
    c.run[0]["instant_moves"] += 1
    if activity["kind"] == _RULE:
        return number, NONE, NONE
    return NONE, activity["branches"], NONE if activity["kind"] == _STOP else activity["clock"]


@inlined
def _unblock_a_job(t: Tables, c: Timers, books: Books, number: int) -> int:
    """Return the branch of the oldest blocked job that has room, or NONE."""
    activity, chosen, oldest = t.activities[u(number)], NONE, 0
    for branch in range(activity["branches"], activity["branches_end"]):
        waiting = c.heaps[u(len(c.timers) + branch)]
        job = c.jobs[u(waiting["first"])]["number"]
        if waiting["size"] and (chosen == NONE or job < oldest) and rules.has_room(t, branch, books.state):
            chosen, oldest = branch, job
    if chosen != NONE:
        c.run[0]["tag"] = c.jobs[u(c.heaps[u(len(c.timers) + chosen)]["first"])]["tag"]
        remove(c, len(c.timers) + chosen, 0)
        clock = t.clocks[u(activity["clock"])]
        change(books, clock["blocked"], -1, c.run[0]["now"])
        rules.wake_after(t, clock["let_go"])
    return chosen


@inlined
def _start_or_drop_a_job(t: Tables, c: Timers, books: Books, number: int) -> tuple[int, int, bool]:
    """For a shared station: the branch that counts the job, any clock to start, and whether more jobs must follow."""
    clock, jobs = t.clocks[u(number)], c.heaps[u(number)]["size"]
    wanted = rules.jobs_allowed(t, number, books.state) if rules.is_possible(t, clock["activities"], books.state) else 0
    if jobs > wanted:
        at = newest(c, number)
        c.timers[u(number)]["dropped"] += c.run[0]["now"] - c.jobs[u(c.heaps[u(number)]["first"] + at)]["began"]
        stop(c, number, at)
        return clock["freed"], NONE, jobs - 1 > wanted
    if jobs < wanted:
        return clock["taken"], number, jobs + 1 < wanted
    return NONE, NONE, False


@inlined
def _choose(t: Tables, c: Timers, books: Books, number: int, job: int) -> int:
    """Draw the branch of a rule, or of a job that has rung. An arrival falls back on the next activities."""
    activity, uniform = t.activities[u(number)], 0.0
    if activity["branches_end"] - activity["branches"] > 1:
        own = len(c.timers) + number - c.run[0]["first_rule"] if activity["kind"] == _RULE else activity["clock"]
        uniform = next_draw(c, len(c.timers) + own)
    while True:
        activity = t.activities[u(number)]
        if activity["kind"] != _ARRIVAL or rules.is_enabled(t, number, books.state):
            drawn, total = activity["branches_end"] - 1, 0.0
            for branch in range(activity["branches"], activity["branches_end"] - 1):
                total += rules.chance_of(t, branch, total, books.state)
                drawn = min(drawn, branch) if uniform < total else drawn
            # No other finished job has room, so one that has is the first to be delivered.
            if rules.has_room(t, drawn, books.state):
                return int(drawn)
            if activity["kind"] != _ARRIVAL:
                push(c, len(c.timers) + drawn, 0.0, job, 0.0, c.run[0]["tag"])
                return int(t.clocks[u(activity["clock"])]["held"])
        number += 1


@inlined
def _follow(t: Tables, c: Timers, books: Books, number: int) -> None:
    branch, run, now = t.branches[u(number)], c.run[0], c.run[0]["now"]
    if number < len(books.counts):
        cash = rules.cash_of(t, number, books.state)
        books.counts[u(number)] += 1
        books.cash[u(number)] += cash
        run["value"] += cash * run["weight"]
    for row in range(branch["updates"], branch["updates_end"]):
        change(books, t.updates[u(row)]["place"], t.updates[u(row)]["change"], now)
    rules.wake_after(t, number)


@inlined
def change(books: Books, place: int, by: int, now: float) -> None:
    sums, level = books.levels[u(place)], books.state[u(place)]
    time = now - sums["since"]
    sums["area"] += level * time
    sums["square"] += level * time * level
    sums["since"], sums["highest"] = now, max(sums["highest"], level)
    books.time_at[u(sums["time_at"] + min(level, sums["top"]))] += time
    books.state[u(place)] = level + by
