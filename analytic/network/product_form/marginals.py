"""The long-run distribution of the number of items at each queue of a network with a product form.

A queue with c servers and the offered load a gives n items the weight aⁿ / (min(1, c) · … · min(n, c)). In an open
network the queues are independent, and each has these weights. In a closed one they are conditioned on their sum.

The loads of a closed network are known only up to a common factor. That is chosen so that independent queues would hold
about as many items as there are. Each weight is then a probability, their convolutions neither overflow nor vanish, and
nothing is subtracted. So many servers are safe, as they are not in mean value analysis.

References: Jackson (1957), Networks of waiting lines. Gordon and Newell (1967), Closed queuing systems with exponential
servers. Buzen (1973), Computational algorithms for closed queueing networks with exponential servers.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from modelling.arrays import Floats

MOST_LEVELS = 2**21  # at one queue
_MOST_WORK = 2e10  # multiplications
_TAIL = 60.0  # an open queue is listed until the chance of more is about e⁻⁶⁰
_VANISHING = 1e-150  # so that the product of two chances is still an ordinary float


def _shares(log_load: float, servers: float, most: int) -> Floats:
    """The weights of 0 to `most` items, scaled to add up to 1. They are built outward from the largest."""
    steps = log_load - np.log(np.minimum(np.arange(1, most + 1), servers))
    peak = int(np.count_nonzero(steps > 0))
    weights = np.exp(np.concatenate([-np.cumsum(steps[:peak][::-1])[::-1], [0], np.cumsum(steps[peak:])]))
    shares: Floats = weights / weights.sum()
    return shares


def of_an_open_queue(load: float, servers: float, at_least: int) -> Floats | None:
    """For a load below the number of servers, with `at_least` so many items listed. None if there are too many."""
    most = load + 12 * math.sqrt(load) + _TAIL  # where the tail of a Poisson distribution ends
    if servers < most:
        most = servers - _TAIL / math.log(load / servers)
    most = max(math.ceil(most), at_least)
    return _shares(math.log(load), servers, most) if most <= MOST_LEVELS else None


def of_a_closed_network(loads: Floats, servers: Sequence[float], population: int) -> list[Floats] | None:
    """`loads` may have any common factor. None if it would take too long."""
    if population > MOST_LEVELS or 3 * (len(loads) - 2) * population**2 > _MOST_WORK:
        return None
    alone = _independent_queues(np.log(loads), servers, population)

    def together(first: Floats, second: Floats) -> Floats:
        return _kept(np.convolve(first, second)[: population + 1])

    before = itertools.accumulate(alone[:-1], together, initial=np.ones(1))
    after = list(itertools.accumulate(alone[:0:-1], together, initial=np.ones(1)))
    marginals = []
    for own, earlier, later in zip(alone, before, reversed(after), strict=True):
        others = together(earlier, later)
        weights = own * np.pad(others, (0, population + 1 - len(others)))[::-1]
        marginals.append(weights / weights.sum())
    return marginals


def _kept(shares: Floats) -> Floats:
    return np.where(shares > _VANISHING, shares, 0)


def _independent_queues(log_loads: Floats, servers: Sequence[float], population: int) -> list[Floats]:
    """By bisection on the logarithm of the common factor, until they hold the population to within one item."""
    low = -float(log_loads.max()) - math.log(4 * len(log_loads))
    high, levels = -float(log_loads.max()) + 2 * math.log(4 * population), np.arange(population + 1)
    while True:
        middle = (low + high) / 2
        alone = [_shares(own + middle, count, population) for own, count in zip(log_loads, servers, strict=True)]
        excess = sum(float(shares @ levels) for shares in alone) - population
        if abs(excess) < 1 or middle in (low, high):
            return list(map(_kept, alone))
        low, high = (low, middle) if excess > 0 else (middle, high)
