"""Fits distributions to observed times by maximum likelihood, and tests each fit.

An unfinished job adds the chance of lasting longer than its age. A time that is rounded coarsely adds the chance of its
whole step.

The test is the likelihood-ratio form of the chi-square test, on cells with about equal counts and finer ones in the
tails. The parameters are fitted again to the cells' counts, and each costs one degree of freedom. Fisher (1924) showed
that this allows for the fitting. Unlike a test on the times themselves, it also stays right when they are rounded.
"""

import itertools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats

from experiments.statistics import families
from experiments.statistics.families import Family, Law
from modelling.arrays import Flags, Floats
from modelling.logs.survival import kaplan_meier

_FEWEST_IN_A_CELL = 8
_FEWEST_FOR_A_MIXTURE = 20


class Fitted(NamedTuple):
    """One family's fit.

    Attributes:
        distribution: Its table for a model file.
        p_value: Of the test of fit. NaN if there are too few times for one.
        distance: The largest gap between its distribution function and that of the times.
        law, scale: The distribution, in multiples of `scale`.
    """

    name: str
    distribution: dict[str, Any]
    mean: float
    cv: float
    parameters: int
    log_likelihood: float
    p_value: float
    distance: float
    law: Law
    scale: float

    @property
    def aic(self) -> float:
        return 2 * self.parameters - 2 * self.log_likelihood


def _tallied(times: Floats) -> tuple[Floats, Floats]:
    """The distinct times with their counts. Where there are very many, those within a hair of each other are joined."""
    values, counts = np.unique(times, return_counts=True)
    if len(values) > 3000:
        logs = np.log(np.maximum(values, 1e-300))
        place = np.unique(np.floor(logs / min(0.01, logs[1:].std() / 100)), return_inverse=True)[1]
        joined = np.bincount(place, counts)
        return np.bincount(place, values * counts) / joined, joined.astype(float)
    return values, counts.astype(float)


