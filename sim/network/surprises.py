"""Runs the compiled model event by event, and adds up the surprises that `control_variates.py` describes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import allocation_free, inlined
from sim.network.clocks import Streams
from sim.network.compiled_model import has_room, may_begin, run_until, value_now
from sim.network.control_variates import Controls
from sim.network.fast_engine import FastRun
from sim.network.world import Blueprint, World
from sim.simulator import SamplePath

u = np.uint64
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

    def __init__(
        self,
        blueprint: Blueprint,
        start: Sequence[int],
        tops: Sequence[int],
        streams: Streams,
        most_events: Callable[[float], float],
        controls: Controls,
        shown: SamplePath | None,
    ) -> None:
        super().__init__(blueprint, start, tops, streams, most_events)
        events, products = len(self._world.counts), len(controls.factors)
        room = np.ones(len(start) + 1), np.empty(products), *np.zeros((3, events))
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
    run = w.run[0]
    for _ in range(steps):
        if run["stop"]:
            break
        is_timed, before = run["unsettled"] == 0, run["now"]
        if is_timed:
            _find_rates(w, ledger)
            _find_products(w, ledger)
            for event in range(len(ledger.rung)):
                ledger.rung[u(event)] = _times_rung(w, event)
        ended = run_until(w, until, _ONE)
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
def _times_rung(w: World, event: int) -> float:
    """A job that is blocked has rung, though it is not yet counted."""
    return float(w.counts[u(event)] + (w.heaps[u(len(w.clocks) + event)]["size"] if event < len(w.outcomes) else 0))


@inlined
def _find_rates(w: World, ledger: Ledger) -> None:
    """The rate of each event in the present state, and its cash."""
    for event in range(len(ledger.rates)):
        ledger.rates[u(event)] = 0
    for number in range(len(w.clocks)):
        clock, is_arrival = w.clocks[u(number)], number < w.run[0]["arrivals"]
        running = w.heaps[u(number)]["size"]
        left = running * value_now(w, clock["rate"]) if running else 0.0
        for move in range(clock["move"], clock["moves_end"]):
            if left > 0 and (not is_arrival or may_begin(w, move)):
                left = _share_out(w, ledger, move, left, is_arrival)
        if is_arrival and left > 0:
            ledger.rates[u(len(w.outcomes) + number)] = left
            ledger.cash[u(len(w.outcomes) + number)] = -value_now(w, clock["lost_cost"])


@inlined
def _share_out(w: World, ledger: Ledger, number: int, rate: float, is_arrival: bool) -> float:
    """Divide a rate among a move's outcomes, and return the part for arrivals that find no room."""
    move, rest, refused = w.moves[u(number)], 1.0, 0.0
    for event in range(move["outcomes"], move["outcomes_end"]):
        outcome, fits = w.outcomes[u(event)], has_room(w, event)
        chance = value_now(w, outcome["chance"]) if event + 1 < move["outcomes_end"] else rest * (rest > 1e-14)
        rest -= chance
        if is_arrival and not fits:
            refused += rate * chance
        elif chance > 0:
            ledger.rates[u(event)] = rate * chance
            # A blocked job's cash is worked out later, in another state. It may have no value in this one.
            is_fixed = max(w.values[u(move["cash"])]["program"], w.values[u(outcome["cash"])]["program"]) < 0
            ledger.cash[u(event)] = (
                value_now(w, move["cash"]) + value_now(w, outcome["cash"]) if fits or is_fixed else 0
            )
    return refused


@inlined
def _find_products(w: World, ledger: Ledger) -> None:
    for stock in range(len(ledger.centres)):
        ledger.levels[u(stock)] = w.state[u(stock)] - ledger.centres[u(stock)]
    for number in range(w.run[0]["arrivals"], len(w.clocks)):
        clock, working = w.clocks[u(number)], w.heaps[u(number)]["size"]
        if not clock["shared"]:
            move = w.moves[u(clock["move"])]
            _add(w, ledger, move["takes"], move["takes_end"], working)
            for event in range(move["outcomes"], move["outcomes_end"] if w.run[0]["blocked"] else 0):
                outcome = w.outcomes[u(event)]
                _add(w, ledger, outcome["gives"], outcome["gives_end"], w.heaps[u(len(w.clocks) + event)]["size"])
    for n in range(len(ledger.products)):
        ledger.products[u(n)] = ledger.levels[u(ledger.factors[u(n), 0])] * ledger.levels[u(ledger.factors[u(n), 1])]


@inlined
def _add(w: World, ledger: Ledger, first: int, end: int, jobs: int) -> None:
    for row in range(first, end):
        ledger.levels[u(w.amounts[u(row)]["stock"])] += jobs * w.amounts[u(row)]["count"]
