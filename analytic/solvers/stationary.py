"""The stationary distribution of an irreducible chain, by the quickest solver that can be trusted on it.

    narrow band              banded elimination
    wide band                BiCGSTAB, starting as if the stocks were independent
    wide, with a long stock  aggregation by levels (one stock at a time)
    stiff (rates far apart)  banded elimination if it fits in memory, otherwise aggregation by planes (two stocks) too

Where one iterative method fails the others are tried, and then elimination.

An iterative answer is accepted only if its residual is at most 1e-12 and each stock's own crossings
balance to 1e-9. Aggregation must also have stopped moving. Otherwise `SolverError` is raised.

Neither test can see a wrong split between two regimes that the chain hardly ever moves between. The split then depends
on the first guess. So a chain that may have such regimes is solved again, from a guess far from the first answer.
If that solve does not converge and elimination does not fit, the first answer is given as not confirmed.
"""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import combinations
from typing import Protocol

import numpy as np

from analytic.solvers import banded
from analytic.solvers.aggregation import Anderson, LumpedChain, rescale_levels
from analytic.solvers.balance import Crossings, residual
from analytic.solvers.generator import Generator, spans_of
from analytic.solvers.krylov import KrylovSolver
from modelling.arrays import Floats, Ints
from modelling.errors import SolverError

MAX_RESIDUAL = 1e-12
MAX_IMBALANCE = 1e-9
NARROW = 90
_STIFF = 1e5
_SHORT, _LONG = 10, 70
_ROUNDS = 3
_ROUGH, _ROUGHLY_SAME, _SAME = 1e-8, 1e-5, 1e-8  # a quick second solve, and how near two answers must be in all
_SWEEPS = 4
_CYCLES = 300
_PLANE_STOCKS = 4  # only the longest stocks are paired, since each plane takes as much memory as the chain


class Solution(Protocol):
    """A stationary distribution, and the name of the method that found it.

    `is_confirmed` is false if a second solve was tried, and did not converge.
    """

    name: str
    is_confirmed: bool
    probabilities: Floats

    def relative_values(self, excess: Floats) -> Floats:
        """A solution h of −Q·h = excess, for rewards whose long-run mean is zero."""


def solve(generator: Generator, nearby: Solution | None = None, *, may_have_regimes: bool = False) -> Solution:
    """Solve, starting from the solution for the same states at `nearby` rates if there is one."""
    anchor = int(nearby.probabilities.argmax()) if nearby else len(generator) - 1
    fits = banded.fits(generator)
    if fits and (max(generator.reach) <= NARROW or _is_stiff(generator)):
        return banded.BandedSolver(generator, anchor)
    try:
        solution = IterativeSolver(generator, nearby)
        if may_have_regimes:
            solution.confirm()
        if solution.is_confirmed or not fits:
            return solution
    except SolverError:
        if not fits:
            raise
    return banded.BandedSolver(generator, anchor)


def _is_stiff(generator: Generator) -> bool:
    rates = generator.rates
    return bool(rates.max() > _STIFF * rates.min(where=rates > 0, initial=np.inf))


def _far_from(probabilities: Floats, stocks: Ints) -> Floats:
    """A distribution that is mostly on the states whose stocks are far from those of the likeliest state."""
    steps = stocks - stocks[probabilities.argmax()]
    distances = 1 + np.abs(steps, out=steps).sum(axis=1)
    weights: Floats = np.exp(-20 * (1 - distances / distances.max()))
    return weights / float(weights.sum())


