"""Corrections from smaller chains, for the slow modes that local iterations barely touch.

Lumping the states by one stock, or by two, gives a chain that can be solved exactly. Rescaling each lump
to that solution leaves the true distribution unchanged, and moves any other toward it.
"""

import numpy as np

from analytic import banded
from analytic.balance import crossings
from analytic.chain import Generator, reach_of
from hybrid_system.arrays import Floats

_TINY = 1e-250


def rescale_levels(generator: Generator, probabilities: Floats) -> Floats:
    """Balance each stock's crossings in turn. From a uniform start this is a mean-field estimate."""
    x = probabilities + _TINY
    for axis in range(3):
        up, down = crossings(generator, x, axis)
        logs = np.concatenate([[0], np.cumsum(np.log(up + _TINY) - np.log(down + _TINY))])
        x *= np.exp(logs - logs.max())[generator.stocks[:, axis]]
        x = x / x.sum() + _TINY
    return x


class Plane:
    """The chain lumped by two of the three stocks."""

    def __init__(self, generator: Generator, axes: tuple[int, int]) -> None:
        self._generator = generator
        outer, inner = sorted((generator.stocks[:, axis] for axis in axes), key=np.max, reverse=True)
        codes = outer * (inner.max() + 1) + inner
        _, members, self._lump = np.unique(codes, return_index=True, return_inverse=True)
        # Each stock changes by at most one, so a lump has at most nine kinds of move.
        kinds = (
            3 * (outer[generator.targets] - outer[:, None] + 1)
            + inner[generator.targets]
            - inner[:, None]
            + 1
        )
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
        lumped = Generator(
            self._stocks, self._targets, rates.astype(float, copy=False), reach_of(self._targets)
        )
        if not banded.fits(lumped):
            return probabilities
        x *= banded.BandedSolver(lumped, int(weights.argmax())).probabilities[self._lump]
        return x
