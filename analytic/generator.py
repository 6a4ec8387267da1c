"""The sparse generator, in the form that the solvers read."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from hybrid_system.arrays import Floats, Ints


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

        n, moves = self.targets.shape
        rows = np.repeat(np.arange(n), moves)
        off_diagonal = sparse.csr_array((self.rates.ravel(), (rows, self.targets.ravel())), shape=(n, n))
        matrix = sparse.csr_array(off_diagonal - sparse.diags_array(self.rates.sum(axis=1)))
        matrix.eliminate_zeros()
        return matrix


def reach_of(targets: Ints) -> tuple[int, int]:
    """How far below and above the diagonal the moves go."""
    steps = targets - np.arange(len(targets), dtype=np.int32)[:, None]
    return max(0, -int(steps.min())), max(0, int(steps.max()))
