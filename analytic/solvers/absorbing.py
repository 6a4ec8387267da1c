"""The mean time spent in each state of a chain that ends."""

from typing import Any

import numpy as np

from modelling.arrays import Floats
from modelling.compiling.long_calls import in_a_thread
from modelling.errors import SolverError

_FEW, _MOST_FOR_ELIMINATION = 20_000, 300_000  # states
_MOST_WORK = 2e9  # iterations times moves
_TOLERANCE = 1e-9


def times_spent(rates: Any, total: Floats, start: Floats) -> Floats:
    """`rates` are those among the states, `total` is each state's rate of leaving, and `start` the weight of each.

    The unknowns are the visits v = start + v P, with P the chances of the next state. Their equations do not depend on
    the unit of time, nor on how far apart the rates are.
    """
    from scipy import sparse
    from scipy.sparse import linalg

    if not (size := float(start.sum())):
        return start
    system = (sparse.eye_array(len(total)) - rates.T @ sparse.diags_array(1 / total)).tocsr()
    visits, start = np.zeros(len(total)), start / size

    def eliminate() -> None:
        visits[:] = linalg.splu(system.tocsc()).solve(start)

    if len(total) > _FEW:
        visits[:] = linalg.bicgstab(system, start, rtol=1e-12, maxiter=int(_MOST_WORK / system.nnz / 2))[0]
    if not _solves(visits, system, start) and len(total) <= _MOST_FOR_ELIMINATION:
        in_a_thread(eliminate)
    if not _solves(visits, system, start):
        raise SolverError(f"the equations of {len(total):,} states did not converge")
    return size * visits / total


def _solves(visits: Floats, system: Any, start: Floats) -> bool:
    return bool(np.abs(system @ visits - start).sum() <= _TOLERANCE + 1e-14 * visits.sum())
