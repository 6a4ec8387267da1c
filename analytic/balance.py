"""How far a distribution is from balancing the flows of probability."""

import numpy as np

from analytic.chain import Generator
from hybrid_system.arrays import Floats, Ints
from hybrid_system.compiled import vectorised


def residual(generator: Generator, probabilities: Floats) -> float:
    """‖πQ‖₁ over the total flow Σ πₛ·qₛ, so that it does not depend on the unit of time."""
    return _residual(generator.targets, generator.rates, probabilities)


def crossings(generator: Generator, probabilities: Floats, axis: int) -> tuple[Floats, Floats]:
    """The flows up and down between each level of one stock and the next."""
    return _crossings(generator.stocks, generator.targets, generator.rates, probabilities, axis)


def imbalance(generator: Generator, probabilities: Floats) -> float:
    """The worst mismatch of any stock's crossings, over that stock's own flow.

    The residual cannot see an error in a stock that moves a million times slower than another. This can.
    """
    flows = (crossings(generator, probabilities, axis) for axis in range(3))
    return max(float(np.abs(up - down).sum() / ((up + down).sum() or 1)) for up, down in flows)


@vectorised
def _residual(targets: Ints, rates: Floats, x: Floats) -> float:
    net = np.zeros(len(x))
    total = 0.0
    for s in range(len(x)):
        outflow = 0.0
        for e in range(targets.shape[1]):
            flow = x[s] * rates[s, e]
            net[np.uint32(targets[s, e])] += flow
            outflow += flow
        net[s] -= outflow
        total += outflow
    error = 0.0
    for s in range(len(x)):
        error += abs(net[s])
    return error / total if total != 0 else 0.0


@vectorised
def _crossings(stocks: Ints, targets: Ints, rates: Floats, x: Floats, axis: int) -> tuple[Floats, Floats]:
    top = 0
    for s in range(len(x)):
        top = max(top, stocks[s, axis])
    up, down = np.zeros(top + 1), np.zeros(top + 1)
    for s in range(len(x)):
        level = stocks[s, axis]
        rising = falling = 0.0
        for e in range(targets.shape[1]):
            reached = stocks[np.uint32(targets[s, e]), axis]
            rising += rates[s, e] if reached > level else 0.0
            falling += rates[s, e] if reached < level else 0.0
        up[level] += x[s] * rising
        down[level] += x[s] * falling
    return up[:top], down[1:]
