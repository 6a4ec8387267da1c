"""The plant's exact profit alone, and its price derivatives, for optimisers that ask thousands of times.

With long-run probabilities π and reward rates ρ, profit is g = π·ρ. One more solve with the generator Q, −Q·h = ρ − g,
gives the relative values h, and from them every derivative at once: dg = π·dρ + π·dQ·h.

Reference: Cao (2007), Stochastic Learning and Optimization: A Sensitivity-Based Approach, chapter 2.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from operator import mul
from typing import cast

import numpy as np

from analytic.differences import finite_differences
from analytic.long_run import closed_classes, long_run
from analytic.plant.chain import DEMAND_1, DEMAND_2, RETURN, Chain, chain_of, clock_rates
from analytic.plant.odoni import Six
from analytic.solvers.stationary import Solution, solve
from modelling.arrays import Flags, Floats, Ints
from modelling.compiling.decorators import vectorised
from modelling.plant.policy import Triple
from modelling.plant.system import System

# At a rate of zero the chain falls apart, so the slope there is taken at this share of the rate's intercept.
_TRICKLE = 1e-4
_EMPTY = (0, 0, 0)


class ExactProfit:
    """The long-run profit from an empty start, as a function of levels and of (p1, p2) or (p1, p2, p3)."""

    def __init__(self, system: System) -> None:
        system.require_markov("Use the method 'simulation'.")
        self._system = system
        self._recurrent = lru_cache(maxsize=256)(self._find_recurrent)
        self._last: tuple[Chain, Solution] | None = None

    def __call__(self, levels: tuple[int, ...], prices: Sequence[float]) -> float:
        rates = clock_rates(self._system, *prices)
        if chain := self._recurrent(levels, tuple(rates > 0)):
            probabilities = self._solve(chain, rates).probabilities
        else:
            chain = chain_of(self._system, cast(Triple, levels))
            probabilities = long_run(chain.generator(rates), chain.index(_EMPTY)).probabilities
        return float(probabilities @ reward_rates(self._system, chain, rates, prices))

    def with_gradient(self, levels: tuple[int, ...], prices: Sequence[float]) -> tuple[float, list[float]]:
        system, inside = self._system, self._inside(prices)
        rates = clock_rates(system, *inside)
        if not (chain := self._recurrent(levels, tuple(rates > 0))):
            # With several closed classes, relative values do not give the derivatives.
            return self(levels, prices), finite_differences(lambda moved: self(levels, moved), inside)
        solution, rewards = self._solve(chain, rates), reward_rates(system, chain, rates, inside)
        profit = float(solution.probabilities @ rewards)
        values = solution.relative_values(rewards - profit)

        def effect(clock: int) -> tuple[float, float]:
            return _effect(solution.probabilities, chain.enabled, chain.targets, values, clock)

        gradient = []
        for clock, demand, price in zip((DEMAND_1, DEMAND_2), (system.demand1, system.demand2), inside, strict=False):
            served, drift = effect(clock)
            per_customer = price * served - demand.lost_sale_cost * (1 - served) + drift
            gradient.append(float(rates[clock]) * served - demand.slope * per_customer)
        for p3 in inside[2:]:
            stored, drift = effect(RETURN)
            per_return = drift - p3 - system.returns.disposal_cost * (1 - stored)
            gradient.append(system.returns.slope * per_return - float(rates[RETURN]))
        return profit if inside == list(prices) else self(levels, prices), gradient

    def _inside(self, prices: Sequence[float]) -> list[float]:
        """The nearest prices at which no arrival rate is zero."""
        demands, returns = (self._system.demand1, self._system.demand2), self._system.returns
        highest = [(1 - _TRICKLE) * demand.choke_price if demand.intercept else math.inf for demand in demands]
        inside = [*map(min, prices, highest), *prices[2:]]
        if prices[2:] and returns.slope:
            inside[2] = max(prices[2], (_TRICKLE * (abs(returns.rate) or returns.slope) - returns.rate) / returns.slope)
        return inside

    def forget_last_solution(self) -> None:
        """The next solve starts afresh, even at the same levels."""
        self._last = None

    def _solve(self, chain: Chain, rates: Floats) -> Solution:
        nearby = self._last[1] if self._last and self._last[0] is chain else None
        self._last = chain, solve(chain.generator(rates), nearby)
        return self._last[1]

    def _find_recurrent(self, levels: Triple, running: tuple[bool, ...]) -> Chain | None:
        """The one closed class that an empty plant ends in, or None if there are several."""
        chain, rates = chain_of(self._system, levels), np.array(running, dtype=float)
        if len(chain) > 10_000:
            self._recurrent.cache_clear()  # a few such chains would fill the memory
        if chain.is_irreducible(rates):
            return chain
        _, classes = closed_classes(chain.generator(rates), chain.index(_EMPTY))
        return chain.within(classes[0]) if len(classes) == 1 else None


def cash_rates(system: System, rates: Sequence[float], prices: Sequence[float]) -> tuple[Six, Six]:
    """The cash per unit of time from each clock: where it can change the state, and where it cannot."""
    s, (p1, p2, p3) = system.symbols, (*prices, system.symbols.p3)[:3]
    if_enabled, if_not = (-p3, p1, p2, -s.c1, -s.c2, -s.c3), (-p3 - s.cd, -s.cn1, -s.cn2, 0, 0, 0)
    return tuple(map(mul, if_enabled, rates)), tuple(map(mul, if_not, rates))


def reward_rates(system: System, chain: Chain, rates: Floats, prices: Sequence[float]) -> Floats:
    """The expected cash per unit of time in each state."""
    s, (if_enabled, if_not) = system.symbols, np.array(cash_rates(system, rates.tolist(), prices))
    return _rewards(chain.enabled, chain.stocks, if_enabled, if_not, (s.h1, s.h2, s.h3))


@vectorised
def _rewards(enabled: Flags, stocks: Ints, if_enabled: Floats, if_not: Floats, holding: tuple[float, ...]) -> Floats:
    rewards = np.empty(len(stocks))
    for s in range(len(stocks)):
        cash = 0.0
        for clock in range(6):
            cash += if_enabled[clock] if enabled[s, clock] else if_not[clock]
        for axis in range(3):
            cash -= holding[axis] * stocks[s, axis]
        rewards[s] = cash
    return rewards


@vectorised
def _effect(x: Floats, enabled: Flags, targets: Ints, values: Floats, clock: int) -> tuple[float, float]:
    """How often one more tick of this clock would change the state, and what that change is worth."""
    share = worth = 0.0
    for s in range(len(x)):
        share += x[s] * enabled[s, clock]
        worth += x[s] * (values[np.uint32(targets[s, clock])] - values[s])
    return share, worth
