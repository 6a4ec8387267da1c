"""Iterative solver for wide bands: BiCGSTAB with a diagonal incomplete factorisation.

The preconditioner is (D + L)·D⁻¹·(D + U), where L and U are the parts of the matrix below and above its diagonal, and D
holds the pivots. By Eisenstat's method an iteration costs four triangular sweeps and no product with Q. A round stops
when the preconditioned residual has 1-norm below 1e-14, or after 400 iterations. The caller judges the answer.

References: van der Vorst (1992), "Bi-CGSTAB", SIAM J. Sci. Stat. Comput. 13. Eisenstat (1981), "Efficient
implementation of a class of preconditioned conjugate gradient methods", SIAM J. Sci. Stat. Comput. 2.
"""

from typing import NamedTuple

import numpy as np

from analytic.solvers.generator import Generator
from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import slices, vectorised

_TOLERANCE = 1e-14
_VALUES_TOLERANCE = 1e-9
_ITERATIONS = 400
_BLOCK = 512  # rows that are put in order together


class Triangle(NamedTuple):
    """One side of the diagonal as compressed rows, each divided by its pivot. The upper one has an `order` of rows."""

    starts: Ints
    columns: Ints
    weights: Floats
    order: Ints


class KrylovSolver:
    """Improves estimates of the stationary distribution of an irreducible chain, and of relative values."""

    def __init__(self, generator: Generator) -> None:
        self._generator = generator
        self._pivots, self._diagonal = np.empty(len(generator)), np.empty(len(generator))
        _fill_pivots(generator.targets, generator.rates, self._pivots, self._diagonal)
        self._inflows = self._triangles(transposed=True)

    def _triangles(self, *, transposed: bool) -> tuple[Triangle, Triangle]:
        return self._triangle(transposed, -1), self._triangle(transposed, +1)

    def _triangle(self, transposed: bool, side: int) -> Triangle:
        g = self._generator
        starts = _row_starts(g.targets, transposed, side)
        columns, order = (np.empty(size, dtype=np.uint32) for size in (starts[-1], len(g) * (side > 0)))
        triangle = Triangle(starts, columns, np.empty(starts[-1]), order)
        _fill_triangle(g.targets, g.rates, self._pivots, transposed, side, triangle)
        _fill_order(triangle)
        return triangle

    def improve(self, probabilities: Floats, tolerance: float | None = None) -> Floats:
        """One round from this estimate. Rounding can leave tiny negative values, which become zero."""
        x = probabilities.copy()
        _bicgstab(*self._inflows, self._diagonal, np.zeros_like(x), x, tolerance or _TOLERANCE)
        with np.errstate(all="ignore"):
            x = np.maximum(x / x.sum(), 0)
            x /= x.sum()
        return x if np.isfinite(x).all() else probabilities

    def smooth(self, probabilities: Floats, sweeps: int) -> Floats:
        """Symmetric Gauss–Seidel, which is slow to finish but never subtracts."""
        x = probabilities.copy()
        for part in slices(sweeps, 50 * len(x)):
            _gauss_seidel(*self._inflows, self._diagonal, x, len(part))
        return x / float(x.sum())

    def relative_values(self, excess: Floats, guess: Floats | None) -> Floats | None:
        """A solution h of −Q·h = excess, or None if the iteration fails."""
        h = np.zeros_like(excess) if guess is None else guess.copy()
        right = excess / self._pivots
        tolerance = _VALUES_TOLERANCE * float(np.abs(right).sum())
        outflows = self._triangles(transposed=False)
        converged = any(_bicgstab(*outflows, self._diagonal, right, h, tolerance) for _ in range(3))
        return h if converged else None


@vectorised
def _fill_pivots(targets: Ints, rates: Floats, pivots: Floats, diagonal: Floats) -> None:
    """D, and the diagonal of −Q over D."""
    n, moves = targets.shape
    for s in range(n):
        outflow = returning = 0.0
        for e in range(moves):
            outflow += rates[s, e]
            t = targets[s, e]
            if t < s:
                back = 0.0
                for f in range(moves):
                    back += rates[t, f] if targets[t, f] == s else 0.0
                returning += rates[s, e] * back / pivots[t]
        # Where the factorisation is nearly exact, it is nearly singular too, as Q is.
        pivots[s] = max(outflow - returning, 0.01 * outflow)
        diagonal[s] = outflow / pivots[s]


@vectorised
def _row_starts(targets: Ints, transposed: bool, side: int) -> Ints:
    """Where each row begins, one place late. Filling the rows moves each start to its own place."""
    n, moves = targets.shape
    starts = np.zeros(n + 2, dtype=np.uint32)
    for s in range(n):
        for e in range(moves):
            row, column = (np.int64(targets[s, e]), s) if transposed else (s, np.int64(targets[s, e]))
            if (column - row) * side > 0:
                starts[row + 2] += 1
    for s in range(n):
        starts[s + 2] += starts[s + 1]
    return starts


@vectorised
def _fill_triangle(
    targets: Ints, rates: Floats, pivots: Floats, transposed: bool, side: int, triangle: Triangle
) -> None:
    (n, moves), (starts, columns, weights, _) = targets.shape, triangle
    for s in range(n):
        for e in range(moves):
            row, column = (np.int64(targets[s, e]), s) if transposed else (s, np.int64(targets[s, e]))
            if (column - row) * side > 0:
                columns[starts[row + 1]] = column
                weights[starts[row + 1]] = rates[s, e] / pivots[row]
                starts[row + 1] += 1


