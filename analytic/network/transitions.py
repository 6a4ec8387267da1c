"""Where one state of the chain can lead, and how fast. This is the rules of a model file, read for the exact side.

From a settled state, a clock rings or moves on by a phase. Instant moves then follow until the state is settled again,
or until chance must choose. Such a choice is a state too, which takes no time and has chances in place of rates.
"""

import math

import numpy as np

from analytic.network.tables import (
    AT_FIRST_RULE,
    BLOCKED,
    BUSY,
    CASH,
    CHANCE,
    CHOOSING_PHASE,
    FIRST_BLOCKED,
    FIRST_PHASE,
    GIVES,
    LIST,
    LOST_COST,
    MOVES,
    ORDERED,
    OUTCOMES,
    OWN_CASH,
    PHASES,
    RATE,
    SERVERS,
    SETTLED,
    SHARED,
    TAKES,
    UNDECIDED,
    WHEN,
    Scratch,
    Tables,
)
from modelling.arrays import Ints
from modelling.compiling.decorators import inlined, internal
from modelling.fields import LARGEST
from modelling.network.arithmetic import ROUNDING
from modelling.network.instance import CHANCE_ROUNDING
from modelling.network.limits import MAX_INSTANT_MOVES, MAX_JOBS
from modelling.network.programs import value_of

BAD_VALUE, ENDLESS, TOO_MANY_JOBS = 1, 2, 3
u = np.uint64  # Numba tests a signed index for wrapping round


@internal
def expand(t: Tables, sc: Scratch, x: Ints, weight: float) -> int:
    """Fill in the successors of x and their rates, and return how many there are. Each still needs `settle`.

    What happens on the way is added to the sums, as if the state had this probability.
    """
    count, stage = 0, x[-1]
    if stage >= AT_FIRST_RULE:
        return _draw_outcome(t, sc, x, weight, 1.0, -1, t.first_rule + stage - AT_FIRST_RULE, -1, 0)
    if t.counter >= 0 and stage == SETTLED:
        x[u(t.counter)] = 0
    for n in range(len(t.averages) if stage == SETTLED else 0):
        value = _value(t, sc, t.averages[n], x)
        sc.averages[n] += weight * value
        sc.cash[-1] -= weight * value * (n == 0)
    for number in range(len(t.clocks)):
        clock = t.clocks[u(number)]
        first, end, phases = clock[LIST], clock[LIST + 1], clock[PHASES]
        working = 1 if number < t.arrivals else x[u(clock[BUSY])] - x[u(clock[BLOCKED])]
        pace = 0.0 if working == 0 else _value(t, sc, clock[RATE], x) if stage == SETTLED else 1.0
        if not 0 <= pace <= LARGEST:
            _trouble(sc, BAD_VALUE, clock[RATE], x)
        at = first
        while pace > 0 and at < max(end, first + 1):
            # With no list, all its jobs are alike. In a sorted list, those that are alike stand together.
            kind, alike, job = (x[u(at)], 1, at) if first < end else (1, working, -1)
            while not clock[ORDERED] and at + alike < end and x[u(at + alike)] == kind:
                alike += 1
            at += alike
            if not (0 < kind <= phases if stage == SETTLED else kind == phases + UNDECIDED):
                continue
            rows = t.phase_rows[u(clock[FIRST_PHASE] + kind)], t.phase_rows[u(clock[FIRST_PHASE] + kind + 1)]
            for row in range(rows[0], rows[1]):
                following, rate = int(t.phase_steps[u(row), 0]), t.phase_steps[u(row), 1]
                rate *= pace * alike if stage == SETTLED else 1.0
                if following:
                    _add_successor(sc, x, rate, count)
                    sc.successors[u(count), u(job)] = following
                    count += 1
                else:
                    count = _draw_outcome(t, sc, x, weight, rate, number, clock[MOVES], job, count)
            if stage == CHOOSING_PHASE:
                return count
    return count


