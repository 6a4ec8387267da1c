"""The best prices for fixed levels: a quasi-Newton search, and the paper's Hooke–Jeeves.

Both are local. They stop when their next step would move no price by more than `tolerance` times its range.
"""

import itertools
from collections.abc import Sequence
from typing import Literal

from modelling.errors import SolverError
from modelling.plant.policy import Triple
from modelling.region import Prices, Region, ScoredPoint, SmoothObjective

ContinuousMethod = Literal["newton", "hooke-jeeves"]
ROUGH, FINE = 1e-4, 1e-8
_MOST_STEPS = 2000

Matrix = list[list[float]]


class ContinuousSearch:
    """Quasi-Newton (damped BFGS). It carries its curvature from one level triple to the next."""

    def __init__(self, objective: SmoothObjective, region: Region) -> None:
        self.objective, self.region = objective, region
        self.evaluations = 0
        self._curvature: Matrix | None = None

    def thorough(self, levels: Triple, start: Prices) -> ScoredPoint:
        """Search from `start` and from each corner, since profit can have more than one peak in the prices."""
        corners = {self.region.at(shares) for shares in itertools.product((0.02, 0.98), repeat=len(start))}
        peaks = []
        for prices in (start, *sorted(corners)):
            self._curvature = None
            peaks.append(self.best(levels, prices))
        self._curvature = None
        return self.best(levels, max(peaks, key=lambda peak: peak.value).prices, FINE)

    def best(self, levels: Triple, start: Prices, tolerance: float = ROUGH) -> ScoredPoint:
        region, prices = self.region, start
        value, slope = self._with_gradient(levels, prices)
        curvature = self._curvature or _first_curvature(slope, region.widths)
        trust = 1.0
        for _ in range(_MOST_STEPS):
            peak = peak_of_quadratic(region, prices, slope, curvature)
            step = [trust * (new - old) for new, old in zip(peak, prices, strict=True)]
            if all(abs(move) <= tolerance * width for move, width in zip(step, region.widths, strict=True)):
                self._curvature = curvature
                return ScoredPoint(levels, prices, value)
            trial = region.repair(price + move for price, move in zip(prices, step, strict=True))
            new_value, new_slope = self._with_gradient(levels, trial)
            curvature = _updated(curvature, step, [old - new for old, new in zip(slope, new_slope, strict=True)])
            if new_value > value:
                prices, value, slope, trust = trial, new_value, new_slope, min(1.0, 2 * trust)
            else:
                trust /= 2
        raise SolverError(f"The price search did not settle at levels {levels}. Try Hooke–Jeeves.")

    def _with_gradient(self, levels: Triple, prices: Prices) -> tuple[float, list[float]]:
        self.evaluations += 1
        return self.objective.with_gradient(levels, prices)


class HookeJeeves(ContinuousSearch):
    """Pattern search, which needs no derivatives. Moves of several prices together let it follow p2 = p1."""

    def best(self, levels: Triple, start: Prices, tolerance: float = ROUGH) -> ScoredPoint:
        base, share = self._score(levels, start), 1 / 16
        while share > tolerance:
            found = self._explore(base, share)
            if found is base:
                share /= 2
            while found.value > base.value:
                onward = self.region.repair(2 * new - old for new, old in zip(found.prices, base.prices, strict=True))
                base, found = found, self._explore(self._score(levels, onward), share)
                if self._within(found, base, share / 2):
                    break  # a gain from rounding alone would otherwise creep on for ever
        return base

    def _within(self, a: ScoredPoint, b: ScoredPoint, share: float) -> bool:
        return all(abs(p - q) <= share * w for p, q, w in zip(a.prices, b.prices, self.region.widths, strict=True))

    def _explore(self, point: ScoredPoint, share: float) -> ScoredPoint:
        region = self.region
        for group in region.groups:
            step = share * min(region.widths[axis] for axis in group)
            if len(group) > 1 and all(
                point.prices[h] - point.prices[low] - size > step for h, low, size in region.gaps
            ):
                continue
            for sign in (+1, -1):
                prices = region.shifted(point.prices, group, sign * step)
                if prices != point.prices and (trial := self._score(point.levels, prices)).value > point.value:
                    point = trial
                    break
        return point

    def _score(self, levels: Triple, prices: Prices) -> ScoredPoint:
        self.evaluations += 1
        return ScoredPoint(levels, prices, self.objective(levels, prices))


CONTINUOUS_SEARCHES: dict[str, type[ContinuousSearch]] = {"newton": ContinuousSearch, "hooke-jeeves": HookeJeeves}


def peak_of_quadratic(region: Region, prices: Prices, slope: Sequence[float], curvature: Matrix) -> Prices:
    """Maximise slope·d − d·curvature·d / 2 within the region, by exact searches along its edge directions."""
    if len(prices) == 2:  # the usual case, where the peak is inside the region, has a formula
        ((a, b), (_, c)), (g1, g2) = curvature, slope
        if (det := a * c - b * b) > 0:
            peak = prices[0] + (c * g1 - b * g2) / det, prices[1] + (a * g2 - b * g1) / det
            if region.repair(peak) == peak:
                return peak
    point, rise = list(prices), list(slope)
    for _ in range(50):
        moved = False
        for group in region.groups:
            bend = sum(curvature[m][n] for m in group for n in group)
            down, up = region.room(point, group)
            step = min(max(sum(rise[m] for m in group) / bend, down), up) if bend > 0 else 0.0
            for m in group:
                point[m] += step
                rise = [r - step * bent for r, bent in zip(rise, curvature[m], strict=True)]
                moved |= abs(step) > 1e-3 * abs(point[m] - prices[m])
        if not moved:
            break
    return region.repair(point)


def _first_curvature(slope: Sequence[float], widths: Prices) -> Matrix:
    """A guess that makes the first step at most a tenth of each range."""
    rise = max(abs(g) * w for g, w in zip(slope, widths, strict=True)) or 1.0
    return [[10 * rise / w**2 if a == b and w else 0.0 for b in range(len(widths))] for a, w in enumerate(widths)]


def _dot(a: Sequence[float], b: Sequence[float]) -> float:
    return sum(x * y for x, y in zip(a, b, strict=True))


def _updated(curvature: Matrix, step: list[float], fall: list[float]) -> Matrix:
    """BFGS, with Powell's damping to keep the model concave where profit is flat or convex."""
    expected = [_dot(row, step) for row in curvature]
    modelled, seen = _dot(step, expected), _dot(step, fall)
    if not modelled > 0:
        return curvature
    if seen < 0.2 * modelled:
        weight = 0.8 * modelled / (modelled - seen)
        fall = [weight * f + (1 - weight) * e for f, e in zip(fall, expected, strict=True)]
        seen = 0.2 * modelled
    axes = range(len(step))
    return [
        [curvature[a][b] - expected[a] * expected[b] / modelled + fall[a] * fall[b] / seen for b in axes] for a in axes
    ]
