"""Times that are made of exponential phases. A Markov chain can hold these exactly.

Reference: Neuts (1981), Matrix-Geometric Solutions in Stochastic Models, chapter 2.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats
from modelling.errors import FieldError

END = -1
MAX_LISTED = 100  # phases that are given one by one
_MOST_JUMPS = 1000  # on average in one time, since each is drawn
_ROUNDING = 1e-9


class Phases(NamedTuple):
    """`start` has pairs of a phase and its chance. `steps` has, for each phase, pairs of the next and its rate."""

    start: list[tuple[int, float]]
    steps: list[list[tuple[int, float]]]

    @classmethod
    def erlang(cls, count: int) -> "Phases":
        return cls([(0, 1.0)], [[(phase + 1 if phase + 1 < count else END, float(count))] for phase in range(count)])


class PhaseType:
    """A time that starts in phase i with chance `start[i]`, and leaves it for j at the rate `rates[i, j]`.

    The diagonal is minus the whole rate of leaving, so what a row lacks is its rate of ending. The mean is scaled to 1.
    """

    def __init__(self, start: Sequence[float], rates: Sequence[Sequence[float]]) -> None:
        self._start = _checked_chances("start", start)
        if len(rates) != len(start) or any(len(row) != len(start) for row in rates):
            raise FieldError("rates", f"must be {len(start)} rows of {len(start)} numbers, one for each phase.")
        matrix = np.array(rates, dtype=float)
        self._leaving, between = -matrix.diagonal(), matrix - np.diag(matrix.diagonal())
        ending = self._leaving - between.sum(axis=1)
        if (self._leaving <= 0).any() or (between < 0).any() or (ending < -_ROUNDING * self._leaving).any():
            cause = "needs a negative diagonal, no other negative number, and no row that adds up to more than zero."
            raise FieldError("rates", cause)
        ending[ending < 1e-14 * self._leaving] = 0
        self._jumps = np.column_stack([between, ending]) / self._leaving[:, None]
        passing = np.eye(len(start)) - self._jumps[:, :-1]
        if np.linalg.cond(passing) > 1e12 or (visits := np.linalg.inv(passing)).sum(axis=1).max() > _MOST_JUMPS:
            raise FieldError("rates", f"must let every phase reach the end, within {_MOST_JUMPS:,} jumps on average.")
        self._leaving = self._leaving * float(self._start @ visits @ (1 / self._leaving))
        self._times = visits / self._leaving

    @classmethod
    def mixture(cls, chances: Sequence[float], means: Sequence[float]) -> "PhaseType":
        """The hyperexponential: one of several exponential times, chosen by chance."""
        _checked_chances("chances", chances)
        if len(means) != len(chances) or not all(means):
            raise FieldError("means", f"needs {len(chances)} values above zero, one for each chance.")
        return cls(chances, np.diag(-1 / np.array(means)).tolist())

    @classmethod
    def balanced(cls, cv: float) -> "PhaseType":
        """The hyperexponential with this coefficient of variation, whose two phases each make half of the mean."""
        if cv < 1:
            raise FieldError("cv", f"must be at least 1 for a hyperexponential, not {cv:g}. For less, use erlang.")
        rare = (1 - math.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
        return cls.mixture([1 - rare, rare], [0.5 / (1 - rare), 0.5 / rare])

    def phases(self) -> Phases:
        rates, targets = (self._jumps * self._leaving[:, None]).tolist(), [*range(len(self._start)), END]
        return Phases(
            [(phase, chance) for phase, chance in enumerate(self._start.tolist()) if chance],
            [[(target, rate) for target, rate in zip(targets, row, strict=True) if rate] for row in rates],
        )

    def variance_and_skewness(self) -> tuple[float, float]:
        second = 2 * (self._start @ np.linalg.matrix_power(self._times, 2)).sum()
        third = 6 * (self._start @ np.linalg.matrix_power(self._times, 3)).sum()
        return float(second - 1), float((third - 3 * second + 2) / (second - 1) ** 1.5)

    def draw(self, rng: np.random.Generator, count: int) -> Floats:
        """Follow all the times through their phases together."""
        times, running, limits = np.zeros(count), np.arange(count), np.cumsum(self._jumps, axis=1)[:, :-1]
        phases = rng.choice(len(self._start), count, p=self._start)
        while len(running):
            times[running] += rng.standard_exponential(len(running)) / self._leaving[phases]
            phases = (rng.random(len(running))[:, None] >= limits[phases]).sum(axis=1)
            running, phases = running[phases < len(self._start)], phases[phases < len(self._start)]
        return times


def _checked_chances(field: str, chances: Sequence[float]) -> Floats:
    if not 0 < len(chances) <= MAX_LISTED:
        raise FieldError(field, f"needs from 1 to {MAX_LISTED} chances, not {len(chances):,}.")
    if abs((total := math.fsum(chances)) - 1) > _ROUNDING:
        raise FieldError(field, f"must add up to 1, not {total:.10g}.")
    return np.asarray(np.divide(chances, total))