@internal
def _draw_outcome(
    t: Tables, sc: Scratch, x: Ints, weight: float, rate: float, number: int, move: int, job: int, count: int
) -> int:
    """Add a successor for each outcome of the clock with this number, or of a rule if that is −1."""
    first, end, total = t.moves[u(move), OUTCOMES], t.moves[u(move), OUTCOMES + 1], 0.0
    is_arrival = 0 <= number < t.arrivals
    begins = not is_arrival or _may_begin(t, sc, move, x)
    for outcome in range(first if begins else end - 1, end):
        chance = _value(t, sc, t.outcomes[u(outcome), CHANCE], x) if outcome < end - 1 else 1 - total
        total += chance
        if outcome < end - 1 and (chance < 0 or total > 1 + CHANCE_ROUNDING):
            _trouble(sc, BAD_VALUE, t.outcomes[u(outcome), CHANCE], x)
        if not chance > (ROUNDING if outcome == end - 1 else 0):
            continue
        _add_successor(sc, x, rate * chance, count)
        y, flow = sc.successors[u(count)], weight * rate * chance
        count += 1
        made, chosen = move, outcome if begins and _fits(t, outcome, x) else -1
        if is_arrival:
            if job >= 0:
                y[u(job)] = _first_kind(t, number)
            while chosen < 0 and made + 1 < t.clocks[u(number), MOVES + 1]:
                made += 1
                if _is_possible(t, sc, made, x):
                    chosen = t.moves[u(made), OUTCOMES]
            if chosen < 0:
                lost_cost = _value(t, sc, t.clocks[u(number), LOST_COST], x)
                _book(sc, len(t.outcomes) + number, flow, -lost_cost)
        elif chosen < 0:
            y[u(t.clocks[u(number), BLOCKED])] += 1
            if job >= 0:
                y[u(job)] = t.clocks[u(number), PHASES] + FIRST_BLOCKED + outcome - first
        if chosen >= 0:
            _make(t, sc, made, chosen, y, flow, number < t.arrivals or t.clocks[u(number), SHARED] != 0)
            if number >= t.arrivals:
                _remove_job(t, number, job, y)
    return count


@internal
def settle(t: Tables, sc: Scratch, y: Ints, flow: float) -> None:
    """Make the instant moves, as far as chance has no part in them, and set the stage. `flow` is how often."""
    moves = jobs = 0
    for number in range(t.arrivals, len(t.clocks)):
        jobs += y[u(t.clocks[u(number), BUSY])]
    while not sc.trouble[0]:
        if _deliver(t, sc, y, flow):
            jobs -= 1
            continue
        move = t.first_rule
        while move < len(t.moves) and not _is_possible(t, sc, move, y):
            move += 1
        if move == len(t.moves):
            move = _start_reserved(t, sc, y)
            if move < 0:
                break
            jobs += 1
        elif t.moves[u(move), OUTCOMES + 1] - t.moves[u(move), OUTCOMES] > 1:
            y[-1] = AT_FIRST_RULE + move - t.first_rule
            _sort_lists(t, y)
            return
        else:
            _make(t, sc, move, t.moves[u(move), OUTCOMES], y, flow, True)
        moves += 1
        if jobs > MAX_JOBS or moves > MAX_INSTANT_MOVES + jobs:
            _trouble(sc, TOO_MANY_JOBS if jobs > MAX_JOBS else ENDLESS, move, y)
    for number in range(t.arrivals, len(t.clocks)):
        if t.clocks[u(number), SHARED]:
            _share(t, sc, number, y)
    y[-1] = CHOOSING_PHASE if _sort_lists(t, y) else SETTLED


@inlined
def _deliver(t: Tables, sc: Scratch, y: Ints, flow: float) -> bool:
    for number in range(t.arrivals, len(t.clocks)):
        clock = t.clocks[u(number)]
        if y[u(clock[BLOCKED])] == 0:
            continue
        has_list, first = clock[LIST] < clock[LIST + 1], t.moves[u(clock[MOVES]), OUTCOMES]
        for job in range(clock[LIST] if has_list else -1, clock[LIST + 1] if has_list else 0):
            outcome = first + (y[u(job)] - clock[PHASES] - FIRST_BLOCKED if has_list else 0)
            if outcome >= first and _fits(t, outcome, y):
                y[u(clock[BLOCKED])] -= 1
                _make(t, sc, clock[MOVES], outcome, y, flow, False)
                _remove_job(t, number, job, y)
                return True
    return False


@inlined
def _start_reserved(t: Tables, sc: Scratch, y: Ints) -> int:
    """Start one job, and return its station's move. Return −1 if none can start."""
    for number in range(t.arrivals, len(t.clocks)):
        clock = t.clocks[u(number)]
        busy, move = y[u(clock[BUSY])], int(clock[MOVES])
        if not clock[SHARED] and busy < clock[SERVERS] and _may_begin(t, sc, move, y):
            _take(t, move, y)
            y[u(clock[BUSY])] += 1
            if clock[LIST] + busy < clock[LIST + 1]:  # otherwise it has no list, or the state is past the cut
                y[u(clock[LIST] + busy)] = _first_kind(t, number)
            return move
    return -1


