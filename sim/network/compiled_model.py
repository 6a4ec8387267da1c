"""The compiled twin of `sim/network/model.py`: the same draws, and the same events at the same times.

It works in small steps, and can return after any of them: see `sim/network/compiled_timers.py`. A value that cannot
be used is noted with its state, and Python then raises the error that the SimPy model would.
"""

import math

import numpy as np

from modelling.compiling.decorators import allocation_free, inlined
from modelling.fields import LARGEST
from modelling.network.instance import CHANCE_ROUNDING
from modelling.network.limits import MAX_INSTANT_MOVES, MAX_JOBS
from modelling.network.programs import value_of
from sim.network.compiled_timers import drop_newest, finish, keep_pace, next_draw, push, remove, start
from sim.network.world import World
from sim.ties import gather

u = np.uint64
_gather = allocation_free(gather)


@allocation_free
def run_until(w: World, until: float, steps: int) -> bool:
    """Take at most so many steps. Return whether the window has ended, or nothing more can ever happen."""
    run = w.run[0]
    for _ in range(steps):
        if run["stop"]:
            break
        if run["unsettled"]:
            _settle_one_step(w)
            continue
        clock = _first_due(w)
        if run["can_tie"] and w.discrete[u(clock)]:
            _gather(w.due, w.carries, w.discrete, w.due[u(clock)], run["now"], until)
            clock = _first_due(w)
        due = w.due[u(clock)]
        if min(due, until) < math.inf:
            _move_on(w, min(due, until))
        if due >= until:
            return True
        run["carry"], run["unsettled"], run["instant_moves"] = w.carries[u(clock)], 1, 0
        run["events"] += 1
        job = finish(w, clock)
        if clock < run["arrivals"]:
            _arrive(w, clock)
        else:
            _end_job(w, clock, job)
    return False


@inlined
def _first_due(w: World) -> int:
    first, due = 0, w.due[0]
    for clock in range(1, len(w.due)):
        first = clock if w.due[u(clock)] < due else first
        due = min(due, w.due[u(clock)])
    return first


@inlined
def _arrive(w: World, number: int) -> None:
    clock = w.clocks[u(number)]
    uniform = _uniform_for(w, clock["move"])
    for move in range(clock["move"], clock["moves_end"]):
        outcome = _draw(w, move, uniform) if may_begin(w, move) else -1
        if outcome >= 0 and has_room(w, outcome):
            _make(w, move, outcome, True)
            return
    w.counts[u(len(w.outcomes) + number)] += 1
    w.cash[u(len(w.outcomes) + number)] -= value_now(w, clock["lost_cost"])


@inlined
def _end_job(w: World, number: int, job: int) -> None:
    clock = w.clocks[u(number)]
    outcome = _draw(w, clock["move"], _uniform_for(w, clock["move"]))
    # No other finished job has room, so one that has is the first to be delivered.
    if clock["shared"] or has_room(w, outcome):
        _make(w, clock["move"], outcome, clock["shared"] != 0)
        _count_job(w, number, -1)
    else:
        push(w, len(w.clocks) + outcome, 0.0, job, 0.0)
        _count_blocked(w, number, 1)


@inlined
def _settle_one_step(w: World) -> None:
    run = w.run[0]
    for clock in range(run["arrivals"]):
        if w.heaps[u(clock)]["size"] == 0:
            start(w, clock)
    if run["blocked"] and _deliver_a_job(w):
        return
    move = _follow_a_rule(w)
    if move < 0:
        move = _start_a_reserved_job(w)
    if move >= 0:
        run["instant_moves"] += 1
        run["last_move"] = move
        run["stop"] |= run["instant_moves"] > MAX_INSTANT_MOVES + run["jobs"]
        return
    for clock in range(run["arrivals"], len(w.clocks)):
        if w.clocks[u(clock)]["shared"] and not _start_or_drop_jobs(w, clock):
            return
    for clock in range(len(w.clocks) if run["any_paced"] else 0):
        if w.clocks[u(clock)]["paced"] and w.heaps[u(clock)]["size"]:
            rate = value_now(w, w.clocks[u(clock)]["rate"])
            if not 0 <= rate <= LARGEST:
                _fault(w, w.clocks[u(clock)]["rate"])
            keep_pace(w, clock, rate)
    run["unsettled"] = 0


@inlined
def _deliver_a_job(w: World) -> bool:
    for number in range(w.run[0]["arrivals"], len(w.clocks)):
        if not w.state[u(_blocked_place(w, number))]:
            continue
        move, chosen, oldest = w.clocks[u(number)]["move"], -1, 0
        for outcome in range(w.moves[u(move)]["outcomes"], w.moves[u(move)]["outcomes_end"]):
            waiting = w.heaps[u(len(w.clocks) + outcome)]
            job = w.jobs[u(waiting["first"])]["number"]
            if waiting["size"] and (chosen < 0 or job < oldest) and has_room(w, outcome):
                chosen, oldest = outcome, job
        if chosen >= 0:
            remove(w, len(w.clocks) + chosen, 0)
            _count_blocked(w, number, -1)
            _make(w, move, chosen, False)
            _count_job(w, number, -1)
            return True
    return False


@inlined
def _follow_a_rule(w: World) -> int:
    for move in range(w.run[0]["first_rule"], len(w.moves)):
        if _is_surely_possible(w, move):
            _make(w, move, _draw(w, move, _uniform_for(w, move)), True)
            return move
    return -1


