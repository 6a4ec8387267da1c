"""The stationary distribution of an irreducible chain, by the quickest solver that can be trusted on it.

    narrow band             banded elimination
    wide band               BiCGSTAB, from a mean-field start
    wide, with a long axis  aggregation by levels, whose cycles do not grow in number with the chain
    stiff                   banded elimination if it fits in memory, otherwise aggregation by planes too

Where one iterative method fails the others are tried, and then elimination.

An iterative answer is accepted only if its residual is at most 1e-12 and each stock's own crossings
balance to 1e-9. Aggregation must also have stopped moving. Otherwise `SolverError` is raised.
"""

from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import NoReturn, Protocol

import numpy as np

from analytic.solvers import banded
from analytic.solvers.aggregation import Anderson, LumpedChain, rescale_levels
from analytic.solvers.balance import Crossings, residual
from analytic.solvers.generator import Generator
from analytic.solvers.krylov import KrylovSolver
from modelling.arrays import Floats
from modelling.errors import SolverError

MAX_RESIDUAL = 1e-12
MAX_IMBALANCE = 1e-9
_NARROW = 90
_STIFF = 1e5
_LONG = 70
_ROUNDS = 3
_SWEEPS = 4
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
    if fits and (max(generator.reach) <= _NARROW or _is_stiff(generator)):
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
        self._stocks = [Crossings(generator, axis) for axis in range(3)]
        self._values: Floats | None = getattr(nearby, "_values", None)
        self.probabilities = nearby.probabilities if nearby else self._mean_field()
        by_levels, by_planes = partial(self._aggregate, planes=False), partial(self._aggregate, planes=True)
        methods: list[Callable[[], bool]] = [self._iterate, by_levels, by_planes]
        if _is_stiff(generator):
            methods = [by_planes]
        elif generator.stocks.max() > _LONG:
            methods = [by_levels, self._iterate, by_planes]
        if not any(method() for method in methods):
            self._give_up()

    def _mean_field(self) -> Floats:
        x = np.full(len(self._generator), 1 / len(self._generator))
        # On small chains the passes cost more than the iterations that they save.
        for _ in range(3 if len(x) > 10_000 else 0):
            x = rescale_levels(self._stocks, x)
        return x

    def _imbalance(self) -> float:
        return max(stock.imbalance(self.probabilities) for stock in self._stocks)

    def _is_balanced(self) -> bool:
        return residual(self._generator, self.probabilities) <= MAX_RESIDUAL and self._imbalance() <= MAX_IMBALANCE

    def _iterate(self) -> bool:
        self.name = "bicgstab"
        for _ in range(_ROUNDS):
            self.probabilities = self._krylov.improve(self.probabilities)
            if self._is_balanced():
                return True
        return False

    def _aggregate(self, *, planes: bool) -> bool:
        self.name = "aggregation"
        lumpings = [LumpedChain(self._generator, axes) for axes in combinations(range(3), 2)] if planes else []
        mixer, guess = Anderson(len(self._generator)), self.probabilities
        for _ in range(_CYCLES):
            x = self._krylov.smooth(rescale_levels(self._stocks, guess), _SWEEPS)
            for plane in lumpings:
                x = self._krylov.smooth(plane.rescale(x), _SWEEPS)
            self.probabilities, change = x, x - guess
            moved = np.abs(change).sum()
            if moved <= 1e-11 and self._is_balanced():
                return True
            guess = mixer.next_guess(x, change) if moved < 0.05 else x
        return False

    def _give_up(self) -> NoReturn:
        g = self._generator
        raise SolverError(
            f"The exact solver did not converge on {len(g):,} states: its residual is "
            f"{residual(g, self.probabilities):.1e} and its flows balance to {self._imbalance():.1e}. "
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
