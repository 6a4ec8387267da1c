"""How far a distribution is from balancing the flows of probability."""

import numpy as np

from analytic.solvers.generator import Generator
from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import vectorised

_NEVER = 1e-90  # a stock that so seldom leaves one level has flows that no iterative solver follows


def residual(generator: Generator, probabilities: Floats) -> float:
    """‖πQ‖₁ over the total flow Σ πₛ·qₛ, so that it does not depend on the unit of time."""
    return _residual(generator.targets, generator.rates, probabilities)


class Crossings:
    """The flows of probability across the cuts between one stock's levels. In the long run, up equals down."""

    def __init__(self, generator: Generator, axis: int) -> None:
        self._generator, self.levels = generator, generator.levels(axis)
        self.size = int(self.levels.max()) + 1
        self._rates = np.empty((len(generator), 2))
        self.by_ones = _fill_level_rates(self.levels, generator.targets, generator.rates, self._rates) <= 1

    def flows(self, probabilities: Floats) -> tuple[Floats, Floats, Floats]:
        """Each level's probability, and the flows up and down across the cut between each level and the next."""
        weight, up, down = _by_level(self.levels, self._rates, probabilities, self.size).T
        if self.by_ones:
            return weight, up[:-1], down[1:]
        # A longer step crosses every cut from the level that it leaves to the level that it reaches.
        reached, flows = self.levels[self._generator.targets], probabilities[:, None] * self._generator.rates
        from_below, from_above = (
            np.bincount(reached[moves], flows[moves], self.size)
            for moves in (reached > self.levels[:, None], reached < self.levels[:, None])
        )
        return weight, np.cumsum(up - from_below)[:-1], np.cumsum(from_above - down)[:-1]

    def imbalance(self, probabilities: Floats) -> float:
        """The difference between the flows up and down, as a share of their sum.

        The residual cannot see an error in a stock that moves a million times slower than another. This can.
        """
        weights, up, down = self.flows(probabilities)
        if np.sort(weights)[:-1].sum() < _NEVER:
            return 0.0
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
def _fill_level_rates(levels: Ints, targets: Ints, rates: Floats, moves: Floats) -> int:
    """Fill `moves` with each state's rates of going up and down. Return the longest step."""
    longest = 0
    for s in range(len(levels)):
        rising = falling = 0.0
        for e in range(targets.shape[1]):
            reached = levels[np.uint32(targets[s, e])]
            rising += rates[s, e] if reached > levels[s] else 0.0
            falling += rates[s, e] if reached < levels[s] else 0.0
            longest = max(longest, abs(reached - levels[s]))
        moves[s, 0], moves[s, 1] = rising, falling
    return longest


@vectorised
def _by_level(levels: Ints, moves: Floats, x: Floats, size: int) -> Floats:
    totals = np.zeros((size, 3))
    for s in range(len(x)):
        level = np.uint32(levels[s])
        totals[level, 0] += x[s]
        totals[level, 1] += x[s] * moves[s, 0]
        totals[level, 2] += x[s] * moves[s, 1]
    return totals
