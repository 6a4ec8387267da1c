"""The sparse generator, in the form that the solvers read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from modelling.arrays import Floats, Ints


@dataclass(frozen=True)
class Generator:
    """A sparse generator Q, by rows: state s moves to `targets[s, e]` at rate `rates[s, e]`.

    A move that cannot happen has rate zero.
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

        n = len(self)
        columns = np.column_stack([self.targets, np.arange(n, dtype=np.int32)])
        rates = np.column_stack([self.rates, -self.rates.sum(axis=1)])
        starts = np.arange(0, rates.size + 1, rates.shape[1], dtype=np.int32)
        matrix = sparse.csr_array((rates.ravel(), columns.ravel(), starts), shape=(n, n))
        matrix.eliminate_zeros()
        matrix.sum_duplicates()
        return matrix


def reach_of(targets: Ints) -> tuple[int, int]:
    """How far below and above the diagonal the moves go."""
    steps = targets - np.arange(len(targets), dtype=np.int32)[:, None]
    return max(0, -int(steps.min())), max(0, int(steps.max()))
