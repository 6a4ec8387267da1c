"""Expected stocks and profit over time from a given start, by uniformisation.

The chain is seen as jumping at the times of one Poisson process, with some jumps leading back to the same state. Each
step of time mixes the results of 0, 1, 2, … jumps, up to ten standard deviations past their mean number. Nothing is
subtracted, so the probability that has gone missing by the end bounds the error, and is the residual.

Reference: Stewart (1994), Introduction to the Numerical Solution of Markov Chains, chapter 8.
"""

import math

import numpy as np

from analytic.models import chain_for
from modelling.arrays import Floats
from modelling.errors import InputError
from modelling.model import Decisions, Model

MAX_WORK = 2e10  # jumps × states


def expected_course(
    model: Model, policy: Decisions, start: tuple[int, ...], horizon: float, steps: int
) -> tuple[Floats, float]:
    """A row for each of `steps` + 1 even times from zero (each stock, then the profit so far), and the residual."""
    from scipy import sparse, stats

    chain = chain_for(model, policy, start)
    generator, pace = chain.generator, chain.fastest_rate() or 1 / horizon
    mean = pace * horizon / steps
    jumps = math.ceil(mean + 10 * math.sqrt(mean) + 20)
    if jumps * steps * max(len(generator), 20_000) > MAX_WORK:
        raise InputError(
            f"The exact short run would take {jumps * steps:.1e} steps on {len(generator):,} states. "
            "Shorten the horizon, or lower the levels."
        )
    jump = (sparse.eye_array(len(generator)) + generator.to_sparse() / pace).T.tocsr()
    chances, times = stats.poisson.pmf(range(jumps), mean), stats.poisson.sf(range(jumps), mean) / pace
    rewards, now = chain.reward_rates(), np.zeros(len(generator))
    now[chain.first_state()] = 1
    stocks = generator.stocks[:, : len(start)]
    course, profit = [[*stocks[chain.first_state()], 0.0]], 0.0
    for _ in range(steps):
        after, now = now, np.zeros(len(generator))
        for chance, time in zip(np.ravel(chances), np.ravel(times), strict=True):
            now += chance * after
            profit += time * (after @ rewards)
            after = jump @ after
        course.append([*(now @ stocks), profit])
    return np.array(course), abs(1 - float(now.sum()))
