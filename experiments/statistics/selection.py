"""Kim and Nelson's fully sequential procedure (ACM TOMACS, 2001) for selecting the highest mean.

After a first stage that estimates the variance of each difference, it takes one observation at a time from
every survivor, and drops any whose total falls too far behind another's. If the best leads the rest by at
least the indifference zone, it is selected with at least the stated probability.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from modelling.arrays import Floats


@dataclass(frozen=True)
class Selection:
    """`decided` is false if the budget ended with several contenders, of which `best` is only the leader.

    `guaranteed` is false if the observations may not be unbiased and nearly normal, as `probability` assumes.
    """

    best: int
    decided: bool
    contenders: list[int]
    replications: list[int]
    indifference: float
    probability: float
    guaranteed: bool = True


def select_best(
    first_stage: Floats,
    more: Callable[[Sequence[int], range], Floats],
    indifference: float,
    probability: float,
    budget: int,
) -> Selection:
    """Select the alternative with the highest mean, from a first stage with a column for each alternative.

    `more(alternatives, replications)` is called for further rows, up to `budget` rows in all.
    """
    done, count = first_stage.shape
    eta = ((2 * (1 - probability) / (count - 1)) ** (-2 / (done - 1)) - 1) / 2
    variances = np.array([(first_stage - column[:, None]).var(axis=0, ddof=1) for column in first_stage.T])
    reach = eta * (done - 1) * variances / indifference
    totals, used = first_stage.sum(axis=0), np.full(count, done)
    alive = np.ones(count, dtype=bool)
    waiting: list[Floats] = []
    while True:
        allowance = np.maximum(reach - indifference * done / 2, 0)
        alive &= ((totals[:, None] >= totals - allowance) | ~alive).all(axis=1)
        contenders = np.flatnonzero(alive).tolist()
        # With no allowance left, any that survive together are exactly tied.
        decided = not allowance[np.ix_(alive, alive)].any()
        if decided or done >= budget:
            best = contenders[int(totals[alive].argmax())]
            return Selection(best, decided, contenders, used.tolist(), indifference, probability)
        if not waiting:  # fetched in blocks, so that workers can share them
            numbers = range(done, min(done + max(10, math.ceil(done / 4)), budget))
            block = np.zeros((len(numbers), count))
            block[:, alive] = more(contenders, numbers)
            waiting = list(block[::-1])
        totals += waiting.pop()
        used += alive
        done += 1
