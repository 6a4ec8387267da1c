"""Corrections from smaller chains, for the slow modes that local iterations barely touch.

Lumping the states by one stock, or by two, gives a chain that can be solved exactly. Rescaling each lump
to that solution leaves the true distribution unchanged, and moves any other toward it.
"""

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
    """Balance each stock's crossings in turn. From a uniform start this is a mean-field estimate."""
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
    """Speeds up a fixed-point iteration by mixing its last few results so that their changes cancel."""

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
    """The chain lumped by two of the three stocks."""

    def __init__(self, generator: Generator, axes: tuple[int, int]) -> None:
        self._generator = generator
        outer, inner = sorted((generator.stocks[:, axis] for axis in axes), key=np.max, reverse=True)
        codes = outer * (inner.max() + 1) + inner
        _, members, self._lump = np.unique(codes, return_index=True, return_inverse=True)
        # Each stock changes by at most one, so a lump has at most nine kinds of move.
        kinds = 3 * (outer[generator.targets] - outer[:, None] + 1) + inner[generator.targets] - inner[:, None] + 1
        self._slot = (9 * self._lump[:, None] + kinds).ravel()
        self._targets = np.repeat(np.arange(len(members), dtype=np.int32)[:, None], 9, axis=1)
        self._targets.reshape(-1)[self._slot] = self._lump[generator.targets].ravel()
        self._stocks = generator.stocks[members]

    def rescale(self, probabilities: Floats) -> Floats:
        x = probabilities + _TINY
        weights = np.bincount(self._lump, x)
        x /= weights[self._lump]
        rates = np.bincount(self._slot, (x[:, None] * self._generator.rates).ravel(), self._targets.size)
        rates = rates.reshape(-1, 9)
        rates[:, 4] = 0  # moves within a lump
        anchor, targets = int(weights.argmax()), self._targets.copy()
        unknown = weights < _KNOWN
        rates[unknown], targets[unknown, 4] = 0, anchor
        rates[unknown, 4] = self._generator.rates.max()
        # Moves to the anchor need no room in the band.
        lumped = Generator(self._stocks, targets, rates.astype(float, copy=False), reach_of(self._targets))
        if not banded.fits(lumped):
            return probabilities
        x *= banded.BandedSolver(lumped, anchor).probabilities[self._lump]
        return x
