"""The best possible rule: relative value iteration on the average-profit Markov decision process.

In every state it chooses whether to accept a return, which servers to run and, if asked, both prices. At any
values h, the best drift of reward and h in each state brackets the optimal profit, between its least and its
greatest (Odoni's bounds). The exact profit of the table that h suggests is a lower bound too. Iteration stops
when the bounds are within 1e-8 of the money that flows, or after 2e10 state updates with wider bounds.

Reference: Puterman (1994), Markov Decision Processes, section 8.5.
"""

from typing import Literal

import numpy as np

from analytic.best_rule import TOLERANCE, BestRule, is_at_the_top
from analytic.evaluation import Evaluation, evaluate_chain
from analytic.long_run import closed_classes
from analytic.plant.chain import Chain, build_chain, clock_rates
from analytic.plant.model_chain import PlantChain
from modelling.arrays import Flags, Floats, Ints
from modelling.compiling.decorators import slices, vectorised
from modelling.errors import FieldError
from modelling.plant.decision_table import DecisionTable
from modelling.plant.metrics import STOCKS
from modelling.plant.policy import MaxLevels, Policy, Triple, count_states
from modelling.plant.system import System

Pricing = Literal["fixed", "in stock", "always"]  # when a price may depend on the state
MAX_STATES = 1_100_000
_MOST_UPDATES = 2e10
_MOST_SWEEPS = 5_000_000
_CHOICES = [0, 3, 4, 5]


def check_controllable(system: System, levels: Triple) -> None:
    """Raise `InputError` if the best rule cannot be computed for this system and these maxima."""
    system.require_markov("The best rule can be found only for the Markov case.")
    if system.work_in_process != "shared":
        raise FieldError("work_in_process", "is reserved, and a decision table needs jobs that can be dropped: shared.")
    if (states := count_states(levels)) > MAX_STATES:
        raise FieldError("max_levels", f"make {states:,} states, and control takes at most {MAX_STATES:,}. Lower them.")


def best_rule(system: System, frame: Policy, pricing: Pricing, start: tuple[int, ...]) -> BestRule:
    """`frame` holds the maxima, and the prices for wherever they are fixed."""
    system = frame.apply_to(system)
    s, chain = system.symbols, build_chain(frame.levels)
    markets = np.array([_market(system, frame, n, pricing) for n in (0, 1)])
    rates = clock_rates(system, *markets[:, 3])  # at the lowest prices, so the highest
    rates[1:3] = np.maximum(rates[1:3], clock_rates(system, *markets[:, 5])[1:3])
    gains = np.array([s.cd, 0, 0, -s.c1, -s.c2, -s.c3])  # of acting, over not acting
    idle = -(chain.stocks @ [s.h1, s.h2, s.h3]) - s.r * (s.p3 + s.cd)
    tolerance = TOLERANCE * float(rates[1:3] @ markets[:, 4] + np.abs(idle).min() + s.h1 + s.h2 + s.h3)
    values, acts, prices = np.zeros(len(chain)), chain.enabled.copy(), np.empty((len(chain), 2))
    reached = np.ones(len(chain), dtype=bool)
    if any(start):  # items that can never leave keep the plant from some states, which then bound nothing
        reached = np.isin(np.arange(len(chain)), closed_classes(chain.generator(rates), chain.index(start))[0])
    process, done, sweeps = (chain.targets, chain.enabled, reached, rates, gains, idle, markets), 0, 4000
    while True:
        count = 0
        for part in slices(sweeps, 60 * len(chain)):
            made, upper, settled = _iterate(*process, values, acts, prices, len(part), tolerance)
            count += made
            if settled:
                break
        done, sweeps = done + count, 2 * sweeps
        exact = _evaluate(PlantChain(system, frame, start), chain, acts, prices)
        converged = upper - exact.profit <= tolerance
        if converged or count < sweeps // 2 or (done + sweeps) * len(chain) > _MOST_UPDATES or done > _MOST_SWEEPS:
            break
    order, shape = np.lexsort(chain.stocks.T[::-1]), [level + 1 for level in frame.levels]
    table = DecisionTable(frame, acts[order][:, _CHOICES].reshape(*shape, 4).copy(), prices[order].reshape(*shape, 2))
    tops = zip(MaxLevels.model_fields, STOCKS, frame.levels, strict=True)
    binding = [name for name, stock, level in tops if is_at_the_top(exact, stock, level)]
    return BestRule(table, exact, max(upper, exact.profit), converged, done, binding)


