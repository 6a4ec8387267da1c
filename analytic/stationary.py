"""The stationary distribution of an irreducible chain, by the quickest solver that can be trusted on it.

    narrow band             banded elimination
    wide band               BiCGSTAB, from a mean-field start
    stiff, or that failed   banded elimination if it fits in memory, otherwise aggregation

An iterative answer is accepted only if its residual is at most 1e-12 and each stock's own crossings
balance to 1e-9. Aggregation must also have stopped moving. Otherwise `SolverError` is raised.
"""

from itertools import combinations
from typing import Protocol

import numpy as np

from analytic import banded
from analytic.aggregation import Plane, rescale_levels
from analytic.balance import imbalance, residual
from analytic.chain import Generator
from analytic.krylov import KrylovSolver
from hybrid_system.arrays import Floats
from hybrid_system.errors import SolverError

MAX_RESIDUAL = 1e-12
MAX_IMBALANCE = 1e-9
_NARROW = 110
_STIFF = 1e5
_ROUNDS = 8
_CYCLES = 300


class Solution(Protocol):
    name: str
    probabilities: Floats

    def relative_values(self, excess: Floats) -> Floats:
        """A solution h of −Q·h = excess, for rewards whose long-run mean is zero."""


def solve(generator: Generator, nearby: Solution | None = None) -> Solution:
    """Solve, starting from the solution for the same states at `nearby` rates if there is one."""
    anchor = int(nearby.probabilities.argmax()) if nearby else len(generator) - 1
    fits = banded.fits(generator)
    # Elimination costs the square of the band, and iterations grow with the longest axis, n / band.
    band = max(generator.reach)
    if fits and (band <= _NARROW or band**3 <= 100 * len(generator) or _is_stiff(generator)):
        return banded.BandedSolver(generator, anchor)
    try:
        return IterativeSolver(generator, nearby)
    except SolverError:
        if not fits:
            raise
    return banded.BandedSolver(generator, anchor)


def _is_stiff(generator: Generator) -> bool:
    rates = generator.rates
    return bool(rates.max() > _STIFF * rates.min(where=rates > 0, initial=np.inf))


class IterativeSolver:
    def __init__(self, generator: Generator, nearby: Solution | None = None) -> None:
        self._generator = generator
        self._krylov = KrylovSolver(generator)
        self._values: Floats | None = getattr(nearby, "_values", None)
        self.name = "bicgstab"
        self.probabilities = nearby.probabilities if nearby else self._mean_field()
        if _is_stiff(generator) or not self._iterate():
            self.name = "aggregation"
            self._aggregate()

    def _mean_field(self) -> Floats:
        x = np.full(len(self._generator), 1 / len(self._generator))
        # On small chains the passes cost more than the iterations that they save.
        for _ in range(3 if len(x) > 20_000 else 0):
            x = rescale_levels(self._generator, x)
        return x

    def _is_balanced(self) -> bool:
        g, x = self._generator, self.probabilities
        return residual(g, x) <= MAX_RESIDUAL and imbalance(g, x) <= MAX_IMBALANCE

    def _iterate(self) -> bool:
        for _ in range(_ROUNDS):
            self.probabilities = self._krylov.improve(self.probabilities)
            if self._is_balanced():
                return True
            if residual(self._generator, self.probabilities) > 1e-8:
                self.probabilities = rescale_levels(
                    self._generator, self._krylov.smooth(self.probabilities, 2)
                )
        return False

    def _aggregate(self) -> None:
        g = self._generator
        planes = [Plane(g, axes) for axes in combinations(range(3), 2)]
        for _ in range(_CYCLES):
            before = self.probabilities
            x = rescale_levels(g, before)
            for plane in planes:
                x = self._krylov.smooth(plane.rescale(x), 5)
            self.probabilities = x
            if np.abs(x - before).sum() <= 1e-11 and self._is_balanced():
                return
        raise SolverError(
            f"The exact solver did not converge on {len(g):,} states: its residual is "
            f"{residual(g, self.probabilities):.1e} and its flows balance to {imbalance(g, self.probabilities):.1e}. "
            "Lower the levels, or simulate instead."
        )

    def relative_values(self, excess: Floats) -> Floats:
        self._values = self._krylov.relative_values(excess, self._values)
        if self._values is not None:
            return self._values
        if not banded.fits(self._generator):
            raise SolverError(
                f"The price derivatives did not converge on {len(self._generator):,} states. "
                "Lower the maxima, or search prices by Hooke–Jeeves."
            )
        return banded.BandedSolver(self._generator, int(self.probabilities.argmax())).relative_values(excess)
