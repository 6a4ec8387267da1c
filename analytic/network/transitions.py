"""Where one state of the chain can lead, and how fast.

From a settled state, a clock rings or moves on by a phase. Instant moves then follow until the state is settled again,
or until chance must choose. Such a choice is a state too, which takes no time and has chances in place of rates.
"""

import numpy as np

from analytic.network.tables import (
    AT_FIRST_INSTANT,
    CHOOSING_PHASE,
    FIRST_BLOCKED,
    FIRST_ENDING,
    SETTLED,
    UNDECIDED,
    Chain,
    Scratch,
)
from modelling.arrays import Ints
from modelling.compiling.decorators import inlined, internal
from modelling.expressions.arithmetic import ROUNDING
from modelling.lowered import rules
from modelling.lowered.activities import Kind
from modelling.lowered.tables import ENDLESS, NONE, TOO_MANY_JOBS, Tables
from modelling.network.file.limits import MAX_INSTANT_MOVES, MAX_JOBS

ANYTHING = -2  # in place of the branch that was followed: any check may have something to do
u = np.uint64  # Numba tests a signed index for wrapping round
_DELIVERY, _START, _STOP, _ARRIVAL = int(Kind.DELIVERY), int(Kind.START), int(Kind.STOP), int(Kind.ARRIVAL)


@inlined
def expand(c: Chain, sc: Scratch, x: Ints, weight: float) -> int:
    """Fill in the successors of x and their rates, and return how many there are. Each still needs `settle`.

    What happens on the way is added to the sums, as if the state had this probability.
    """
    t, count, stage = c.tables, 0, x[-1]
    if stage <= FIRST_ENDING:
        return 0
    if stage >= AT_FIRST_INSTANT:
        count = _draw_branch(c, sc, x, weight, 1.0, stage - AT_FIRST_INSTANT, NONE, 0)
        for n in range(count):
            sc.followed[u(n)] = ANYTHING
        return count
    if c.counter >= 0 and stage == SETTLED:
        x[u(c.counter)] = 0
    for n in range(len(t.averages) if stage == SETTLED else 0):
        value = rules.value(t, t.averages[n], x)
        sc.averages[n] += weight * value
        sc.cash[-1] -= weight * value * (n == 0)
    for number in range(len(t.clocks)):
        clock, jobs = t.clocks[u(number)], c.jobs[u(number)]
        first, end, phases = jobs["list"], jobs["list_end"], jobs["phases"]
        working = 1 if clock["busy"] == NONE else x[u(clock["busy"])] - x[u(clock["blocked"])]
        working = working if clock["each"] == NONE else x[u(clock["each"])]
        pace = 0.0 if working == 0 else rules.rate_of(t, number, x) if stage == SETTLED else 1.0
        at = first
        while pace > 0 and at < max(end, first + 1):
            # With no list, all its jobs are alike. In a sorted list, those that are alike stand together.
            kind, alike, job = (x[u(at)], 1, at) if first < end else (1, working, NONE)
            while not jobs["ordered"] and at + alike < end and x[u(at + alike)] == kind:
                alike += 1
            at += alike
            if not (0 < kind <= phases if stage == SETTLED else kind == phases + UNDECIDED):
                continue
            rows = c.phase_rows[u(jobs["first_phase"] + kind)], c.phase_rows[u(jobs["first_phase"] + kind + 1)]
            for row in range(rows[0], rows[1]):
                following, rate = int(c.phase_steps[u(row), 0]), c.phase_steps[u(row), 1]
                rate *= pace * alike if stage == SETTLED else 1.0
                if following:
                    _add_successor(sc, x, rate, count, NONE)
                    sc.successors[u(count), u(job)] = following
                    count += 1
                else:
                    count = _draw_branch(c, sc, x, weight, rate, clock["activities"], job, count)
            if stage == CHOOSING_PHASE:
                return count
    return count


@inlined
def _draw_branch(c: Chain, sc: Scratch, x: Ints, weight: float, rate: float, number: int, job: int, count: int) -> int:
    """Add a successor for each branch of the activity with this number. `job` is its place in a list, or NONE."""
    t, activity, total = c.tables, c.tables.activities[u(number)], 0.0
    first, end, is_arrival = activity["branches"], activity["branches_end"], activity["kind"] == _ARRIVAL
    is_enabled = not is_arrival or rules.is_enabled(t, number, x)
    for branch in range(first if is_enabled else end - 1, end):
        chance = rules.chance_of(t, branch, total, x) if branch < end - 1 else 1 - total
        total += chance
        if not chance > (ROUNDING if branch == end - 1 else 0):
            continue
        chosen, fits = branch, is_enabled and rules.has_room(t, branch, x)
        if not fits:
            chosen = _fallback(t, number, x) if is_arrival else t.clocks[u(activity["clock"])]["held"]
        _add_successor(sc, x, rate * chance, count, chosen)
        y = sc.successors[u(count)]
        count += 1
        _follow(t, sc, chosen, y, weight * rate * chance)
        if job != NONE:
            _note(sc, count - 1, c.jobs[u(activity["clock"])]["list"] - 1 - job)
        _note(sc, count - 1, chosen)
        if job == NONE:
            continue
        if is_arrival:
            y[u(job)] = _first_kind(c, activity["clock"])
        elif fits:
            _remove_job(y, job, c.jobs[u(activity["clock"])]["list_end"])
        else:
            y[u(job)] = c.jobs[u(activity["clock"])]["phases"] + FIRST_BLOCKED + branch - first
    return count