@inlined
def _share(t: Tables, sc: Scratch, number: int, y: Ints) -> None:
    """The newest jobs are at the end of the list, so that is where jobs are added and dropped."""
    clock = t.clocks[u(number)]
    move, busy, wanted = clock[MOVES], y[u(clock[BUSY])], 0
    if _is_possible(t, sc, move, y):
        wanted = clock[SERVERS]
        for row in range(t.moves[u(move), TAKES], t.moves[u(move), TAKES + 1] if wanted > 1 else 0):
            wanted = min(wanted, y[u(t.amounts[u(row), 0])] // t.amounts[u(row), 1])
    y[u(clock[BUSY])] = wanted
    for job in range(clock[LIST] + min(busy, wanted), min(clock[LIST] + max(busy, wanted), clock[LIST + 1])):
        y[u(job)] = _first_kind(t, number) if wanted > busy else 0


@inlined
def _first_kind(t: Tables, number: int) -> int:
    undecided = int(t.clocks[u(number), PHASES]) + UNDECIDED
    at = t.clocks[u(number), FIRST_PHASE] + undecided
    is_certain = t.phase_rows[u(at + 1)] - t.phase_rows[u(at)] == 1
    return int(t.phase_steps[u(t.phase_rows[u(at)]), 0]) if is_certain else undecided


@inlined
def _remove_job(t: Tables, number: int, job: int, y: Ints) -> None:
    y[u(t.clocks[u(number), BUSY])] -= 1
    end = t.clocks[u(number), LIST + 1] if job >= 0 else job
    for at in range(job, end):
        y[u(at)] = y[u(at + 1)] if at + 1 < end else 0


@inlined
def _sort_lists(t: Tables, y: Ints) -> bool:
    """Put the highest kinds first, where the order does not matter. Return whether any job's phase is undecided."""
    undecided = False
    for number in range(len(t.clocks)):
        clock = t.clocks[u(number)]
        for job in range(clock[LIST], clock[LIST + 1]):
            kind, at = y[u(job)], job
            undecided |= kind == clock[PHASES] + UNDECIDED
            while not clock[ORDERED] and at > clock[LIST] and y[u(at - 1)] < kind:
                y[u(at)], y[u(at - 1)] = y[u(at - 1)], kind
                at -= 1
    return undecided


@inlined
def _add_successor(sc: Scratch, x: Ints, rate: float, count: int) -> None:
    y = sc.successors[u(count)]
    for place in range(len(x)):
        y[u(place)] = x[u(place)]
    sc.rates[u(count)] = rate


@inlined
def _may_begin(t: Tables, sc: Scratch, move: int, x: Ints) -> bool:
    for row in range(t.moves[u(move), TAKES], t.moves[u(move), TAKES + 1]):
        if x[u(t.amounts[u(row), 0])] < t.amounts[u(row), 1]:
            return False
    return _value(t, sc, t.moves[u(move), WHEN], x) != 0


@inlined
def _fits(t: Tables, outcome: int, x: Ints) -> bool:
    for row in range(t.outcomes[u(outcome), GIVES], t.outcomes[u(outcome), GIVES + 1]):
        stock = u(t.amounts[u(row), 0])
        if x[stock] + t.amounts[u(row), 1] - t.amounts[u(row), 2] > t.capacities[stock]:
            return False
    return True


@inlined
def _is_possible(t: Tables, sc: Scratch, move: int, x: Ints) -> bool:
    """With every outcome."""
    outcome, end = t.moves[u(move), OUTCOMES], t.moves[u(move), OUTCOMES + 1]
    if not _may_begin(t, sc, move, x):
        return False
    while outcome < end and _fits(t, outcome, x):
        outcome += 1
    return bool(outcome == end)


@inlined
def _take(t: Tables, move: int, y: Ints) -> None:
    for row in range(t.moves[u(move), TAKES], t.moves[u(move), TAKES + 1]):
        y[u(t.amounts[u(row), 0])] -= t.amounts[u(row), 1]


@inlined
def _make(t: Tables, sc: Scratch, move: int, outcome: int, y: Ints, flow: float, takes: bool) -> None:
    cash = _value(t, sc, t.moves[u(move), CASH], y) + _value(t, sc, t.outcomes[u(outcome), OWN_CASH], y)
    _book(sc, outcome, flow, cash)
    if takes:
        _take(t, move, y)
    for row in range(t.outcomes[u(outcome), GIVES], t.outcomes[u(outcome), GIVES + 1]):
        y[u(t.amounts[u(row), 0])] += t.amounts[u(row), 1]


@inlined
def _book(sc: Scratch, event: int, flow: float, cash: float) -> None:
    sc.flows[u(event)] += flow
    sc.cash[u(event)] += flow * cash
    sc.cash[-1] += flow * cash


@inlined
def _value(t: Tables, sc: Scratch, number: int, x: Ints) -> float:
    if t.programs[u(number)] < 0:
        return float(t.constants[u(number)])
    value = value_of(t.steps, t.programs[u(number)], x, sc.stack)
    if math.isnan(value):
        _trouble(sc, BAD_VALUE, number, x)
    return value


@inlined
def _trouble(sc: Scratch, kind: int, which: int, x: Ints) -> None:
    """Keep the first fault, for Python to put into words."""
    if sc.trouble[0] == 0:
        sc.trouble[0], sc.trouble[1] = kind, which
        for place in range(2, len(sc.trouble)):
            sc.trouble[u(place)] = x[u(place - 2)]
