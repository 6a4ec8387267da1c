"""Optimisers for an objective that can only be estimated, as by simulation.

`random_draws` is the paper's method. `staged_search` is retrospective approximation: each stage fixes a set of common
random numbers, climbs until no neighbour looks better on them, and hands over to a stage with four times the sample.
Continuous decisions come from a quadratic, fitted to a small design of points around the current ones. Whole decisions
that are clearly worse drop out, so the long runs go to those that are hard to tell apart. It stops when the leader's
standard error is within `precision` of its value, or when another stage would overrun the budget.

A constraint on what is estimated gets a quadratic too, and the peak is sought two standard errors within it. A point
that is only just feasible does not make others drop out. For a model file, a compass search then looks at finer scales,
and the search is made again in a narrow region if that finds a far better point.

Reference: Wang, Pasupathy and Schmeiser (2013), "Integer-ordered simulation optimization using R-SPLINE", ACM
Transactions on Modeling and Computer Simulation 23, for retrospective search over whole decisions.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

import numpy as np

from modelling.arrays import Floats
from modelling.constrained_region import ConstrainedRegion
from modelling.metrics import Estimate
from modelling.region import Continuous, Point, Region, ScoredPoint, SearchResult, Whole, moves_around, ranked

_SCREENED = 40
_GROWTH = 4
_CLEARLY = 4  # standard errors
_WITHIN = 2  # standard errors inside a constraint
_MOST_MOVES = 40
_FINEST = 0.01  # a share of a value, below which a step or a gain is not worth another search
_BEYOND = 1.5  # how far past its design a quadratic is trusted, in radii


@dataclass(frozen=True)
class Reading:
    """An estimate of the value to maximise, and of each margin that must be zero or more. No value is −∞."""

    value: float
    standard_error: float = 0.0
    margins: tuple[Estimate, ...] = ()
    why_unknown: str = ""  # if it has no value, and yet may be the best

    def violation(self, errors: float = 0.0) -> float:
        """How far it is from feasible, if each margin were so many standard errors higher."""
        shortfalls = (-m.value - (errors and errors * m.standard_error) for m in self.margins)
        return sum(short for short in shortfalls if short > 0) if self.value > -math.inf else math.inf

    @property
    def merit(self) -> tuple[float, float]:
        return -self.violation(), self.value


class NoisyObjective(Protocol):
    def __call__(self, points: Sequence[Point], effort: int) -> list[Reading]:
        """Estimates from samples of size `effort`. Calls with the same effort share their random numbers."""


def random_draws(objective: NoisyObjective, region: Region, draws: int, seed: int) -> SearchResult:
    """Estimate the objective once at each of `draws` uniform points, and rank them."""
    rng = np.random.default_rng(seed)
    points = [region.draw(rng) for _ in range(draws)]
    readings = zip(points, objective(points, 1), strict=True)
    return SearchResult(ranked(ScoredPoint(*point, read.value, read.violation()) for point, read in readings), draws)


def staged_search(
    objective: NoisyObjective, region: Region, seed: int, budget: float, precision: float
) -> SearchResult:
    """`budget` is the total effort, and a second search gets as much again. A first stage always finishes."""
    found = _in_stages(objective, region, seed, budget, precision)
    if not isinstance(region, ConstrainedRegion) or not any(region.widths) or found.best.violation:
        return found
    # The designs are shares of the bounds, which a user may have set far wider than the range that matters.
    stage = _Stage(objective, region, effort=1)
    if not (better := stage.clearly_better(found.best.point)):
        return found
    reach = np.maximum(np.abs(better.continuous) / 4, np.multiply(region.widths, 1e-4))
    lower, upper = (region.repair((better.continuous + side * reach).tolist()) for side in (-1, 1))
    closer = _in_stages(objective, replace(region, lower=lower, upper=upper, given=better), seed, budget, precision)
    best = found if closer.best.violation else closer
    return best._replace(evaluations=found.evaluations + len(stage.known) + closer.evaluations)


def _in_stages(objective: NoisyObjective, region: Region, seed: int, budget: float, precision: float) -> SearchResult:
    stage = _Stage(objective, region, effort=1)
    leader = stage.rough_start(np.random.default_rng(seed))
    pool, dropped = [leader], set[Whole]()
    spent = evaluations = 0
    while True:
        pool = stage.climb(pool, dropped)
        leader = pool[0]
        spent, evaluations = spent + stage.effort * len(stage.known), evaluations + len(stage.known)
        close, best = _contenders(pool), leader.reading
        next_cost = _GROWTH * stage.effort * (len(stage.design) + 1) * (len(close) + 3)
        is_precise = best.standard_error <= precision * abs(best.value) and not any(map(_is_doubtful, close))
        is_alone = not any(region.widths) and close == [leader] and not _is_doubtful(leader) and stage.effort > 1
        if is_precise or is_alone or not close or spent + next_cost > budget:
            ranking = [ScoredPoint(f.whole, f.continuous, f.reading.value, f.reading.violation()) for f in pool]
            return SearchResult(ranking, evaluations)
        dropped |= {fit.whole for fit in pool[len(close) :] if fit.settled and fit not in close}
        pool, stage = close[:8], _Stage(objective, region, stage.effort * _GROWTH)


class _Fit(NamedTuple):
    """Whole decisions, with the continuous ones that look best for them."""

    whole: Whole
    continuous: Continuous
    reading: Reading
    radii: Continuous  # of the design to fit next, as shares of each decision's range
    settled: bool  # whether the peak lay inside the last design


def _is_doubtful(fit: _Fit) -> bool:
    """Whether it may be infeasible. Continuous decisions aim within a constraint, so they need no allowance."""
    return fit.reading.violation(0 if fit.continuous else -_CLEARLY) > 0


def _contenders(pool: list[_Fit]) -> list[_Fit]:
    """Those that are not clearly infeasible, nor clearly worse than the best that is surely feasible."""
    sure = next((fit.reading for fit in pool if not _is_doubtful(fit)), Reading(-math.inf))

    def may_win(rival: Reading) -> bool:
        noise = _CLEARLY * math.hypot(sure.standard_error, rival.standard_error)
        return not rival.violation(_CLEARLY) and sure.value - rival.value <= noise

    return [fit for fit in pool if may_win(fit.reading)]


class _Stage:
    def __init__(self, objective: NoisyObjective, region: Region, effort: int) -> None:
        self._objective, self._region, self.effort = objective, region, effort
        self.known: dict[Point, Reading] = {}
        size = len(region.lower)
        arms = [np.eye(size)[list(axes)].sum(axis=0) for n in (1, 2) for axes in itertools.combinations(range(size), n)]
        self.design = np.array([np.zeros(size), *arms, *np.negative(arms)])

    def _estimate(self, points: Sequence[Point]) -> list[Reading]:
        if new := [point for point in dict.fromkeys(points) if point not in self.known]:
            self.known.update(zip(new, self._objective(new, self.effort), strict=True))
        return [self.known[point] for point in points]

    def _best_of(self, points: Sequence[Point]) -> Point:
        self._estimate(points)
        return max(points, key=lambda point: self.known[point].merit)

    def rough_start(self, rng: np.random.Generator) -> _Fit:
        """Screen random points, then take long strides in the whole and the continuous decisions in turn."""
        region = self._region
        # Profit often changes fastest near the lower bounds, so draw the distance from them on a log scale.
        spans = np.log([len(values) + 1 for values in region.ranges])
        rises = np.expm1(rng.uniform(0, spans, (_SCREENED, len(spans)))).astype(int).tolist()
        drawn = [Point(region.stepped(region.min_whole, n), region.draw(rng).continuous) for n in rises]
        given = [region.home] if isinstance(region, ConstrainedRegion) else []
        here = self._best_of([*map(region.mended, drawn), *given])
        fit = _Fit(*here, Reading(-math.inf), (0.1,) * len(region.lower), settled=False)
        for _ in range(_MOST_MOVES):
            (fit,) = self._tuned([fit])
            strides = self._neighbours(fit.whole, shares=(0, 0.5))
            whole = self._best_of([region.mended(Point(n, fit.continuous)) for n in (fit.whole, *strides)]).whole
            if whole == fit.whole and fit.settled:
                break
            fit = fit._replace(whole=whole)
        return fit

    def clearly_better(self, start: Point) -> Point | None:
        """Step along each continuous decision, with ever shorter steps. Return the end, if it is far better."""
        region, here, steps = self._region, start, np.diag(self._region.widths) / 4
        (first,) = self._estimate([start])
        for _ in range(2 * _MOST_MOVES):
            rows = (np.add(here.continuous, [*steps, *-steps])).tolist()
            trials = [region.mended(Point(here.whole, region.repair(row))) for row in rows]
            sure = [
                point
                for point, read in zip(trials, self._estimate(trials), strict=True)
                if not read.violation(-_WITHIN)
            ]
            best = max([here, *sure], key=lambda point: self.known[point].value)
            if (
                best == here
                and (steps.diagonal() <= _FINEST * np.abs(here.continuous) + 1e-6 * np.array(region.widths)).all()
            ):
                break
            here, steps = best, steps / 2 if best == here else steps
        last = self.known[here]
        noise = _CLEARLY * math.hypot(first.standard_error, last.standard_error)
        return here if last.value - first.value > max(noise, _FINEST * abs(last.value)) else None

    def climb(self, pool: list[_Fit], dropped: set[Whole]) -> list[_Fit]:
        """Fit the pool, then the leader's neighbours, until the lead stops changing. Best first."""
        fits: dict[Whole, _Fit] = {}
        for _ in range(_MOST_MOVES):
            fits |= {fit.whole: fit for fit in self._tuned(pool)}
            leader = max(fits.values(), key=lambda fit: (fit.reading.merit, -sum(fit.whole)))
            unseen = [n for n in self._neighbours(leader.whole, (0,)) if n not in fits and n not in dropped]
            pool = [leader._replace(whole=whole) for whole in unseen]
            if not pool:
                break
        return sorted(fits.values(), key=lambda fit: (fit.reading.violation(), -fit.reading.value, sum(fit.whole)))

    def _neighbours(self, whole: Whole, shares: Sequence[float]) -> list[Whole]:
        """One decision moved by one, or by a share of its height above its lower bound; or a linked pair moved."""
        region = self._region
        heights = [n - low for n, low in zip(whole, region.min_whole, strict=True)]
        moves = [
            {axis: sign * max(1, round(share * heights[axis]))}
            for axis, sign, share in itertools.product(range(len(whole)), (-1, 1), shares)
        ]
        moves += [{a: sign, b: sign} for a, b in region.linked for sign in (-1, 1) if min(heights[a], heights[b]) <= 1]
        moves += [{a: one, b: other} for a, b in region.coupled for one in (-1, 1) for other in (-1, 1)]
        reached = (region.stepped(whole, [move.get(axis, 0) for axis in range(len(whole))]) for move in moves)
        return [n for n in dict.fromkeys(reached) if n != whole]

    def _tuned(self, fits: list[_Fit]) -> list[_Fit]:
        """Fit each one's continuous decisions, and follow for a few steps any whose peak lies beyond its design."""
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
        # Step in from a bound, so that each decision is still tried at three values.
        centre = np.clip(fit.continuous, np.add(self._region.lower, reach), np.subtract(self._region.upper, reach))
        rows = (centre + self.design * reach).tolist()
        return [self._region.mended(Point(fit.whole, self._region.repair(row))) for row in rows]

    def _fitted(self, fit: _Fit, design: list[Point]) -> tuple[Point, Floats]:
        """The peak of the quadratic through the design, and how far it falls from the centre along each decision."""
        region, centre = self._region, np.array(design[0].continuous)
        reach = np.multiply(fit.radii, region.widths)

        def terms(continuous: Sequence[Continuous]) -> Floats:
            return _quadratic_terms((np.array(continuous) - centre) / np.where(reach > 0, reach, 1))

        readings = self._estimate(design)
        valid = [read for read in readings if read.value > -math.inf]
        if not valid or not len(centre):
            return design[0], np.zeros(len(centre))
        # A point with no value stands in as worse than all others, so that the peak moves away from it.
        worst, spread = min(valid, key=lambda read: read.value), float(np.ptp([read.value for read in valid]))
        readings = [read if read in valid else replace(worst, value=worst.value - spread) for read in readings]
        values, basis = np.array([read.value for read in readings]), terms([point.continuous for point in design])
        model = np.linalg.lstsq(basis, values - values[0], rcond=1e-3)[0]
        aims = np.array([[m.value - _WITHIN * m.standard_error for m in read.margins] for read in readings])
        margins = np.linalg.lstsq(basis, aims, rcond=1e-3)[0] if aims.size else np.zeros((len(model), 0))
        lower, upper = (region.repair((centre + side * _BEYOND * reach).tolist()) for side in (-1, 1))
        trusted = replace(region, lower=lower, upper=upper)
        offsets = np.array(moves_around(len(centre), (-0.5, 0.5, -1, 1)))
        peak = design[0].continuous
        for zoom in range(7 if aims.size else 4):  # a grid that closes in, since a noisy fit need not be concave
            rows = (peak + _BEYOND / 3**zoom * offsets * reach).tolist()
            grid = [region.mended(Point(fit.whole, trusted.repair(row))).continuous for row in rows]
            shortfalls = np.maximum(-terms(grid) @ margins, 0).sum(axis=1)
            peak = grid[np.where(shortfalls == shortfalls.min(), terms(grid) @ model, -np.inf).argmax()]
        return Point(fit.whole, region.repair(peak)), -model[len(model) - len(centre) :]

    def _checked(self, fit: _Fit, design: list[Point], peak: Point, falls: Floats) -> _Fit:
        """Move to the peak, unless simulation there contradicts the quadratic."""
        error = float(np.mean([estimate.standard_error for estimate in self._estimate(design)]))
        best = self._best_of(design)
        at_peak, at_best = self.known[peak], self.known[best]
        # A point of the design may earn more only because it is nearer to a constraint than the peak dares to be.
        falls_short = at_peak.value < at_best.value - 2 * error and not at_best.violation(-_WITHIN)
        misled = at_peak.violation() > at_best.violation() or falls_short
        chosen = best if misled else peak
        value = self.known[chosen].value
        moves = np.abs(np.subtract(chosen.continuous, design[0].continuous))
        inside = bool(np.all(moves <= 0.9 * np.multiply(fit.radii, self._region.widths)))
        settled = (inside and not misled) or value <= self.known[design[0]].value + error
        # The next design should see a fall of several standard errors at its arms, but no more.
        scale = np.clip(np.sqrt(_CLEARLY * error / np.maximum(falls, 1e-100)), 0.5, 1.5) if settled else 1
        radii = np.clip(np.multiply(fit.radii, 0.7 if misled else scale), 0.005, 0.15)
        reading = replace(self.known[chosen], standard_error=error)
        return _Fit(fit.whole, chosen.continuous, reading, tuple(radii.tolist()), settled)


def _quadratic_terms(x: Floats) -> Floats:
    """Columns for the constant, each decision, each pair and, last, each square."""
    pairs = [x[:, a] * x[:, b] for a, b in itertools.combinations(range(x.shape[1]), 2)]
    return np.column_stack([np.ones(len(x)), x, *pairs, x**2])