class IterativeSolver:
    """Tries the iterative methods, the most promising first, until one balances the flows."""

    name: str
    is_confirmed = True

    def __init__(self, generator: Generator, nearby: Solution | None = None) -> None:
        self._generator, self._spans = generator, spans_of(generator.stocks)
        self._values: Floats | None = getattr(nearby, "_values", None)
        self.probabilities = nearby.probabilities if nearby else self._mean_field()
        self._krylov = KrylovSolver(generator)
        if not self._converges():
            raise SolverError(
                f"The exact solver did not converge on {len(generator):,} states: its residual is "
                f"{residual(generator, self.probabilities):.1e} and its flows balance to {self._imbalance():.1e}. "
                "Lower the levels, or simulate instead."
            )

    def _converges(self) -> bool:
        by_levels, by_planes = partial(self._aggregate, planes=False), partial(self._aggregate, planes=True)
        methods: list[Callable[[], bool]] = [self._iterate, by_levels, by_planes]
        if _is_stiff(self._generator):
            methods = [by_planes]
        elif max(self._spans, default=0) > _LONG:
            methods = [by_levels, self._iterate, by_planes]
        return any(method() for method in methods)

    def confirm(self) -> None:
        """Raise `SolverError` if a guess far from the answer leads to another answer."""
        first, name, far = self.probabilities, self.name, _far_from(self.probabilities, self._generator.stocks)
        if name == "bicgstab" and np.abs(self._krylov.improve(far, _ROUGH) - first).sum() <= _ROUGHLY_SAME:
            return
        self.probabilities = far
        self.is_confirmed = self._converges()
        apart = float(np.abs(self.probabilities - first).sum())
        self.probabilities, self.name = first, name
        if apart > _SAME and self.is_confirmed:
            raise SolverError(
                "The system seems to have two regimes that it hardly ever moves between. The exact solver cannot "
                f"weigh them in a chain of {len(first):,} states: two first guesses gave answers {apart / 2:.2g} "
                "apart in probability. Lower the levels, or study each regime by simulation from a start inside it."
            )

    def _crossings(self) -> Iterator[Crossings]:
        """They are made when needed, since together they can take more memory than the chain."""
        return (Crossings(self._generator, axis) for axis in range(len(self._spans)))

    def _mean_field(self) -> Floats:
        x = np.full(len(self._generator), 1 / len(self._generator))
        # On small chains, and with only short stocks, the passes cost more than the iterations that they save.
        if len(x) > 10_000 and max(self._spans, default=0) > _SHORT:
            by_ones = [stock for stock in self._crossings() if stock.by_ones]
            for _ in range(3):
                x = rescale_levels(by_ones, x)
        return x

    def _imbalance(self) -> float:
        return max((stock.imbalance(self.probabilities) for stock in self._crossings()), default=0.0)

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
        stocks = list(self._crossings())
        by_ones = [stock for stock in stocks if stock.by_ones]
        groups: list[tuple[int, ...]] = [(axis,) for axis, stock in enumerate(stocks) if not stock.by_ones]
        if planes:
            longest = sorted(range(len(stocks)), key=lambda axis: -stocks[axis].size)[:_PLANE_STOCKS]
            groups += combinations(sorted(longest), 2)
        lumpings = [LumpedChain(self._generator, axes) for axes in groups]
        mixer, guess = Anderson(len(self._generator)), self.probabilities
        for _ in range(_CYCLES):
            x = self._krylov.smooth(rescale_levels(by_ones, guess), _SWEEPS)
            for lumped in lumpings:
                x = self._krylov.smooth(lumped.rescale(x), _SWEEPS)
            self.probabilities, change = x, x - guess
            moved = np.abs(change).sum()
            if moved <= 1e-11 and self._is_balanced():
                return True
            guess = mixer.next_guess(x, change) if moved < 0.05 else x
        return False

    def relative_values(self, excess: Floats) -> Floats:
        self._values = self._krylov.relative_values(excess, self._values)
        if self._values is not None:
            return self._values
        if not banded.fits(self._generator):
            raise SolverError(
                f"The derivatives of profit did not converge on {len(self._generator):,} states. "
                "Lower the maxima, or search by Hooke–Jeeves."
            )
        return banded.BandedSolver(self._generator, int(self.probabilities.argmax())).relative_values(excess)