@inlined
def _start_a_reserved_job(w: World) -> int:
    for number in range(w.run[0]["arrivals"], len(w.clocks)):
        clock = w.clocks[u(number)]
        move: int = clock["move"]
        if not clock["shared"] and w.state[u(_busy_place(w, number))] < clock["servers"] and may_begin(w, move):
            _shift(w, w.moves[u(move)]["takes"], w.moves[u(move)]["takes_end"], -1)
            start(w, number)
            _count_job(w, number, 1)
            return move
    return -1


@inlined
def _start_or_drop_jobs(w: World, number: int) -> bool:
    """Return whether the station now has as many jobs as it should."""
    clock, heap, wanted = w.clocks[u(number)], w.heaps[u(number)], 0
    if _is_surely_possible(w, clock["move"]):
        move, wanted = w.moves[u(clock["move"])], clock["servers"]
        for row in range(move["takes"], move["takes_end"] if wanted > 1 else 0):
            wanted = min(wanted, w.state[u(w.amounts[u(row)]["stock"])] // w.amounts[u(row)]["count"])
    if heap["size"] > wanted:
        drop_newest(w, number)
        _count_job(w, number, -1)
    elif heap["size"] < wanted:
        start(w, number)
        _count_job(w, number, 1)
    return bool(heap["size"] == wanted)


@inlined
def _busy_place(w: World, clock: int) -> int:
    return int(w.run[0]["stocks"] + clock - w.run[0]["arrivals"])


@inlined
def _blocked_place(w: World, clock: int) -> int:
    return int(_busy_place(w, clock) + len(w.clocks) - w.run[0]["arrivals"])


@inlined
def _count_job(w: World, clock: int, by: int) -> None:
    run = w.run[0]
    _change(w, _busy_place(w, clock), by)
    run["jobs"] += by
    run["stop"] |= run["jobs"] > MAX_JOBS


@inlined
def _count_blocked(w: World, clock: int, by: int) -> None:
    _change(w, _blocked_place(w, clock), by)
    w.run[0]["blocked"] += by


@inlined
def may_begin(w: World, number: int) -> bool:
    move = w.moves[u(number)]
    for row in range(move["takes"], move["takes_end"]):
        if w.state[u(w.amounts[u(row)]["stock"])] < w.amounts[u(row)]["count"]:
            return False
    return value_now(w, move["when"]) != 0


@inlined
def has_room(w: World, outcome: int) -> bool:
    fits = True
    for row in range(w.outcomes[u(outcome)]["gives"], w.outcomes[u(outcome)]["gives_end"]):
        fits &= w.state[u(w.amounts[u(row)]["stock"])] <= w.amounts[u(row)]["most"]
    return fits


@inlined
def _is_surely_possible(w: World, move: int) -> bool:
    possible = may_begin(w, move)
    for outcome in range(w.moves[u(move)]["outcomes"], w.moves[u(move)]["outcomes_end"] if possible else 0):
        possible &= has_room(w, outcome)
    return possible


@inlined
def _uniform_for(w: World, number: int) -> float:
    move = w.moves[u(number)]
    return next_draw(w, move["stream"]) if move["outcomes_end"] - move["outcomes"] > 1 else 0.0


@inlined
def _draw(w: World, number: int, uniform: float) -> int:
    move, total = w.moves[u(number)], 0.0
    drawn: int = move["outcomes_end"] - 1
    for outcome in range(move["outcomes"], move["outcomes_end"] - 1):
        chance = value_now(w, w.outcomes[u(outcome)]["chance"])
        total += chance
        if chance < 0 or total > 1 + CHANCE_ROUNDING:
            _fault(w, w.outcomes[u(outcome)]["chance"])
        drawn = min(drawn, outcome) if uniform < total else drawn
    return drawn


@inlined
def _make(w: World, number: int, drawn: int, takes: bool) -> None:
    move, outcome = w.moves[u(number)], w.outcomes[u(drawn)]
    w.counts[u(drawn)] += 1
    w.cash[u(drawn)] += value_now(w, move["cash"]) + value_now(w, outcome["cash"])
    if takes:
        _shift(w, move["takes"], move["takes_end"], -1)
    _shift(w, outcome["gives"], outcome["gives_end"], 1)


@inlined
def _shift(w: World, first: int, end: int, sign: int) -> None:
    for row in range(first, end):
        _change(w, w.amounts[u(row)]["stock"], sign * w.amounts[u(row)]["count"])


@inlined
def _change(w: World, place: int, by: int) -> None:
    books, level = w.levels[u(place)], w.state[u(place)]
    time = w.run[0]["now"] - books["since"]
    books["area"] += level * time
    books["square"] += level * time * level
    books["since"], books["highest"] = w.run[0]["now"], max(books["highest"], level)
    w.time_at[u(books["time_at"] + min(level, books["top"]))] += time
    w.state[u(place)] = level + by


@inlined
def _move_on(w: World, now: float) -> None:
    run = w.run[0]
    if now > run["now"]:
        for n in range(len(w.averages)):
            w.integrals[u(n)] += value_now(w, w.averages[u(n)]) * (now - run["now"])
        run["now"] = now


@inlined
def value_now(w: World, number: int) -> float:
    value = w.values[u(number)]
    if value["program"] < 0:
        return float(value["constant"])
    found = value_of(w.steps, value["program"], w.state, w.stack)
    if math.isnan(found):
        _fault(w, number)
    return found


@inlined
def _fault(w: World, value: int) -> None:
    run = w.run[0]
    if run["fault"] < 0:
        run["fault"], run["stop"] = value, 1
        for place in range(len(w.state)):
            w.fault_state[u(place)] = w.state[u(place)]
