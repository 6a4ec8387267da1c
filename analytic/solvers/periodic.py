"""The long run of a chain whose rates change at fixed times, and then repeat.

One whole cycle is a linear map M. The long run starts each cycle from the x with x·M = x. GMRES finds that from
products with M alone, so no dense matrix is formed. All its corrections lie in the range of I − M, so where there are
several closed classes, each keeps the weight that the start gave it.

With one closed class, any correction will do. A chain that forgets slowly then gets a preconditioner: the cycle in
which exp(Qd) is replaced by (I − Qd)⁻¹, whose equations are sparse and can be solved by elimination.

Reference: Saad and Schultz (1986), GMRES: a generalized minimal residual algorithm for solving nonsymmetric linear
systems.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from analytic.solvers.spans import MAX_WORK, Course, Piece, Span
from modelling.arrays import Floats
from modelling.errors import TooLargeError

_TOLERANCE, _MOST_ERROR = 1e-13, 1e-9  # the error that is aimed for, and the most that is accepted
_LEAK = 1e-9  # from each rough span, so that their equations are not singular
_MOST_VECTORS, _MOST_FILL = 300, 1e8


def _rough_solver(spans: Sequence[Span]) -> Any:
    """Solves x − x·M = r for the rough M, as a linear operator. None if elimination would fill in too much."""
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, splu

    generators = [(span.within - sparse.diags_array(span.leaving)).T * span.duration for span in spans]
    within = sparse.block_diag(generators, format="coo")
    total, first = within.shape[0], len(spans[0])
    if total * np.abs(within.row - within.col).max(initial=1) * min(len(spans), 20) > _MOST_FILL:
        return None
    onward = sparse.block_diag([span.onward.T for span in spans], format="csr")[np.roll(np.arange(total), first)]
    factors = splu((sparse.eye_array(total) * (1 + _LEAK) - within - onward).tocsc())

    def solved(right: Floats) -> Floats:
        found: Floats = right + (onward @ factors.solve(np.pad(right, (0, total - first))))[:first]
        return found

    steady = solved(np.ones(first))  # any multiple of it could be added, so each answer is made to add up to zero
    return LinearOperator((first,) * 2, lambda r: (x := solved(r)) - steady * (x.sum() / steady.sum()), dtype=float)


def solve_cycle(course: Course, start: Floats, *, has_one_class: bool) -> tuple[list[Piece], float]:
    """A piece for each span of one cycle in the long run, and how far that cycle is from closing.

    A slow chain changes little in a cycle, however far it is from the long run. So the error is judged too.
    """
    from scipy.sparse.linalg import LinearOperator, gmres

    spans = course.spans[course.loop :]
    work = sum(span.work(span.duration) for span in spans)
    course.work_left = 10 * MAX_WORK if work <= MAX_WORK else 0  # GMRES keeps to its own number of cycles
    before, start = start, course.round(start)[1]
    pieces, end = course.round(start)
    if np.abs(end - start).sum() <= _TOLERANCE * np.abs(start - before).sum():
        return pieces, float(np.abs(end - start).sum())
    change = LinearOperator((len(start),) * 2, lambda x: x - course.round(np.ravel(x))[1], dtype=float)
    cycles, first_miss = max(int(MAX_WORK / work), 1), end - start
    if rough := _rough_solver(spans) if has_one_class else None:
        rounding = np.linalg.norm(rough @ (first_miss + change @ (3 * start) / 3))
        aim = max(_TOLERANCE, float(rounding) / 10)
        step = gmres(rough @ change, rough @ first_miss, rtol=0, atol=aim, restart=min(30, cycles), maxiter=2)[0]
    else:
        vectors = max(min(_MOST_VECTORS, cycles, 10**8 // len(start)), 1)
        aim = max(_TOLERANCE * float(np.linalg.norm(first_miss)), 2e-16)
        step = gmres(change, first_miss, rtol=0, atol=aim, restart=vectors, maxiter=min(cycles // vectors, 10))[0]
    start = start + step
    # Rounding is as often below zero as above. Cutting off only what is below would lift a long tail.
    start = np.where(start > -2 * max(start.min(initial=0), -_MOST_ERROR), start, 0)
    pieces, end = course.round(start := start / start.sum())
    residual = float(np.abs(end - start).sum())
    slowness = max(float(np.abs(step).sum() / np.abs(first_miss).sum()), 1)
    if not (error := float(np.abs(rough @ (end - start)).sum()) if rough else residual * slowness) <= _MOST_ERROR:
        raise TooLargeError(f"The long run over the cycle did not converge: it may still be off by {error:.1e}.")
    return pieces, residual