class Sample:
    """Times that are rounded to `step`, of which some are the ages of unfinished jobs."""

    def __init__(self, times: Floats, is_unfinished: Flags, step: float) -> None:
        self.scale = float(times.mean())
        scaled, self._step = times / self.scale, step / self.scale
        self._ended, self._ages = _tallied(scaled[~is_unfinished]), _tallied(scaled[is_unfinished])
        self.count, self._cv = int((~is_unfinished).sum()), float(scaled.std())
        self._is_rounded = (self._ended[0] == 0) | (self._step > 0.05 * self._cv)
        self._range = float(scaled[~is_unfinished].min()), float(scaled.max())
        values, chances = kaplan_meier(scaled, is_unfinished)
        some = np.unique(np.linspace(0, len(values) - 1, 2000).astype(int))[: -1 if is_unfinished.any() else None]
        self._steps = values[some], np.cumsum(chances)[some], chances[some]
        self._cells = self._counted_cells(np.sort(scaled[~is_unfinished]), scaled[is_unfinished])

    def _counted_cells(self, ended: Floats, ages: Floats) -> tuple[Floats, Floats, Floats]:
        """The edges, and in each cell but the last how many ended and how many lasted through it."""
        count = len(ended)
        cells = max(min(round(1.5 * count**0.4), count // _FEWEST_IN_A_CELL, 40), 2)
        tails = [n for halvings in (1, 2, 3, 5) if (n := count // (cells * 2**halvings)) >= _FEWEST_IN_A_CELL]
        ranks = np.array([*(count * np.arange(1, cells) // cells), *tails, *(count - n for n in tails)])
        edges = np.unique(np.round(ended[ranks - 1] + self._step / 2, 12))
        edges = edges[edges < ended[-1]]
        stopped, left = (np.bincount(np.searchsorted(edges, part), minlength=len(edges) + 1) for part in (ended, ages))
        # As in a life table, a job that is unfinished within a cell counts as half a job there.
        lasted = np.cumsum((stopped + left)[::-1])[::-1] - stopped - left / 2
        return edges, stopped[:-1].astype(float), lasted[:-1]

    def log_likelihood(self, law: Law) -> float:
        """Of the scaled times."""
        (values, counts), rounded, half = self._ended, self._is_rounded, max(self._step, 1e-9) / 2
        total = float(counts[~rounded] @ law.log_density(values[~rounded])) if not rounded.all() else 0.0
        if rounded.any():
            chances = law.between(values[rounded] - half, values[rounded] + half)
            total += float(counts[rounded] @ np.log(chances / (2 * half)))
        return total + (float(self._ages[1] @ np.log(law.above(self._ages[0]))) if len(self._ages[0]) else 0.0)

    def _deviance(self, law: Law) -> float:
        edges, stopped, lasted = self._cells
        above, total = law.above(edges), stopped + lasted
        through = above / np.append(1, above[:-1])
        terms = special.rel_entr(stopped, total * (1 - through)) + special.rel_entr(lasted, total * through)
        return 2 * float(terms.sum())

    def _best(self, family: Family) -> tuple[float, Floats]:
        searches = (_least(lambda x: -self.log_likelihood(family.law(x)), start) for start in family.starts)
        return min(searches, key=lambda pair: pair[0])

    def _distance(self, law: Law) -> float:
        values, reached, chances = self._steps
        after, before = (1 - law.above(values + side * self._step / 2) for side in (1, -1))
        return float(max(np.abs(reached - after).max(initial=0), np.abs(reached - chances - before).max(initial=0)))

    def _fitted(self, family: Family, least: float, x: Floats) -> Fitted:
        name, law, scale = family.name, family.law(x), self.scale
        parameters = len(x) + family.fixed
        free = len(self._cells[0]) - (parameters if name == "phase_type" else len(x))
        deviance = _least(lambda y: self._deviance(family.law(y)), x)[0] if free > 0 else math.nan
        p_value = float(stats.chi2.sf(deviance, free))
        likelihood = -least - self.count * math.log(scale)
        mean, cv = law.moments()
        spec = {"name": name} | family.spec(law, scale)
        return Fitted(name, spec, mean * scale, cv, parameters, likelihood, p_value, self._distance(law), law, scale)

    def fits(self) -> list[Fitted]:
        """Every family that can be fitted, with the lowest AIC first."""
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # a search passes through values that overflow
            low, high = self._range
            inside = self._step / 2 * 0.999 if self._is_rounded.all() and high - low > 1.5 * self._step else 0
            usual = families.usual_families(self._cv, low + inside, high - inside)
            best = {family.name: (family, *self._best(family)) for family in usual}
            shape = min(math.exp(best["gamma"][2][0]), families.MOST_PHASES)
            erlangs = [families.erlang(n) for n in {max(math.floor(shape), 2), max(math.ceil(shape), 2)}]
            for group in filter(None, (erlangs, self._mixtures())):
                best[group[0].name] = min(((family, *self._best(family)) for family in group), key=lambda fit: fit[1])
            fits = [self._fitted(family, least, x) for family, least, x in best.values() if math.isfinite(least)]
        return sorted((fit for fit in fits if 0 < fit.mean < math.inf and fit.cv < math.inf), key=lambda fit: fit.aic)

    def _mixtures(self) -> list[Family]:
        if self.count < _FEWEST_FOR_A_MIXTURE:
            return []
        x = self._best(families.two_gammas(self._cv))[1]
        near = itertools.product(*({math.floor(shape), math.ceil(shape)} for shape in families.gamma_shapes(x)))
        return [families.two_erlangs(shapes, x[:3].tolist()) for shapes in near if max(shapes) > 1]


def _least(function: Callable[[Floats], float], start: Sequence[float] | Floats) -> tuple[float, Floats]:
    """Nelder and Mead's search needs no slopes, so it copes with the ends of a uniform or a triangle."""
    first = np.array(start, dtype=float)
    options = {
        "initial_simplex": [first, *(first + 0.3 * np.eye(len(first)))],
        "xatol": 1e-5 if len(first) < 3 else 1e-2,
        "fatol": 1e-3,
        "maxfev": 120 * len(first),
    }
    result = optimize.minimize(
        lambda x: np.nan_to_num(function(x), nan=1e300, posinf=1e300), first, method="Nelder-Mead", options=options
    )
    return (float(result.fun) if result.fun < 1e299 else math.inf), result.x