@inlined
def _fallback(t: Tables, number: int, x: Ints) -> int:
    """The branch of the first possible activity after this one. The last, which loses the arrival, always is."""
    number += 1
    while not rules.is_possible(t, number, x):
        number += 1
    return int(t.activities[u(number)]["branches"])


@inlined
def settle(c: Chain, sc: Scratch, n: int, flow: float) -> None:
    """Make the instant moves of a successor until chance has a part, and set its stage. `flow` is how often."""
    y, followed = sc.successors[n], sc.followed[n]
    t, offsets, moves, stage, forced = c.tables, c.tables.offsets[0], 0, SETTLED, NONE
    for word in range(len(t.awake) if followed == ANYTHING else 0):
        t.awake[u(word)] = c.all_awake[u(word)]
    if followed >= 0:
        rules.wake_after(t, followed)
    while True:
        check, forced = rules.next_check(t.awake) if forced == NONE else forced, NONE
        if check == NONE:
            break
        number = check - offsets["first_instant"]
        if number < 0 or check >= offsets["first_rate"] or stage != SETTLED or t.fault[0]:
            continue  # the chain keeps no timers, and a choice, an ending or a fault leaves the other checks undone
        if check >= offsets["first_ending"]:
            number = check - offsets["first_ending"]
            stage = FIRST_ENDING - number if rules.value(t, t.endings[u(number)], y) != 0 else stage
            continue
        if check >= offsets["first_shared"]:
            _share(c, check - offsets["first_shared"] + offsets["first_instant"], y)
            continue
        activity = t.activities[u(number)]
        branch = _unblock_a_job(c, sc, n, number) if activity["kind"] == _DELIVERY else activity["branches"]
        if branch == NONE or (activity["kind"] != _DELIVERY and not rules.is_possible(t, number, y)):
            continue
        if activity["kind"] != _DELIVERY and activity["branches_end"] - branch > 1:
            stage = AT_FIRST_INSTANT + number
            continue
        if activity["kind"] == _STOP:
            if t.activities[u(activity["then"])]["clock"] == activity["clock"]:
                continue  # one job in place of another changes nothing here
            _stop_newest(c, sc, n, activity["clock"])
            forced = offsets["first_instant"] + activity["then"]
        if activity["kind"] == _START and c.has_lists:
            jobs, busy = c.jobs[u(activity["clock"])], y[u(t.clocks[u(activity["clock"])]["busy"])]
            if jobs["list"] + busy < jobs["list_end"]:  # otherwise it has no list, or the state is past the cut
                y[u(jobs["list"] + busy)] = _first_kind(c, activity["clock"])
        _follow(t, sc, branch, y, flow)
        _note(sc, n, branch)
        rules.wake_after(t, branch)
        rules.wake(t.awake, check)
        moves += activity["kind"] != _DELIVERY
        if moves > min(MAX_JOBS, MAX_INSTANT_MOVES):
            _check_limits(t, number, moves, y)
    is_undecided = c.has_lists and _sort_lists(c, y)
    y[-1] = CHOOSING_PHASE if is_undecided and stage == SETTLED else stage


@inlined
def _check_limits(t: Tables, activity: int, moves: int, y: Ints) -> None:
    jobs = 0
    for clock in range(len(t.clocks)):
        jobs += 0 if t.clocks[u(clock)]["busy"] == NONE else y[u(t.clocks[u(clock)]["busy"])]
    if jobs > MAX_JOBS or moves > MAX_INSTANT_MOVES + jobs:
        rules.note_fault(t.fault, TOO_MANY_JOBS if jobs > MAX_JOBS else ENDLESS, activity, y)


