"""The compiled twin of `TablePlant`. Tables are simulated seldom, so this loop is plain rather than tuned."""

from functools import lru_cache

import numpy as np

from modelling.arrays import Flags, Floats, Ints
from modelling.compiling.decorators import compiled
from modelling.plant.decision_table import DecisionTable
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System
from sim.plant.events import EFFECTS
from sim.plant.twin import FastRun, Ties, Totals, compiled_later, gather_first
from sim.streams import BLOCK, Stream

_EFFECTS = np.array(EFFECTS)


@lru_cache(maxsize=1)
def _paces(system: System, table: DecisionTable) -> Floats:
    """In each state, what each clock's draws are divided by. Zero stops the clock."""
    paces = np.ones((*table.actions.shape[:3], 6))
    paces[..., 3:] = table.actions[..., 1:]
    if table.sets_prices:
        for n, demand in enumerate((system.demand1, system.demand2)):
            paces[..., 1 + n] = np.vectorize(demand.rate, otypes=[float])(table.prices[..., n])
    return paces


class TableRun(FastRun):
    def __init__(
        self, system: System, policy: Policy, streams: list[Stream], start: Triple, table: DecisionTable
    ) -> None:
        self._table, self._paces = table, _paces(system, table)
        super().__init__(system, policy, streams, start, moments=False)
        with np.errstate(divide="ignore"):
            self._due /= self._paces[start]

    def _first_jobs(self, start: Triple) -> tuple[bool, ...]:
        return tuple(self._table.actions[start][1:].tolist())

    def _run(self, until: float, totals: Totals) -> float:
        rule, clocks = (
            (self._table.actions, self._table.prices, self._paces),
            (self._ties, self._draws, self._used, self._began),
        )
        now = _run(self._now, until, self._state, self._levels, self._amounts, rule, clocks, totals)
        self._busy = self._table.actions[tuple(self._state)][1:]
        return now


@compiled
def _run(
    now: float,
    until: float,
    state: Ints,
    levels: Triple,
    amounts: Floats,
    rule: tuple[Flags, Floats, Floats],
    clocks: tuple[Ties, Floats, Ints, Floats],
    totals: Totals,
) -> float:
    (actions, prices, paces), (ties, draws, used, began) = rule, clocks
    counts, cash, time_at, time_busy, finished, _ = totals
    discrete, carries, due = ties
    can_tie = discrete.any()
    while used.max() < BLOCK:
        if can_tie:
            gather_first(ties, now, until)
        (i, j, k), clock = state, int(due.argmin())
        accept, busy1, busy2, busy3 = actions[i, j, k]
        elapsed = min(due[clock], until) - now
        for place in (i, levels[0] + 1 + j, levels[0] + levels[1] + 2 + k):
            time_at[place] += elapsed
        time_busy[busy1 + 2 * busy2 + 4 * busy3] += elapsed
        if due[clock] >= until:
            return until
        now, carry = due[clock], carries[clock]

        blocked = (clock == 0 and not accept) or (clock == 1 and j == 0) or (clock == 2 and k == 0)
        event = clock + min(clock, 3) + blocked
        counts[event] += 1
        cash[event] += prices[i, j, k, clock - 1] if clock in (1, 2) and not blocked else amounts[event]
        for axis in range(3):
            state[axis] += _EFFECTS[event, axis]

        finished[clock] += now - began[clock]
        for other in range(6):
            pace = paces[state[0], state[1], state[2], other]
            if other == clock or pace != paces[i, j, k, other]:
                began[other] = now
                due[other] = now + draws[other, used[other]] / pace if pace else np.inf
                if pace and discrete[other]:  # its pace is 1, since only exponential demand follows a price
                    due[other], carries[other] = compiled_later(now, carry, draws[other, used[other]])
                used[other] += pace > 0 or other < 3
    return now
