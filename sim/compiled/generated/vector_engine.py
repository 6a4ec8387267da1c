"""Runs many replications at once on the code of `lanes.py`. It counts events, and uses no exact solution."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from modelling.arrays import Floats
from modelling.compiling.machine_code import Variable, widest_lanes
from modelling.network.network import Network
from sim.compiled.generated.lanes import LOOK, ROUND, Counted, Lanes
from sim.compiled.generated.moves import BAD_VALUE, ENDLESS, MOST_INSTANT_MOVES, TOO_FAST, TOO_HIGH
from sim.compiled.generated.rate_bounds import MOST_LEVEL, bounds_of, refusal
from sim.network.totals import Totals

_IDLE = 1.02  # some idle steps keep a chain from repeating in step with the looks at the stocks
_ROUNDS_PER_CALL = 512
_FAULTS = {
    BAD_VALUE: "it met a state in which a value of the model cannot be used, and cannot say which",
    TOO_FAST: "a rate or a number of jobs grew far past what a trial run saw, and it needs a bound on them",
    TOO_HIGH: f"a stock passed {MOST_LEVEL:,} items",
    ENDLESS: f"more than {MOST_INSTANT_MOVES:,} moves followed each other with no time passing",
}


@lru_cache(maxsize=64)
def step_rate(network: Network, start: tuple[int, ...]) -> float:
    """Steps per unit of time. Raises `InputError` if this engine cannot run the model."""
    return _IDLE * sum(bound.rate for bound in bounds_of(network, start))


@lru_cache(maxsize=8)
def _code_for(network: Network, start: tuple[int, ...], counted: Counted, lanes: int) -> Lanes:
    return Lanes(network.lowered, start, bounds_of(network, start), counted, lanes)


def observe(
    network: Network,
    start: tuple[int, ...],
    counted: Counted,
    seed: int,
    numbers: Sequence[int],
    times: tuple[float, float],
) -> list[tuple[Totals, list[int], list[int]]]:
    """For each replication, its totals and its first and last states. `times` are the warm-up and the horizon."""
    code, found = _code_for(network, start, counted, lanes := widest_lanes()), []
    for first in range(0, len(numbers), lanes):
        block = _Block(code, counted, seed, own := numbers[first : first + lanes])
        if times[0]:
            block.advance(times[0])
        found += block.advance(times[1])[: len(own)]
    return found


class _Block:
    """As many replications as there are lanes. Spare lanes repeat the last."""

    def __init__(self, code: Lanes, counted: Counted, seed: int, numbers: Sequence[int]) -> None:
        self._code, self._memory = code, code.kernel.memory()
        lanes, of = self._memory.wholes.shape[1], self._memory.of
        sequences = (
            np.random.SeedSequence(seed, spawn_key=(numbers[min(n, len(numbers) - 1)], 0, 2)) for n in range(lanes)
        )
        for variable, words in zip(code.seeds, np.array([own.generate_state(4) for own in sequences]).T, strict=True):
            of(variable)[:] = words.view(np.int32)
        self._looks = np.zeros((lanes, sum(top + 1 for _, top in counted)))
        of(code.first_tally)[:] = np.arange(lanes) * self._looks.shape[1]
        self._run = code.kernel.bound(self._memory, self._looks, self._looks)

    def _read(self, variables: Sequence[Variable]) -> Floats:
        return np.array([self._memory.of(variable) for variable in variables]).reshape(-1, len(self._looks)).T

    def advance(self, time: float) -> list[tuple[Totals, list[int], list[int]]]:
        code, moves, of = self._code, self._code.moves, self._memory.of
        rounds = max(math.ceil(_IDLE * code.total_rate * time / ROUND), 1)
        step, first = time / (rounds * ROUND), self._read(moves.state).tolist()
        for variable, rate in code.rates:
            of(variable)[:] = (
                np.uint32(min(round(rate * step * 2**32), 2**32 - 1)).view(np.int32) if code.is_coarse else rate * step
            )
        for variable in (*code.totals, *moves.cash.values(), *code.sums, *code.averages):
            of(variable)[:] = 0
        self._looks[:] = 0
        for done in range(0, rounds, _ROUNDS_PER_CALL):
            self._run(min(_ROUNDS_PER_CALL, rounds - done))
            if fault := int(np.bitwise_or.reduce(of(moves.fault))):
                raise refusal(next(cause for bit, cause in _FAULTS.items() if fault & bit))
        counts = self._read(code.totals)
        cash = counts * moves.fixed_cash
        for event, variable in moves.cash.items():
            cash[:, list(moves.counts).index(event)] = of(variable)
        areas, averages = self._read(code.sums) * step, self._read(code.averages) * step
        areas[:, : len(moves.lowered.instance.stocks)] *= LOOK
        # It does not follow single jobs, so it cannot tell how long a dropped one had run. Only pilots need squares.
        dropped = np.tile(
            [math.nan if own.shared else 0.0 for own in moves.lowered.instance.stations], (len(counts), 1)
        )
        totals = map(
            Totals, counts, cash, dropped, self._looks * (step * LOOK), areas, np.full_like(areas, math.nan), averages
        )
        return list(zip(totals, first, self._read(moves.state).tolist(), strict=True))
