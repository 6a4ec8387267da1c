"""Exact profit alone, and its price derivatives, for optimisers that ask thousands of times.

With reward rates ρ, profit is g = π·ρ. One more solve, −Q·h = ρ − g, gives every derivative at once:
dg = π·dρ + π·dQ·h.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from analytic.chain import DEMAND_1, DEMAND_2, Chain, Generator, build_chain, clock_rates
from analytic.long_run import closed_classes, is_irreducible
from analytic.stationary import Solution, solve
from hybrid_system.arrays import Flags, Floats, Ints
from hybrid_system.compiled import vectorised
from hybrid_system.policy import Triple
from hybrid_system.system import System

# At zero demand the chain falls apart, so the slope there is taken at this share of the demand intercept.
_TRICKLE = 1e-4


@dataclass
class _Recurrent:
    """The states that matter in the long run, and the last solution on them."""

    key: tuple[Triple, bytes]
    chain: Chain
    kept: Ints | None
    enabled: Flags
    solution: Solution | None = None

    def generator(self, rates: Floats) -> Generator:
        whole = self.chain.generator(rates)
        return whole if self.kept is None else whole.within(self.kept)


class ExactProfit:
    """The long-run profit from an empty start, as a function of levels and prices."""

    def __init__(self, system: System) -> None:
        self._system = system
        s = system.symbols
        self._holding = np.array([s.h1, s.h2, s.h3])
        self._last: _Recurrent | None = None

    def __call__(self, levels: Triple, prices: Sequence[float]) -> float:
        _, _, solution, rewards = self._solve(levels, prices)
        return float(solution.probabilities @ rewards)

    def with_gradient(self, levels: Triple, prices: Sequence[float]) -> tuple[float, list[float]]:
        demands = self._system.demand1, self._system.demand2
        inside = [
            min(price, (1 - _TRICKLE) * demand.choke_price) if demand.intercept else price
            for price, demand in zip(prices, demands, strict=True)
        ]
        enabled, generator, solution, rewards = self._solve(levels, inside)
        profit = float(solution.probabilities @ rewards)
        values = solution.relative_values(rewards - profit)
        gradient = []
        for clock, demand, price in zip((DEMAND_1, DEMAND_2), demands, inside, strict=True):
            served, drift = _effect(solution.probabilities, enabled, generator.targets, values, clock)
            per_customer = price * served - demand.lost_sale_cost * (1 - served) + drift
            gradient.append(demand.rate(price) * served - demand.slope * per_customer)
        return profit if inside == list(prices) else self(levels, prices), gradient

    def _solve(self, levels: Triple, prices: Sequence[float]) -> tuple[Flags, Generator, Solution, Floats]:
        s, (p1, p2) = self._system.symbols, prices
        rates = clock_rates(self._system, p1, p2)
        states = self._recurrent(levels, rates)
        generator = states.generator(rates)
        states.solution = solve(generator, states.solution)
        if_enabled = np.array([-s.p3, p1, p2, -s.c1, -s.c2, -s.c3]) * rates
        if_not = np.array([-s.p3 - s.cd, -s.cn1, -s.cn2, 0, 0, 0]) * rates
        rewards = _rewards(states.enabled, generator.stocks, if_enabled, if_not, self._holding)
        return states.enabled, generator, states.solution, rewards

    def _recurrent(self, levels: Triple, rates: Floats) -> _Recurrent:
        key = levels, (rates > 0).tobytes()
        if self._last is None or self._last.key != key:
            chain = build_chain(levels)
            if is_irreducible(chain, rates):
                self._last = _Recurrent(key, chain, None, chain.enabled)
            else:
                # From an empty start no choice is ever final, so there is one closed class.
                _, (kept,) = closed_classes(chain.generator(rates), chain.index((0, 0, 0)))
                self._last = _Recurrent(key, chain, kept, chain.enabled[kept])
        return self._last


@vectorised
def _rewards(enabled: Flags, stocks: Ints, if_enabled: Floats, if_not: Floats, holding: Floats) -> Floats:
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
