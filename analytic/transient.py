"""Expected stocks and profit over time from a given start, by uniformisation.

The chain is seen as jumping at the times of one Poisson process, with some jumps leading back to the same state. Each
step of time mixes the results of 0, 1, 2, … jumps, up to ten standard deviations past their mean number. Nothing is
subtracted, so the probability that has gone missing by the end bounds the error, and is the residual. That includes
what has passed the cut on an unlimited stock, so even an unstable system has a short run.

Reference: Stewart (1994), Introduction to the Numerical Solution of Markov Chains, chapter 8.
"""

import math

import numpy as np

from analytic.model_chain import ShortChain
from analytic.models import chain_for
from modelling.arrays import Floats
from modelling.errors import TooLargeError
from modelling.model import Decisions, Model

MAX_WORK = 2e10  # jumps × states


def expected_course(
    model: Model, policy: Decisions, start: tuple[int, ...], horizon: float, steps: int
) -> tuple[Floats, float]:
    """A row for each of `steps` + 1 even times from zero, and the residual.

    A row has the mean of each of the model's `followed`, and then the profit so far. The first row is the start as
    it was given, before any move that takes no time.
    """
    chain = chain_for(model, policy, start)
    while True:
        course, residual, passed = chain.short_run(horizon, steps) or _follow(chain.short_chain(), horizon, steps)
        if not chain.raise_short_cuts(passed):
            return np.array([np.pad(start, (0, len(course[0]) - len(start))), *course]), residual


def _follow(chain: ShortChain, horizon: float, steps: int) -> tuple[list[list[float]], float, list[float]]:
    """The rows after time zero, the residual, and the chance of having passed each cut."""
    from scipy import sparse, stats

    states, pace = len(chain.start), chain.pace or 1 / horizon
    mean = pace * horizon / steps
    jumps = math.ceil(mean + 10 * math.sqrt(mean) + 20)
    if jumps * steps * max(states, 20_000) > MAX_WORK:
        raise TooLargeError(
            f"The exact short run would take {jumps * steps:.1e} steps on {states:,} states. "
            "Shorten the horizon, or lower the levels."
        )
    jump = (sparse.eye_array(states) + chain.generator / pace).T.tocsr()
    chances, times = stats.poisson.pmf(range(jumps), mean), stats.poisson.sf(range(jumps), mean) / pace
    course, now, time_in = [], chain.start, np.zeros(states)
    for _ in range(steps):
        after, now = now, np.zeros(states)
        for chance, time in zip(np.ravel(chances), np.ravel(times), strict=True):
            now += chance * after
            time_in += time * after
            after = jump @ after
        course.append([*(now @ chain.levels).tolist(), chain.first_cash + float(time_in @ chain.rewards)])
    passed = [] if chain.over is None else (time_in @ chain.over + chain.start_over).tolist()
    return course, abs(1 - float(now.sum())), passed