@vectorised
def _fill_order(upper: Triangle) -> None:
    """Each row comes after those that it needs, but seldom just after. So the processor can work on several at once.

    Blocks of rows go from the last to the first. Within one, rows are sorted by the longest chain of rows they need.
    """
    starts, columns, _, order = upper
    depths, places = np.empty(_BLOCK, np.int64), np.empty(_BLOCK + 1, np.int64)
    for end in range(len(order), 0, -_BLOCK):
        first, places[:] = max(end - _BLOCK, 0), 0
        for s in range(end - 1, first - 1, -1):
            depth = 0
            for at in range(starts[s], starts[s + 1]):
                if columns[at] < end:
                    depth = max(depth, depths[columns[at] - first] + 1)
            depths[s - first] = depth
            places[depth + 1] += 1
        for depth in range(_BLOCK):
            places[depth + 1] += places[depth]
        for s in range(end - 1, first - 1, -1):
            order[len(order) - end + places[depths[s - first]]] = s
            places[depths[s - first]] += 1


@vectorised
def _row(triangle: Triangle, s: int, x: Floats) -> float:
    starts, columns, weights, _ = triangle
    total = 0.0
    at, end = np.uint64(starts[np.uint64(s)]), np.uint64(starts[np.uint64(s + 1)])
    while at < end:
        total += weights[at] * x[columns[at]]
        at += np.uint64(1)
    return total


@vectorised
def _back_substitute(upper: Triangle, right: Floats, x: Floats) -> None:
    for s in upper.order:
        x[s] = right[s] + _row(upper, np.int64(s), x)  # type: ignore[arg-type]


@vectorised
def _apply(lower: Triangle, upper: Triangle, diagonal: Floats, v: Floats, out: Floats, work: Floats) -> None:
    """out = (I − L)⁻¹·(diagonal − L − U)·(I − U)⁻¹·v."""
    _back_substitute(upper, v, out)
    for s in range(len(v)):
        work[s] = v[s] + (diagonal[s] - 2) * out[s] + _row(lower, s, work)
        out[s] += work[s]


def _bicgstab(lower: Triangle, upper: Triangle, diagonal: Floats, right: Floats, x: Floats, tolerance: float) -> bool:
    """Improve x in place toward (diagonal − L − U)·x = right, and say whether it met the tolerance."""
    r, correction = np.empty(len(x)), np.zeros(len(x))
    rho, size = _first_residual(lower, upper, diagonal, right, x, r)
    vectors = r, r.copy(), r.copy(), correction
    for part in slices(_ITERATIONS, 100 * len(x)):
        rho, size, stopped = _iterate(lower, upper, diagonal, vectors, rho, size, tolerance, len(part))
        if stopped:
            break
    _back_substitute(upper, correction, r)
    with np.errstate(all="ignore"):
        x += r
    return size <= tolerance


@vectorised
def _first_residual(
    lower: Triangle, upper: Triangle, diagonal: Floats, right: Floats, x: Floats, r: Floats
) -> tuple[float, float]:
    """Fill r with the preconditioned residual, and return the sum of its squares and its 1-norm."""
    rho = size = 0.0
    for s in range(len(x)):
        r[s] = right[s] - diagonal[s] * x[s] + _row(lower, s, x) + _row(upper, s, x) + _row(lower, s, r)
        rho += r[s] * r[s]
        size += abs(r[s])
    return rho, size


@vectorised
def _iterate(
    lower: Triangle,
    upper: Triangle,
    diagonal: Floats,
    vectors: tuple[Floats, Floats, Floats, Floats],
    rho: float,
    size: float,
    tolerance: float,
    iterations: int,
) -> tuple[float, float, bool]:
    """Carry BiCGSTAB on. Return `rho` and `size` for the next call, and whether it has converged or broken down."""
    (r, shadow, p, correction), n = vectors, len(diagonal)
    v, t, work = np.empty(n), np.empty(n), np.empty(n)
    for _ in range(iterations):
        if size <= tolerance:
            return rho, size, True
        _apply(lower, upper, diagonal, p, v, work)
        along = 0.0
        for s in range(n):
            along += shadow[s] * v[s]
        alpha = rho / along
        for s in range(n):
            r[s] -= alpha * v[s]
        _apply(lower, upper, diagonal, r, t, work)
        tr = tt = 0.0
        for s in range(n):
            tr += t[s] * r[s]
            tt += t[s] * t[s]
        omega = tr / tt if tt != 0 else 0.0
        if not abs(alpha * omega) < np.inf:
            return rho, size, True
        previous, rho, size = rho, 0.0, 0.0
        for s in range(n):
            correction[s] += alpha * p[s] + omega * r[s]
            r[s] -= omega * t[s]
            rho += shadow[s] * r[s]
            size += abs(r[s])
        beta = rho / previous * alpha / omega
        for s in range(n):
            p[s] = r[s] + beta * (p[s] - omega * v[s])
    return rho, size, False


@vectorised
def _gauss_seidel(lower: Triangle, upper: Triangle, diagonal: Floats, x: Floats, sweeps: int) -> None:
    """Each half sweep keeps the inflow that it summed, since the next needs the same sum."""
    n = len(x)
    inflow, share = np.empty(n), 0.98 / diagonal  # keeping 2% stops probability from circling for ever
    for s in range(n):
        inflow[s] = _row(upper, s, x)
    for _ in range(sweeps):
        for s in range(n):
            from_below = _row(lower, s, x)
            x[s] = 0.02 * x[s] + share[s] * (inflow[s] + from_below)
            inflow[s] = from_below
        for back in range(n):
            at = np.uint64(n - 1 - back)
            from_above = _row(upper, n - 1 - back, x)
            x[at] = 0.02 * x[at] + share[at] * (inflow[at] + from_above)
            inflow[at] = from_above