@inlined
def _unblock_a_job(c: Chain, sc: Scratch, n: int, number: int) -> int:
    """Return the branch of the first blocked job that has room, or NONE."""
    activity, y = c.tables.activities[u(number)], sc.successors[n]
    clock, jobs = c.tables.clocks[u(activity["clock"])], c.jobs[u(activity["clock"])]
    has_list, first = jobs["list"] < jobs["list_end"], activity["branches"]
    for job in range(jobs["list"], max(jobs["list_end"], jobs["list"] + 1) if y[u(clock["blocked"])] else 0):
        branch = first + (y[u(job)] - jobs["phases"] - FIRST_BLOCKED if has_list else 0)
        if branch >= first and rules.has_room(c.tables, branch, y):
            y[u(clock["blocked"])] -= 1
            rules.wake_after(c.tables, clock["let_go"])
            _remove_job(y, job, jobs["list_end"])
            _note(sc, n, jobs["list"] - 1 - job)
            return int(branch)
    return NONE


@inlined
def _stop_newest(c: Chain, sc: Scratch, n: int, clock: int) -> None:
    """Take the last job that is not blocked out of the clock's list, if it has one."""
    jobs, y = c.jobs[u(clock)], sc.successors[n]
    for job in range(jobs["list_end"] - 1, jobs["list"] - 1, -1):
        if 0 < y[u(job)] < jobs["phases"] + FIRST_BLOCKED:
            _remove_job(y, job, jobs["list_end"])
            _note(sc, n, jobs["list"] - 1 - job)
            break


@inlined
def _share(c: Chain, number: int, y: Ints) -> None:
    """The newest jobs are at the end of the list, so that is where jobs are added and dropped."""
    t, clock, jobs = c.tables, c.tables.clocks[u(number)], c.jobs[u(number)]
    busy = y[u(clock["busy"])]
    wanted = rules.jobs_allowed(t, number, y) if rules.is_possible(t, clock["activities"], y) else 0
    y[u(clock["busy"])] = wanted
    for job in range(jobs["list"] + min(busy, wanted), min(jobs["list"] + max(busy, wanted), jobs["list_end"])):
        y[u(job)] = _first_kind(c, number) if wanted > busy else 0


@inlined
def _first_kind(c: Chain, clock: int) -> int:
    undecided = int(c.jobs[u(clock)]["phases"]) + UNDECIDED
    at = c.jobs[u(clock)]["first_phase"] + undecided
    is_certain = c.phase_rows[u(at + 1)] - c.phase_rows[u(at)] == 1
    return int(c.phase_steps[u(c.phase_rows[u(at)]), 0]) if is_certain else undecided


@inlined
def _remove_job(y: Ints, job: int, end: int) -> None:
    for at in range(job, end):
        y[u(at)] = y[u(at + 1)] if at + 1 < end else 0


@inlined
def _sort_lists(c: Chain, y: Ints) -> bool:
    """Put the highest kinds first, where the order does not matter. Return whether any job's phase is undecided."""
    undecided = False
    for clock in range(len(c.jobs)):
        jobs = c.jobs[u(clock)]
        for job in range(jobs["list"], jobs["list_end"]):
            kind, at = y[u(job)], job
            undecided |= kind == jobs["phases"] + UNDECIDED
            while not jobs["ordered"] and at > jobs["list"] and y[u(at - 1)] < kind:
                y[u(at)], y[u(at - 1)] = y[u(at - 1)], kind
                at -= 1
    return undecided


@inlined
def _add_successor(sc: Scratch, x: Ints, rate: float, count: int, followed: int) -> None:
    y = sc.successors[u(count)]
    for place in range(len(x)):
        y[u(place)] = x[u(place)]
    sc.rates[u(count)], sc.followed[u(count)], sc.scripts[u(count)] = rate, followed, 0


@inlined
def _note(sc: Scratch, n: int, step: int) -> None:
    """Add a step to the script of a successor, if scripts are wanted."""
    if len(sc.notes) and sc.scripts[u(n)] != NONE:
        sc.scripts[u(n)] = _note_after(sc.notes, sc.scripts[u(n)], step)


@internal
def _note_after(notes: np.ndarray, before: int, step: int) -> int:
    note = notes[u(before)]["child"]
    while note and notes[u(note)]["step"] != step:
        note = notes[u(note)]["sibling"]
    if note == 0 and notes[0]["step"] + 1 < len(notes):
        note = notes[0]["step"] = notes[0]["step"] + 1
        new = notes[u(note)]
        new["step"], new["before"], new["sibling"] = step, before, notes[u(before)]["child"]
        notes[u(before)]["child"] = note
    return int(note) if note else NONE


@inlined
def _follow(t: Tables, sc: Scratch, number: int, y: Ints, flow: float) -> None:
    branch = t.branches[u(number)]
    if number < len(sc.flows):
        cash = flow * rules.cash_of(t, number, y)
        sc.flows[u(number)] += flow
        sc.cash[u(number)] += cash
        sc.cash[-1] += cash
    for row in range(branch["updates"], branch["updates_end"]):
        y[u(t.updates[u(row)]["place"])] += t.updates[u(row)]["change"]
