"""The long run of a chain whose rates change at fixed times, and then repeat.

Over a span of length d with the generator Q, a distribution x becomes x·exp(Qd), which is found by uniformisation. One
whole cycle is a linear map M. The long run starts each cycle from the x with x·M = x. GMRES finds that from products
with M alone, so no dense matrix is formed. All its corrections lie in the range of I − M, so where there are several
closed classes, each keeps the weight that the start gave it.

With one closed class, any correction will do. A chain that forgets slowly then gets a preconditioner: the cycle in
which exp(Qd) is replaced by (I − Qd)⁻¹, whose equations are sparse and can be solved by elimination.

Reference: Saad and Schultz (1986), GMRES: a generalized minimal residual algorithm for solving nonsymmetric linear
systems.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import compiled, slices
from modelling.errors import TooLargeError

MAX_WORK = 6e10  # jumps × moves, in all the cycles of one solve
_TOLERANCE, _MOST_ERROR = 1e-13, 1e-9  # the error that is aimed for, and the most that is accepted
_LEAK = 1e-9  # from each rough span, so that their equations are not singular
_MOST_VECTORS, _MOST_FILL = 300, 1e8


class Span:
    """`within` has the rates among its states, and `onward` the chances of the next span's first state.

    The little probability that `onward` lacks has passed a cut. It goes to the next span's last state, which is
    the farthest from the start.
    """

    def __init__(self, duration: float, within: Any, onward: Any) -> None:
        from scipy import sparse
        from scipy.special import gammaln, xlogy

        within = within - sparse.diags_array(within.diagonal())
        leaving = within.sum(axis=1)
        self.generator = (within - sparse.diags_array(leaving)).T
        lost = 1 - onward.sum(axis=1)
        (rows,) = np.nonzero(lost > 1e-12)
        last = sparse.csr_array((lost[rows], (rows, 0 * rows + onward.shape[1] - 1)), shape=onward.shape)
        self.onward, self.passes_a_cut = (onward + last).T.tocsr(), bool(len(rows))
        self.duration, pace = duration, float(leaving.max(initial=0))
        self.jumps, self.work = pace * duration, (pace * duration + 30) * (within.nnz + len(leaving))
        if self.jumps and self.work <= MAX_WORK:
            self._jump = (within.T / pace + sparse.diags_array(1 - leaving / pace)).tocsr()
            counts = np.arange(math.ceil(self.jumps + 9 * math.sqrt(self.jumps) + 20))
            chances = np.exp(xlogy(counts, self.jumps) - self.jumps - gammaln(counts + 1))
            self._chances = chances / chances.sum()
            self._times = np.append(np.cumsum(self._chances[:0:-1])[::-1], 0) / pace

    def follow(self, start: Floats) -> tuple[Floats, Floats]:
        """The time spent in each state, or for an instant the chance of each. Also the start of the next span."""
        end, time = start, start * (self.duration or 1)
        if self.jumps:
            jump, now, (end, time, spare) = self._jump, start.copy(), np.zeros((3, len(start)))
            for part in slices(len(self._chances), jump.nnz + len(start)):
                weights = self._chances[part.start : part.stop], self._times[part.start : part.stop]
                _add_jumps(jump.indptr, jump.indices, jump.data, *weights, now, spare, end, time)
        return time, self.onward @ end


@compiled
def _add_jumps(
    rows: Ints,
    columns: Ints,
    data: Floats,
    chances: Floats,
    times: Floats,
    now: Floats,
    spare: Floats,
    end: Floats,
    time: Floats,
) -> None:
    for jump in range(len(chances)):
        for state in range(len(now)):
            end[state] += chances[jump] * now[state]
            time[state] += times[jump] * now[state]
            total = 0.0
            for move in range(rows[state], rows[state + 1]):
                total += data[move] * now[np.uint64(columns[move])]
            spare[state] = total if abs(total) > 1e-290 else 0.0  # smaller numbers are very slow to work with
        for state in range(len(now)):
            now[state] = spare[state]


class Cycle(NamedTuple):
    """`times` has, for each span, the time in each state in one cycle. `residual` is how far that is from closing."""

    times: list[Floats]
    residual: float


def through(spans: Sequence[Span], start: Floats) -> tuple[list[Floats], Floats]:
    """The times in each span, and the distribution after the last."""
    if sum(span.work for span in spans) > MAX_WORK:
        raise TooLargeError("The spans of time are too long beside the time between the fastest events.")
    times = []
    for span in spans:
        time, start = span.follow(start)
        times.append(time)
    return times, start


def _rough_solver(spans: Sequence[Span]) -> Any:
    """Solves x − x·M = r for the rough M, as a linear operator. None if elimination would fill in too much."""
    from scipy import sparse
    from scipy.sparse.linalg import LinearOperator, splu

    within = sparse.block_diag([span.generator * span.duration for span in spans], format="coo")
    total, first = within.shape[0], spans[0].generator.shape[0]
    if total * np.abs(within.row - within.col).max(initial=1) * min(len(spans), 20) > _MOST_FILL:
        return None
    onward = sparse.block_diag([span.onward for span in spans], format="csr")[np.roll(np.arange(total), first)]
    factors = splu((sparse.eye_array(total) * (1 + _LEAK) - within - onward).tocsc())

    def solved(right: Floats) -> Floats:
        found: Floats = right + (onward @ factors.solve(np.pad(right, (0, total - first))))[:first]
        return found

    steady = solved(np.ones(first))  # any multiple of it could be added, so each answer is made to add up to zero
    return LinearOperator((first,) * 2, lambda r: (x := solved(r)) - steady * (x.sum() / steady.sum()), dtype=float)


def solve_cycle(spans: Sequence[Span], start: Floats, *, has_one_class: bool) -> Cycle:
    """A slow chain changes little in a cycle, however far it is from the long run. So the error is judged too."""
    from scipy.sparse.linalg import LinearOperator, gmres

    if not has_one_class and any(span.passes_a_cut for span in spans):
        raise TooLargeError("The system can end in several ways, and a change at a fixed time passes a cut.")
    before, start = start, through(spans, start)[1]
    times, end = through(spans, start)
    if np.abs(end - start).sum() <= _TOLERANCE * np.abs(start - before).sum():
        return Cycle(times, float(np.abs(end - start).sum()))
    change = LinearOperator((len(start),) * 2, lambda x: x - through(spans, np.ravel(x))[1], dtype=float)
    cycles, first_miss = max(int(MAX_WORK / sum(span.work for span in spans)), 1), end - start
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
    times, end = through(spans, start := start / start.sum())
    residual = float(np.abs(end - start).sum())
    slowness = max(float(np.abs(step).sum() / np.abs(first_miss).sum()), 1)
    if not (error := float(np.abs(rough @ (end - start)).sum()) if rough else residual * slowness) <= _MOST_ERROR:
        raise TooLargeError(f"The long run over the cycle did not converge: it may still be off by {error:.1e}.")
    return Cycle(times, residual)
