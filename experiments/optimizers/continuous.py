"""The best continuous decisions while the whole ones are fixed: a quasi-Newton search, and Hooke–Jeeves.

Both are local. They stop when their next step would move no decision by more than `tolerance` times its range.

References: Nocedal and Wright (2006), Numerical Optimization, section 18.3, for damped BFGS. Hooke and Jeeves (1961),
"'Direct search' solution of numerical and statistical problems", Journal of the ACM 8.
"""

from collections.abc import Sequence
from typing import Any, Literal, cast

from modelling.errors import SolverError
from modelling.region import Continuous, Point, Region, ScoredPoint, SmoothObjective, Whole

ContinuousMethod = Literal["newton", "hooke-jeeves"]
ROUGH, FINE = 1e-4, 1e-8
_MOST_STEPS = 2000

Matrix = list[list[float]]


class ContinuousSearch:
    """Quasi-Newton (damped BFGS) on a `SmoothObjective`. It keeps its estimate of the curvature between searches."""

    def __init__(self, objective: Any, region: Region) -> None:
        self.objective, self.region = objective, region
        self.evaluations = 0
        self._curvature: Matrix | None = None

    def _forget(self) -> None:
        """What was learnt of the objective's shape in one place can mislead in another."""
        self._curvature = None

    def thorough(self, whole: Whole, start: Continuous) -> ScoredPoint:
        """Search from `start` and from near the region's corners, since there can be more than one peak."""
        axes = range(len(start))
        # At most one decision is at the other end from the rest. With up to three, that is every corner.
        ends = (0.02, 0.98), (0.98, 0.02)
        corners = {self.region.at(b if axis == odd else a for axis in axes) for a, b in ends for odd in (-1, *axes)}
        peaks = []
        for continuous in (start, *sorted(corners)):
            self._forget()
            peaks.append(self.best(whole, continuous))
        self._forget()
        return self.best(whole, max(peaks, key=lambda peak: peak.merit).continuous, FINE)

    def best(self, whole: Whole, start: Continuous, tolerance: float = ROUGH) -> ScoredPoint:
        """The peak that is reached by going uphill from `start`."""
        region, continuous = self.region, start
        value, slope = self._with_gradient(whole, continuous)
        curvature = self._curvature or _first_curvature(slope, region.widths)
        trust = 1.0
        for _ in range(_MOST_STEPS):
            peak = peak_of_quadratic(region, continuous, slope, curvature)
            step = [trust * (new - old) for new, old in zip(peak, continuous, strict=True)]
            if all(abs(move) <= tolerance * width for move, width in zip(step, region.widths, strict=True)):
                self._curvature = curvature
                return ScoredPoint(whole, continuous, value)
            trial = region.repair(x + move for x, move in zip(continuous, step, strict=True))
            new_value, new_slope = self._with_gradient(whole, trial)
            curvature = _updated(curvature, step, [old - new for old, new in zip(slope, new_slope, strict=True)])
            if new_value > value:
                continuous, value, slope, trust = trial, new_value, new_slope, min(1.0, 2 * trust)
            else:
                trust /= 2
        raise SolverError(f"The quasi-Newton search did not settle at the whole decisions {whole}. Try Hooke–Jeeves.")

    def _with_gradient(self, whole: Whole, continuous: Continuous) -> tuple[float, list[float]]:
        self.evaluations += 1
        return cast(SmoothObjective, self.objective).with_gradient(whole, continuous)


class HookeJeeves(ContinuousSearch):
    """Pattern search, which needs no derivatives. It moves several decisions together to follow the edge of a gap."""

    def best(self, whole: Whole, start: Continuous, tolerance: float = ROUGH) -> ScoredPoint:
        base, share = self._score(whole, start), 1 / 16
        while share > tolerance:
            ahead = self._explore(base, share)
            if ahead is base:
                share /= 2
            while ahead.merit > base.merit:
                onward = [2 * new - old for new, old in zip(ahead.continuous, base.continuous, strict=True)]
                base, ahead = ahead, self._explore(self._score(whole, self.region.repair(onward)), share)
                moves = zip(ahead.continuous, base.continuous, self.region.widths, strict=True)
                if all(abs(new - old) <= share / 2 * width for new, old, width in moves):
                    break  # a gain from rounding alone would otherwise creep on for ever
        return base

    def _explore(self, point: ScoredPoint, share: float) -> ScoredPoint:
        region = self.region
        for group in region.groups:
            here, step = point.continuous, share * min(region.widths[axis] for axis in group)
            if len(group) > 1 and all(here[high] - here[low] - size > step for high, low, size in region.gaps):
                continue
            for sign in (+1, -1):
                there = region.shifted(here, group, sign * step)
                if there != here and (trial := self._score(point.whole, there)).merit > point.merit:
                    point = trial
                    break
        return point

    def _score(self, whole: Whole, continuous: Continuous) -> ScoredPoint:
        self.evaluations += 1
        return ScoredPoint.of(self.objective, *self.region.mended(Point(whole, continuous)))


CONTINUOUS_SEARCHES: dict[str, type[ContinuousSearch]] = {"newton": ContinuousSearch, "hooke-jeeves": HookeJeeves}


def peak_of_quadratic(region: Region, continuous: Continuous, slope: Sequence[float], curvature: Matrix) -> Continuous:
    """Maximise slope·d − d·curvature·d / 2 within the region, by exact searches along its edge directions."""
    if len(continuous) == 2:  # a formula is quicker, if the peak is inside the region
        ((a, b), (_, c)), (g1, g2) = curvature, slope
        if (det := a * c - b * b) > 0:
            peak = continuous[0] + (c * g1 - b * g2) / det, continuous[1] + (a * g2 - b * g1) / det
            if region.repair(peak) == peak:
                return peak
    point, rise = list(continuous), list(slope)
    for _ in range(50):
        moved = False
        for group in region.groups:
            bend = sum(curvature[m][n] for m in group for n in group)
            down, up = region.room(point, group)
            step = min(max(sum(rise[m] for m in group) / bend, down), up) if bend > 0 else 0.0
            for m in group:
                point[m] += step
                rise = [r - step * bent for r, bent in zip(rise, curvature[m], strict=True)]
                moved |= abs(step) > 1e-3 * abs(point[m] - continuous[m])
        if not moved:
            break
    return region.repair(point)


def _first_curvature(slope: Sequence[float], widths: Continuous) -> Matrix:
    """A guess that makes the first step at most a tenth of each range."""
    rise = max((abs(g) * w for g, w in zip(slope, widths, strict=True)), default=0.0) or 1.0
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
