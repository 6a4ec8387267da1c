"""Expected stocks and profit over time from a given start, by uniformisation.

Each step is a Poisson mixture of the jump chain's powers, cut off ten standard deviations past its mean. Nothing
is subtracted, so the probability that has gone missing by the end bounds the error, and is the residual.
"""

import math

import numpy as np

from analytic.plant.chain import chain_of, clock_rates
from analytic.plant.objective import reward_rates
from modelling.arrays import Floats
from modelling.errors import InputError
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System

MAX_WORK = 2e10  # jumps × states


def expected_course(system: System, policy: Policy, start: Triple, horizon: float, steps: int) -> tuple[Floats, float]:
    """Rows of (i, j, k, profit so far) at each of `steps` + 1 even times from zero, and the residual."""
    from scipy import sparse, stats

    system.require_markov()
    system = policy.apply_to(system)
    chain, rates = chain_of(system, policy.levels), clock_rates(system, *policy.prices)
    pace = float(rates.sum()) or 1 / horizon
    mean = pace * horizon / steps
    jumps = math.ceil(mean + 10 * math.sqrt(mean) + 20)
    if jumps * steps * max(len(chain), 20_000) > MAX_WORK:
        raise InputError(
            f"The exact short run would take {jumps * steps:.1e} steps on {len(chain):,} states. "
            "Shorten the horizon, or lower the levels."
        )
    jump = (sparse.eye_array(len(chain)) + chain.generator(rates).to_sparse() / pace).T.tocsr()
    chances, times = stats.poisson.pmf(range(jumps), mean), stats.poisson.sf(range(jumps), mean) / pace
    rewards, now = reward_rates(system, chain, rates, policy.prices), np.zeros(len(chain))
    now[chain.index(start)] = 1
    course, profit = [[*start, 0.0]], 0.0
    for _ in range(steps):
        after, now = now, np.zeros(len(chain))
        for chance, time in zip(np.ravel(chances), np.ravel(times), strict=True):
            now += chance * after
            profit += time * (after @ rewards)
            after = jump @ after
        course.append([*(now @ chain.stocks), profit])
    return np.array(course), abs(1 - float(now.sum()))
