"""How far a distribution is from balancing the flows of probability."""

import numpy as np

from analytic.solvers.generator import Generator
from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import vectorised


def residual(generator: Generator, probabilities: Floats) -> float:
    """‖πQ‖₁ over the total flow Σ πₛ·qₛ, so that it does not depend on the unit of time."""
    return _residual(generator.targets, generator.rates, probabilities)


class Crossings:
    """How one stock moves: each state's level, and its rates of going up and down."""

    def __init__(self, generator: Generator, axis: int) -> None:
        self.levels = np.ascontiguousarray(generator.stocks[:, axis])
        self._size = int(self.levels.max()) + 1
        self._rates = _level_rates(self.levels, generator.targets, generator.rates)

    def flows(self, probabilities: Floats) -> tuple[Floats, Floats, Floats]:
        """Each level's probability, and the flows up and down between each level and the next."""
        weight, up, down = _by_level(self.levels, self._rates, probabilities, self._size).T
        return weight, up[:-1], down[1:]

    def imbalance(self, probabilities: Floats) -> float:
        """The mismatch of those flows, over their size.

        The residual cannot see an error in a stock that moves a million times slower than another. This can.
        """
        _, up, down = self.flows(probabilities)
        return float(np.abs(up - down).sum() / ((up + down).sum() or 1))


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
def _level_rates(levels: Ints, targets: Ints, rates: Floats) -> Floats:
    moves = np.empty((len(levels), 2))
    for s in range(len(levels)):
        rising = falling = 0.0
        for e in range(targets.shape[1]):
            reached = levels[np.uint32(targets[s, e])]
            rising += rates[s, e] if reached > levels[s] else 0.0
            falling += rates[s, e] if reached < levels[s] else 0.0
        moves[s, 0], moves[s, 1] = rising, falling
    return moves


@vectorised
def _by_level(levels: Ints, moves: Floats, x: Floats, size: int) -> Floats:
    totals = np.zeros((size, 3))
    for s in range(len(x)):
        level = np.uint32(levels[s])
        totals[level, 0] += x[s]
        totals[level, 1] += x[s] * moves[s, 0]
        totals[level, 2] += x[s] * moves[s, 1]
    return totals
