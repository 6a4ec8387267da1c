"""Optimisers for an objective that can only be estimated.

`random_draws` is the paper's method. `staged_search` is retrospective approximation: each stage fixes a set
of common random numbers, climbs until no neighbour looks better on them, and hands over to a stage with four
times the sample. Prices come from a quadratic fitted round the current ones. Levels that are clearly worse
drop out, so the long runs go to the close calls. It stops when the leader's standard error is within
`precision` of its value, or when another stage would overrun the budget.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from modelling.arrays import Floats
from modelling.metrics import Estimate
from modelling.plant.policy import Triple
from modelling.region import Point, Prices, Region, ScoredPoint, SearchResult, ranked

_SCREENED = 40
_GROWTH = 4
_CLEARLY = 4  # standard errors
_MOST_MOVES = 40
_BEYOND = 1.5  # how far past its design a quadratic is trusted, in radii


class NoisyObjective(Protocol):
    def __call__(self, points: Sequence[Point], effort: int) -> list[Estimate]:
        """Estimates from samples of size `effort`. Calls with the same effort share their random numbers."""


def random_draws(objective: NoisyObjective, region: Region, draws: int, seed: int) -> SearchResult:
    rng = np.random.default_rng(seed)
    points = [region.draw(rng) for _ in range(draws)]
    estimates = objective(points, 1)
    return SearchResult(ranked(ScoredPoint(*p, e.value) for p, e in zip(points, estimates, strict=True)), draws)


def staged_search(
    objective: NoisyObjective, region: Region, seed: int, budget: float, precision: float
) -> SearchResult:
    """`budget` is the total effort. The first stage always finishes, whatever it costs."""
    stage = _Stage(objective, region, effort=1)
    leader = stage.rough_start(np.random.default_rng(seed))
    pool, dropped = [leader], set[Triple]()
    spent = evaluations = 0
    while True:
        pool = stage.climb(pool, dropped)
        leader = pool[0]
        spent, evaluations = spent + stage.effort * len(stage.known), evaluations + len(stage.known)
        close = [fit for fit in pool if leader.value - fit.value <= _CLEARLY * math.hypot(leader.error, fit.error)]
        next_cost = _GROWTH * stage.effort * (len(stage.design) + 1) * (len(close) + 3)
        if leader.error <= precision * abs(leader.value) or spent + next_cost > budget:
            return SearchResult([ScoredPoint(fit.levels, fit.prices, fit.value) for fit in pool], evaluations)
        dropped |= {fit.levels for fit in pool[len(close) :] if fit.settled and fit not in close}
        pool, stage = close[:8], _Stage(objective, region, stage.effort * _GROWTH)


class _Fit(NamedTuple):
    """A level triple with the prices that look best for it."""

    levels: Triple
    prices: Prices
    value: float
    error: float
    radii: Prices  # of the design to fit next, as shares of each price's range
    settled: bool  # whether the peak lay inside the last design


class _Stage:
    def __init__(self, objective: NoisyObjective, region: Region, effort: int) -> None:
        self._objective, self._region, self.effort = objective, region, effort
        self.known: dict[Point, Estimate] = {}
        size = len(region.lower)
        arms = [np.eye(size)[list(axes)].sum(axis=0) for n in (1, 2) for axes in itertools.combinations(range(size), n)]
        self.design = np.array([np.zeros(size), *arms, *np.negative(arms)])

    def _estimate(self, points: Sequence[Point]) -> list[Estimate]:
        if new := [point for point in dict.fromkeys(points) if point not in self.known]:
            self.known.update(zip(new, self._objective(new, self.effort), strict=True))
        return [self.known[point] for point in points]

    def _best_of(self, points: Sequence[Point]) -> Point:
        return points[int(np.argmax([estimate.value for estimate in self._estimate(points)]))]

    def rough_start(self, rng: np.random.Generator) -> _Fit:
        """Screen random points, then take long strides in the levels and the prices in turn."""
        region = self._region
        # Profit changes fastest at low levels, so draw them uniformly on a log scale.
        lows = np.expm1(rng.uniform(0, np.log(np.add(region.max_levels, 2)), (_SCREENED, 3))).astype(int)
        here = self._best_of([Point(region.stepped((0, 0, 0), n), region.draw(rng).prices) for n in lows.tolist()])
        fit = _Fit(*here, -math.inf, 0.0, (0.1,) * len(region.lower), settled=False)
        for _ in range(_MOST_MOVES):
            (fit,) = self._tuned([fit])
            strides = self._neighbours(fit.levels, shares=(0, 0.5))
            levels = self._best_of([Point(n, fit.prices) for n in (fit.levels, *strides)]).levels
            if levels == fit.levels and fit.settled:
                break
            fit = fit._replace(levels=levels)
        return fit

    def climb(self, pool: list[_Fit], dropped: set[Triple]) -> list[_Fit]:
        """Fit the pool, then the leader's neighbours, until the lead stops changing. Best first."""
        fits: dict[Triple, _Fit] = {}
        for _ in range(_MOST_MOVES):
            fits |= {fit.levels: fit for fit in self._tuned(pool)}
            leader = max(fits.values(), key=lambda fit: (fit.value, -sum(fit.levels)))
            unseen = [n for n in self._neighbours(leader.levels, (0,)) if n not in fits and n not in dropped]
            pool = [leader._replace(levels=levels) for levels in unseen]
            if not pool:
                break
        return sorted(fits.values(), key=lambda fit: (-fit.value, sum(fit.levels)))

    def _neighbours(self, levels: Triple, shares: Sequence[float]) -> list[Triple]:
        found = [
            self._region.stepped(levels, [sign * max(1, round(share * n)) * (a == axis) for a, n in enumerate(levels)])
            for axis, sign, share in itertools.product(range(3), (-1, 1), shares)
        ]
        # Opening or closing stock 1 takes returns to work on, so R moves with it.
        found += [self._region.stepped(levels, (sign, sign, 0)) for sign in (-1, 1) if min(levels[:2]) <= 1]
        return [n for n in dict.fromkeys(found) if n != levels]

    def _tuned(self, fits: list[_Fit]) -> list[_Fit]:
        """Fit each one's prices, and follow for a few steps any whose peak lies beyond its design."""
        fits, active = list(fits), list(range(len(fits)))
        for _ in range(3):
            designs = [self._design_points(fits[n]) for n in active]
            self._estimate([point for design in designs for point in design])
            models = [self._fitted(fits[n], design) for n, design in zip(active, designs, strict=True)]
            self._estimate([peak for peak, _ in models])
            for n, design, (peak, falls) in zip(active, designs, models, strict=True):
                fits[n] = self._checked(fits[n], design, peak, falls)
            active = [n for n in active if not fits[n].settled]
        return fits

    def _design_points(self, fit: _Fit) -> list[Point]:
        reach = np.multiply(fit.radii, self._region.widths)
        # Step in from a bound, so that each price is still tried at three values.
        centre = np.clip(fit.prices, np.add(self._region.lower, reach), np.subtract(self._region.upper, reach))
        return [Point(fit.levels, self._region.repair(row)) for row in (centre + self.design * reach).tolist()]

    def _fitted(self, fit: _Fit, design: list[Point]) -> tuple[Point, Floats]:
        """The peak of the quadratic through the design, and how far it falls at each price's arms."""
        region, centre = self._region, np.array(design[0].prices)
        reach = np.multiply(fit.radii, region.widths)

        def terms(prices: Sequence[Prices]) -> Floats:
            return _quadratic_terms((np.array(prices) - centre) / np.where(reach > 0, reach, 1))

        values = np.array([estimate.value for estimate in self._estimate(design)])
        model = np.linalg.lstsq(terms([point.prices for point in design]), values - values[0], rcond=1e-3)[0]
        lower, upper = (region.repair((centre + side * _BEYOND * reach).tolist()) for side in (-1, 1))
        trusted = replace(region, lower=lower, upper=upper)
        offsets = np.array(list(itertools.product((0, -0.5, 0.5, -1, 1), repeat=len(centre))))
        peak = design[0].prices
        for zoom in range(4):  # a grid that closes in, since a noisy fit need not be concave
            grid = [trusted.repair(row) for row in (peak + _BEYOND / 3**zoom * offsets * reach).tolist()]
            peak = grid[(terms(grid) @ model).argmax()]
        return Point(fit.levels, region.repair(peak)), -model[-len(centre) :]

    def _checked(self, fit: _Fit, design: list[Point], peak: Point, falls: Floats) -> _Fit:
        """Move to the peak, unless simulation there contradicts the quadratic."""
        error = float(np.mean([estimate.standard_error for estimate in self._estimate(design)]))
        best = self._best_of(design)
        misled = self.known[peak].value < self.known[best].value - 2 * error
        chosen = best if misled else peak
        value = self.known[chosen].value
        moves = np.abs(np.subtract(chosen.prices, design[0].prices))
        inside = bool(np.all(moves <= 0.9 * np.multiply(fit.radii, self._region.widths)))
        settled = (inside and not misled) or value <= self.known[design[0]].value + error
        # The next design should see a fall of several standard errors at its arms, but no more.
        scale = np.clip(np.sqrt(_CLEARLY * error / np.maximum(falls, 1e-100)), 0.5, 1.5) if settled else 1
        radii = np.clip(np.multiply(fit.radii, 0.7 if misled else scale), 0.005, 0.15)
        return _Fit(fit.levels, chosen.prices, value, error, tuple(radii.tolist()), settled)


def _quadratic_terms(x: Floats) -> Floats:
    """Columns for the constant, each price, each pair and, last, each square."""
    pairs = [x[:, a] * x[:, b] for a, b in itertools.combinations(range(x.shape[1]), 2)]
    return np.column_stack([np.ones(len(x)), x, *pairs, x**2])
