"""Aggregation and disaggregation: corrections from smaller chains, for errors that local sweeps remove slowly.

States that agree on one stock, or on two, form a lump. The chain of lumps is small enough to solve exactly. Rescaling
each lump to that solution leaves the true distribution unchanged, and moves an estimate toward it.

Reference: Stewart (1994), Introduction to the Numerical Solution of Markov Chains, chapter 6.
"""

import itertools

import numpy as np

from analytic.solvers import banded
from analytic.solvers.balance import Crossings
from analytic.solvers.generator import Generator, reach_of
from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import vectorised

# Every state keeps this much probability, so that none is stuck at zero. Lumps that hold little else know nothing
# of the chain, and are ignored: a thousand of them in a row could otherwise carry it all off to the wrong end.
_TINY, _KNOWN = 1e-120, 1e-100
_MEMORY = 6


def rescale_levels(stocks: list[Crossings], probabilities: Floats) -> Floats:
    """Lump by each of these stocks in turn. They must move by ones, so that the lumps form a birth–death chain."""
    x = probabilities + _TINY
    for stock in stocks:
        weight, up, down = stock.flows(x)
        known = (np.minimum(weight[:-1], weight[1:]) > _KNOWN) & (up > 0) & (down > 0)
        steps = np.log(up, where=known, out=np.zeros_like(up)) - np.log(down, where=known, out=np.zeros_like(up))
        logs = np.concatenate([[0], np.cumsum(steps)])
        factors = np.exp(logs - logs.max())
        _rescale(x, stock.levels, factors / (factors @ weight))
    return x


@vectorised
def _rescale(x: Floats, levels: Ints, factors: Floats) -> None:
    for s in range(len(x)):
        x[s] = x[s] * factors[np.uint32(levels[s])] + _TINY


class Anderson:
    """Speeds up a fixed-point iteration by mixing its last few results so that their changes cancel.

    Reference: Walker and Ni (2011), "Anderson acceleration for fixed-point iterations", SIAM J. Numer. Anal. 49.
    """

    def __init__(self, size: int) -> None:
        self._results, self._changes = np.empty((2, _MEMORY, size))
        self._products = np.empty((_MEMORY, _MEMORY))
        self._count = 0

    def next_guess(self, result: Floats, change: Floats) -> Floats:
        slot, used = self._count % _MEMORY, min(self._count + 1, _MEMORY)
        self._count += 1
        self._results[slot], self._changes[slot] = result, change
        self._products[slot, :used] = self._products[:used, slot] = self._changes[:used] @ change
        sizes = np.sqrt(self._products.diagonal()[:used]) + _TINY
        cosines = self._products[:used, :used] / np.outer(sizes, sizes) + 1e-12 * np.eye(used)
        weights = np.linalg.solve(cosines, 1 / sizes) / sizes
        guess: Floats = np.maximum(weights / weights.sum() @ self._results[:used], 0.1 * result)
        return guess / float(guess.sum())


class LumpedChain:
    """The chain lumped by the stocks in `axes`, which may move by steps of any size."""

    def __init__(self, generator: Generator, axes: tuple[int, ...]) -> None:
        self._generator = generator
        levels = sorted(map(generator.levels, axes), key=np.max, reverse=True)  # this order narrows the band
        codes = np.ravel_multi_index(levels, [int(level.max()) + 1 for level in levels])
        _, members, self._lump = np.unique(codes, return_index=True, return_inverse=True)
        self._stocks, self._slot = generator.stocks[members], np.empty(generator.targets.size, dtype=np.intp)
        for width in (9 * 2**n for n in itertools.count()):  # two stocks that move by ones need nine columns
            self._targets = np.repeat(np.arange(len(members), dtype=np.int32)[:, None], width, axis=1)
            if _fill_slots(self._lump, generator.targets, self._targets, self._slot):
                break

    def rescale(self, probabilities: Floats) -> Floats:
        """Give each lump its probability in the lumped chain, keeping the proportions inside it."""
        x = probabilities + _TINY
        weights = np.bincount(self._lump, x)
        x /= weights[self._lump]
        rates = np.bincount(self._slot, (x[:, None] * self._generator.rates).ravel(), self._targets.size)
        rates = rates.reshape(self._targets.shape)
        rates[:, 0] = 0  # moves within a lump
        anchor, targets = int(weights.argmax()), self._targets.copy()
        unknown = weights < _KNOWN
        rates[unknown], targets[unknown, 0] = 0, anchor
        rates[unknown, 0] = self._generator.rates.max()
        # Moves to the anchor need no room in the band.
        lumped = Generator(self._stocks, targets, rates.astype(float, copy=False), reach_of(self._targets))
        if not banded.fits(lumped):
            return probabilities
        x *= banded.BandedSolver(lumped, anchor).probabilities[self._lump]
        return x


@vectorised
def _fill_slots(lump: Ints, targets: Ints, lump_targets: Ints, slots: Ints) -> bool:
    """Give each move a slot in its lump's row, one for each lump reached. False if the rows are too short.

    Column 0 is for moves within the lump. A free slot holds the row's own lump.
    """
    (n, moves), width = targets.shape, lump_targets.shape[1]
    for s in range(n):
        own = lump[s]
        for e in range(moves):
            reached = lump[targets[s, e]]
            column = int(reached != own)
            while lump_targets[own, column] != reached and lump_targets[own, column] != own:
                column += 1
                if column == width:
                    return False
            lump_targets[own, column], slots[s * moves + e] = reached, own * width + column
    return True
