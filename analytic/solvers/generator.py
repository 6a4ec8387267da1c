"""The sparse generator, in the form that the solvers read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from modelling.arrays import Floats, Ints
from modelling.errors import InputError


@dataclass(frozen=True)
class Generator:
    """A sparse generator Q, by rows: state s moves to `targets[s, e]` at rate `rates[s, e]`.

    Attributes:
        stocks: A row of whole numbers for each state, with any number of columns. The iterative solvers group
            states by them. A move may change them by any amount.
        targets, rates: A move that cannot happen, or that leads back to its own state, has rate zero.
        reach: How far below and above the diagonal the moves go. Elimination is quick if this band is narrow.
    """

    stocks: Ints
    targets: Ints
    rates: Floats
    reach: tuple[int, int]

    @classmethod
    def from_moves(cls, stocks: ArrayLike, targets: ArrayLike, rates: ArrayLike) -> "Generator":
        """From tables with a row for each state. Moves that lead nowhere new, or have rate zero, are ignored."""
        reached, speeds = np.asarray(targets, dtype=np.int32), np.asarray(rates, dtype=float)
        own = np.arange(len(reached), dtype=np.int32)[:, None]
        if not ((speeds >= 0) & (speeds < np.inf)).all():
            raise InputError("A rate of the Markov chain is negative or not finite.")
        reached = np.ascontiguousarray(np.where(speeds > 0, reached, own))
        if reached.min(initial=0) < 0 or reached.max(initial=0) >= len(own):
            raise ValueError("A move leads to a state that is not in the chain.")
        speeds = np.ascontiguousarray(speeds * (reached != own))
        return cls(np.asarray(stocks, dtype=np.int32), reached, speeds, reach_of(reached))

    def __len__(self) -> int:
        return len(self.targets)

    def levels(self, axis: int) -> Ints:
        """One stock in each state, raised if need be so that no level is negative."""
        levels = self.stocks[:, axis].copy()
        levels -= levels.min(initial=0)
        return levels

    def within(self, kept: Ints) -> "Generator":
        """The chain on these states alone. Moves out of them must have rate zero."""
        targets = targets_within(self.targets, kept)
        return Generator(self.stocks[kept], targets, self.rates[kept], reach_of(targets))

    def to_sparse(self) -> Any:
        """Q as a SciPy CSR array, with its diagonal."""
        from scipy import sparse

        n = len(self)
        columns = np.column_stack([self.targets, np.arange(n, dtype=np.int32)])
        rates = np.column_stack([self.rates, -self.rates.sum(axis=1)])
        starts = np.arange(0, rates.size + 1, rates.shape[1], dtype=np.int32)
        matrix = sparse.csr_array((rates.ravel(), columns.ravel(), starts), shape=(n, n))
        matrix.eliminate_zeros()
        matrix.sum_duplicates()
        return matrix


def targets_within(targets: Ints, kept: Ints) -> Ints:
    """The targets of the `kept` states, numbered among themselves. A move to any other state stays where it is."""
    position = np.full(len(targets), -1, dtype=np.int32)
    position[kept] = np.arange(len(kept))
    reached = position[targets[kept]]
    return np.where(reached >= 0, reached, position[kept, None])


def reach_of(targets: Ints) -> tuple[int, int]:
    """How far below and above the diagonal the moves go."""
    steps = targets - np.arange(len(targets), dtype=np.int32)[:, None]
    return -int(steps.min(initial=0)), int(steps.max(initial=0))


def spans_of(stocks: Ints) -> list[int]:
    """Each column's highest value less its lowest. NumPy is slow down a narrow table, so they are taken one by one."""
    return [int(column.max()) - int(column.min()) for column in stocks.T]


def generator_of(rates: Any, stocks: Ints) -> Generator:
    """A generator from a sparse matrix of rates. Its diagonal is ignored."""
    lengths, count = np.diff(rates.indptr), rates.shape[0]
    targets = np.repeat(np.arange(count, dtype=np.int32)[:, None], max(lengths.max(initial=0), 1), axis=1)
    speeds, used = np.zeros(targets.shape), np.arange(targets.shape[1]) < lengths[:, None]
    targets[used], speeds[used] = rates.indices, rates.data
    speeds[targets == np.arange(count)[:, None]] = 0
    return Generator(np.ascontiguousarray(stocks, dtype=np.int32), targets, speeds, reach_of(targets))