def _market(system: System, frame: Policy, n: int, pricing: Pricing) -> list[float]:
    """α, β, the lost-sale cost, the lowest and highest price while in stock, and the price while out of it."""
    s, demand, fixed = system.symbols, (system.demand1, system.demand2)[n], frame.prices[n]
    low, high = max(demand.min_price, (s.c1, s.c2)[n] + s.p3), min(demand.max_price, demand.choke_price)
    if pricing != "fixed" and not low <= fixed <= high:
        raise FieldError(f"policy.p{n + 1}", f"must be from {low:g} to {high:g} when prices depend on the state.")
    limits = (fixed, fixed) if pricing == "fixed" else (low, high)
    return [demand.intercept, demand.slope, demand.lost_sale_cost, *limits, high if pricing == "always" else fixed]


def _evaluate(ruled: PlantChain, chain: Chain, acts: Flags, prices: Floats) -> Evaluation:
    system, frame = ruled.model, ruled.policy
    targets = np.where(acts, chain.targets, np.arange(len(chain), dtype=np.int32)[:, None])
    rates = np.tile(clock_rates(system, *frame.prices), (len(chain), 1))
    for n, demand in enumerate((system.demand1, system.demand2)):
        rates[:, 1 + n] = np.vectorize(demand.rate, otypes=[float])(prices[:, n])
    ruled.parts = Chain(chain.levels, chain.stocks, acts.copy(), targets, "table"), rates, prices
    return evaluate_chain(ruled)


@vectorised
def _iterate(
    targets: Ints,
    possible: Flags,
    reached: Flags,
    rates: Floats,
    gains: Floats,
    idle: Floats,
    markets: Floats,
    values: Floats,
    acts: Flags,
    prices: Floats,
    sweeps: int,
    tolerance: float,
) -> tuple[int, float, bool]:
    """Improve `values`, and fill `acts` and `prices`. Return the sweeps made, the upper bound and whether to stop."""
    step = 0.98 / max(rates.sum(), 1e-30)  # a little short of uniformisation's limit, so nothing is periodic
    drift, upper = np.empty(len(values)), np.inf
    for sweep in range(sweeps):
        for s in range(len(values)):
            total = idle[s]
            for clock in (0, 3, 4, 5):
                worth = gains[clock] + values[np.uint32(targets[s, clock])] - values[s]
                acts[s, clock] = act = possible[s, clock] & (worth > 0)
                total += rates[clock] * worth * act
            for n in range(2):
                alpha, beta, low, high = markets[n, 0], markets[n, 1], markets[n, 3], markets[n, 4]
                if possible[s, 1 + n]:
                    loss = values[s] - values[np.uint32(targets[s, 1 + n])]
                    price = min(max((alpha / beta + loss) / 2, low), high) if beta > 0 and low < high else high
                    total += (alpha - beta * price) * (price - loss)
                else:
                    price = markets[n, 5]
                    total -= (alpha - beta * price) * markets[n, 2]
                prices[s, n] = price
            drift[s] = total
        lower, upper = np.inf, -np.inf
        for s in range(len(values)):
            if reached[s]:
                lower, upper = min(lower, drift[s]), max(upper, drift[s])
            values[s] += step * (drift[s] - drift[0])
        if upper - lower <= tolerance / 2:
            return sweep + 1, upper, True
    return sweeps, upper, False
