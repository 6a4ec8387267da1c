"""The plant's profit for a search that only asks which of two policies is better.

Bounds answer that for all but near ties. A tie is settled by `ExactProfit`, whose last bits depend on the solves just
before it at the same levels. Those are repeated, so that the search takes the same path as it would with no bounds.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from analytic.plant.chain import clock_rates
from analytic.plant.objective import ExactProfit, cash_rates
from analytic.plant.odoni import odoni_bounds
from modelling.bounds import Bounds
from modelling.plant.system import System
from modelling.region import Point, Whole

# Past these, the exact solvers are the quicker.
_MOST_STATES, _MOST_LEVEL = 30_000, 60
_PATIENCE = 20  # how many more failures than successes end the use of bounds, as in a stiff plant
_NO_GUESS = np.zeros((1, 1, 1))


@dataclass
class _Series:
    """Prices that were asked for one after another at the same levels, and the profits of the first few."""

    levels: Whole
    prices: list[Sequence[float]] = field(default_factory=list)
    profits: list[float] = field(default_factory=list)


class BoundedProfit:
    """For exponential times and the rule `shared`."""

    def __init__(self, system: System) -> None:
        s = system.symbols
        self._system, self._holding = system, (float(s.h1), float(s.h2), float(s.h3))
        self._latest, self._earlier = ExactProfit(system), ExactProfit(system)
        self._series, self._credit = _Series(()), _PATIENCE

    def __call__(self, point: Point, rival: Bounds | None) -> Bounds:
        levels, prices = point
        if levels != self._series.levels:
            self._series = _Series(levels)
        self._series.prices.append(prices)
        bounds = Bounds(-math.inf, math.inf, partial(self._solve, self._series, len(self._series.prices) - 1))
        shape = [level + 1 for level in levels]
        if self._credit > 0 and max(levels) <= _MOST_LEVEL and math.prod(shape) <= _MOST_STATES:
            rates, values = tuple(clock_rates(self._system, *prices).tolist()), np.empty(shape)
            to_beat = rival.low if rival else -math.inf
            guess = rival.hint if rival and rival.hint is not None else _NO_GUESS
            cash = *cash_rates(self._system, rates, prices), self._holding
            bounds.low, bounds.high, is_narrow = odoni_bounds(values, guess, rates, *cash, to_beat)
            bounds.hint = values if is_narrow and bounds.high >= to_beat else None
            if is_narrow or bounds.high < to_beat:
                self._credit += 1
                return bounds
            self._credit -= 1
        bounds.settle()
        return bounds

    def _solve(self, series: _Series, number: int) -> float:
        if number >= len(series.profits):
            is_latest = series is self._series
            exact = self._latest if is_latest else self._earlier
            if not (is_latest and series.profits):
                series.profits.clear()
                exact.forget_last_solution()
            # A series that has ended is solved to its end, so that it is never started a third time.
            for prices in series.prices[len(series.profits) : number + 1 if is_latest else None]:
                series.profits.append(exact(series.levels, prices))
        return series.profits[number]
