"""Runs the compiled model event by event, and adds up the surprises that `control_variates.py` describes."""

from typing import Any, NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import allocation_free, inlined
from modelling.lowered import rules
from modelling.lowered.activities import Kind
from modelling.lowered.tables import NONE, Tabulated
from sim.compiled.control_variates import Controls
from sim.compiled.fast_engine import FastRun
from sim.compiled.kernel import run_until
from sim.compiled.world import World
from sim.network.clocks import Setup
from sim.simulator import SamplePath

u = np.uint64
_START, _ARRIVAL = int(Kind.START), int(Kind.ARRIVAL)
_ONE: Any = np.int64(1)  # with a plain 1, Numba would compile the model again


class Ledger(NamedTuple):
    """`sums` has a row for each event, and a column for each product and then for cash. The rest is working room."""

    centres: Floats
    factors: Ints
    sums: Floats
    levels: Floats
    products: Floats
    rates: Floats
    cash: Floats
    rung: Floats


class ControlledRun(FastRun):
    """A `FastRun` whose rows end with the surprises. If another engine's run is `shown`, the rest is from that."""

    def __init__(self, model: Tabulated, setup: Setup, controls: Controls, shown: SamplePath | None) -> None:
        super().__init__(model, setup)
        events, products = len(self._books.counts), len(controls.factors)
        room = np.ones(len(setup.start) + 1), np.empty(products), *np.zeros((3, events))
        self._shown = shown
        self._ledger = Ledger(controls.centres, controls.factors, np.zeros((events, products + 1)), *room)

    def _take_steps(self, until: float, steps: int) -> bool:
        return _run_until(self._world, self._ledger, until, steps // 4 + 1)

    def advance(self, until: float) -> Floats:
        self._ledger.sums[:] = 0
        own = super().advance(until)
        return np.concatenate([self._shown.advance(until) if self._shown else own, self._ledger.sums.ravel()])


@allocation_free
def _run_until(w: World, ledger: Ledger, until: float, steps: int) -> bool:
    run = w.timers.run[0]
    for _ in range(steps):
        if run["stop"] or w.tables.fault[0]:
            break
        is_timed, before = run["unsettled"] == 0, run["now"]
        if is_timed:
            _find_rates(w, ledger)
            _find_products(w, ledger)
            for event in range(len(ledger.rung)):
                ledger.rung[u(event)] = _times_rung(w, event)
        ended = run_until(w, None, until, _ONE)
        for event in range(len(ledger.rung) if is_timed else 0):
            surprise = _times_rung(w, event) - ledger.rung[u(event)] - ledger.rates[u(event)] * (run["now"] - before)
            if surprise != 0:
                for n in range(len(ledger.products)):
                    ledger.sums[u(event), u(n)] += surprise * ledger.products[u(n)]
                ledger.sums[u(event), -1] += surprise * ledger.cash[u(event)]
        if ended:
            return True
    return False


@inlined
def _blocked_with(w: World, event: int) -> int:
    return int(w.timers.heaps[u(len(w.timers.timers) + event)]["size"])


@inlined
def _times_rung(w: World, event: int) -> float:
    """A job that is blocked has rung, though it is not yet counted."""
    return float(w.books.counts[u(event)] + _blocked_with(w, event))


@inlined
def _find_rates(w: World, ledger: Ledger) -> None:
    """The rate of each event in the present state, and its cash."""
    t, state = w.tables, w.books.state
    for event in range(len(ledger.rates)):
        ledger.rates[u(event)] = 0
    for clock in range(len(t.clocks)):
        running, activity = w.timers.heaps[u(clock)]["size"], t.clocks[u(clock)]["activities"]
        left = running * rules.rate_of(t, clock, state) if running else 0.0
        while left > 0:
            if t.activities[u(activity)]["kind"] != _ARRIVAL or rules.is_enabled(t, activity, state):
                left = _share_out(w, ledger, activity, left)
            activity += 1


@inlined
def _share_out(w: World, ledger: Ledger, number: int, rate: float) -> float:
    """Divide a rate among an activity's branches, and return the part for arrivals that find no room."""
    t, state = w.tables, w.books.state
    activity, rest, refused = t.activities[u(number)], 1.0, 0.0
    for event in range(activity["branches"], activity["branches_end"]):
        branch, fits = t.branches[u(event)], rules.has_room(t, event, state)
        chance = rest * (rest > 1e-14) if branch["chance"] == NONE else rules.value(t, branch["chance"], state)
        rest -= chance
        if activity["kind"] == _ARRIVAL and not fits:
            refused += rate * chance
        elif chance > 0:
            ledger.rates[u(event)] = rate * chance
            # A blocked job's cash is worked out later, in another state. It may have no value in this one.
            ledger.cash[u(event)] = rules.cash_of(t, event, state) if fits or branch["cash"] == NONE else 0
    return refused


@inlined
def _find_products(w: World, ledger: Ledger) -> None:
    """The items of a job that runs count as not yet taken, and those of a blocked job as given."""
    t = w.tables
    for stock in range(len(ledger.centres)):
        ledger.levels[u(stock)] = w.books.state[u(stock)] - ledger.centres[u(stock)]
    for number in range(t.offsets[0]["first_shared"] - t.offsets[0]["first_instant"]):
        activity = t.activities[u(number)]
        for event in range(activity["branches"], activity["branches_end"] if activity["clock"] != NONE else 0):
            is_start, branch = activity["kind"] == _START, t.branches[u(event)]
            jobs = -w.timers.heaps[u(activity["clock"])]["size"] if is_start else _blocked_with(w, event)
            for row in range(branch["updates"], branch["updates_end"] if jobs else 0):
                if t.updates[u(row)]["place"] < len(ledger.centres):
                    ledger.levels[u(t.updates[u(row)]["place"])] += jobs * t.updates[u(row)]["change"]
    for n in range(len(ledger.products)):
        ledger.products[u(n)] = ledger.levels[u(ledger.factors[u(n), 0])] * ledger.levels[u(ledger.factors[u(n), 1])]
