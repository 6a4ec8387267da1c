"""The states of the Markov chain and the moves between them."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from hybrid_system.arrays import Flags, Floats, Ints
from hybrid_system.errors import InputError
from hybrid_system.policy import Triple
from hybrid_system.system import System

MAX_STATES = 10_000_000
_CACHED_STATES = 10_000

RETURN, DEMAND_1, DEMAND_2, REFURBISH, REMANUFACTURE, MANUFACTURE = range(6)


@dataclass(frozen=True)
class Generator:
    """A sparse generator Q, by rows: state s moves to `targets[s, e]` at rate `rates[s, e]`.

    A move that cannot happen has rate zero and points at its own state.
    """

    stocks: Ints
    targets: Ints
    rates: Floats
    reach: tuple[int, int]

    def __len__(self) -> int:
        return len(self.targets)

    def to_sparse(self) -> Any:
        """Q as a SciPy CSR array, with its diagonal."""
        from scipy import sparse

        n, moves = self.targets.shape
        rows = np.repeat(np.arange(n), moves)
        off_diagonal = sparse.csr_array((self.rates.ravel(), (rows, self.targets.ravel())), shape=(n, n))
        matrix = sparse.csr_array(off_diagonal - sparse.diags_array(self.rates.sum(axis=1)))
        matrix.eliminate_zeros()
        return matrix

    def within(self, kept: Ints) -> "Generator":
        """The generator on the sorted states `kept`, without the moves that leave them."""
        position = np.full(len(self), -1, dtype=np.int32)
        position[kept] = np.arange(len(kept))
        targets = position[self.targets[kept]]
        rates = np.where(targets >= 0, self.rates[kept], 0.0)
        targets = np.where(rates > 0, targets, position[kept, None])
        return Generator(self.stocks[kept], targets, rates, reach_of(targets))


def reach_of(targets: Ints) -> tuple[int, int]:
    """How far below and above the diagonal the moves go."""
    steps = targets - np.arange(len(targets), dtype=np.int32)[:, None]
    return max(0, -int(steps.min())), max(0, int(steps.max()))


@dataclass(frozen=True)
class Chain:
    """What the levels alone decide. Rates, and so prices, come later and are cheap to change."""

    levels: Triple
    stocks: Ints  # the (i, j, k) of each state
    enabled: Flags  # whether each of the six clocks would change the state
    targets: Ints  # and to which

    def __len__(self) -> int:
        return len(self.stocks)

    @cached_property
    def _reach(self) -> tuple[int, int]:
        return reach_of(self.targets)

    def generator(self, clock_rates: Floats) -> Generator:
        return Generator(self.stocks, self.targets, self.enabled * clock_rates, self._reach)

    def index(self, state: Triple) -> int:
        return int(np.dot(state, _strides(self.levels)))


def clock_rates(system: System, p1: float, p2: float) -> Floats:
    """r, λ1, λ2, μ1, μ2 and μ3."""
    s = system.symbols
    return np.array([s.r, system.demand1.rate(p1), system.demand2.rate(p2), s.mu1, s.mu2, s.mu3])


def check_size(levels: Triple) -> int:
    """The number of states, if it is within the limit."""
    if (states := math.prod(level + 1 for level in levels)) > MAX_STATES:
        raise InputError(
            f"Levels {levels} make {states:,} states, and the exact solver takes at most {MAX_STATES:,}. "
            "Lower the levels, or simulate instead."
        )
    return states


def build_chain(levels: Triple) -> Chain:
    """The chain for these levels. Small ones are kept, since optimisers come back to them."""
    return (_cached_chain if check_size(levels) <= _CACHED_STATES else _shared_chain)(levels)


def _shared_chain(levels: Triple) -> Chain:
    R, S1, S2 = levels
    strides = _strides(levels)
    own = np.arange(check_size(levels), dtype=np.int32)
    i, j, k = (own // stride % (level + 1) for stride, level in zip(strides, levels, strict=True))
    moves = [
        (i < R, (+1, 0, 0)),
        (j > 0, (0, -1, 0)),
        (k > 0, (0, 0, -1)),
        ((i > 0) & (j < S1), (-1, +1, 0)),
        ((i > 0) & (k < S2), (-1, 0, +1)),
        (k < S2, (0, 0, +1)),
    ]
    enabled = np.array([when for when, _ in moves]).T.copy()
    steps = np.dot([effect for _, effect in moves], strides).astype(np.int32)
    return Chain(levels, np.array([i, j, k]).T.copy(), enabled, own[:, None] + enabled * steps)


_cached_chain = lru_cache(maxsize=256)(_shared_chain)
forget_chains = _cached_chain.cache_clear


def _strides(levels: Triple) -> list[int]:
    """Number the states with the largest level outermost, which makes the band of Q narrowest."""
    strides, stride = [0, 0, 0], 1
    for axis in sorted((2, 1, 0), key=levels.__getitem__):
        strides[axis] = stride
        stride *= levels[axis] + 1
    return strides
