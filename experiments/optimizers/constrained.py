"""The best continuous decisions for an objective that has constraints, or that has no value in places.

It is sequential quadratic programming (SciPy's SLSQP) on finite differences. The answer is the best point that was
seen on the way, so it is feasible if any was.

Reference: Kraft (1988), "A software package for sequential quadratic programming", report DFVLR-FB 88-28.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from experiments.optimizers.continuous import FINE, ROUGH, ContinuousSearch, HookeJeeves
from modelling.arrays import Floats
from modelling.constrained_region import ConstrainedRegion, lowest_within
from modelling.region import Assessment, Continuous, Margins, Point, ScoredPoint, Whole

_STEP = 1e-6  # a share of a decision's range
_SHARES_TO_TRY = (0.5, 0.98, 0.02, 0.75, 0.25, 0.9, 0.1)
_SCANS, _NEAR_THE_END = 4, 0.01
_NEARLY = 1e-2  # a violation this small is closed by a few Newton steps

Assess = Callable[[Whole, Sequence[float]], Assessment]


class ConstrainedSearch(ContinuousSearch):
    """`assess` must give the margins of the region's constraints too. With `pattern`, Hooke–Jeeves goes first."""

    region: ConstrainedRegion

    def __init__(self, assess: Assess, region: ConstrainedRegion, *, pattern: bool = False) -> None:
        super().__init__(self._assessed, region)
        self._assess, self._pattern = assess, pattern
        self._known: dict[Point, Assessment] = {}
        self._scale = 0.0

    def _assessed(self, whole: Whole, continuous: Sequence[float]) -> Assessment:
        if (point := Point(whole, tuple(continuous))) not in self._known:
            self.evaluations += 1
            self._known[point] = self._assess(*point)
        return self._known[point]

    def thorough(self, whole: Whole, start: Continuous) -> ScoredPoint:
        peak = super().thorough(whole, start)
        if not any(self.region.widths) or peak.violation == math.inf:
            return peak
        # Slopes mislead at a kink, such as that of max(...), and a pattern search does not.
        polished = HookeJeeves(self._assessed, self.region).best(whole, peak.continuous, 1e-6)
        if polished.merit > peak.merit:
            peak = self.best(whole, polished.continuous, FINE)
        for _ in range(_SCANS):
            scanned = reduce(self._scanned, np.flatnonzero(self.region.widths).tolist(), peak)
            if scanned.violation == peak.violation and scanned.value <= peak.value + 1e-7 * abs(peak.value):
                break
            peak = self.best(whole, scanned.continuous, FINE)
        return peak

    def _scanned(self, here: ScoredPoint, axis: int) -> ScoredPoint:
        """The best point along one decision, at every scale. A wide range can hide a peak near its lower end."""
        from scipy.optimize import minimize_scalar

        low, width = self.region.lower[axis], self.region.widths[axis]

        def at(height: float) -> ScoredPoint:
            moved = self.region.repair(low + height if n == axis else x for n, x in enumerate(here.continuous))
            return ScoredPoint.of(self._assessed, here.whole, moved)

        seen: dict[float, ScoredPoint] = {}
        for height in (width / 3**power for power in range(26)):
            seen[height], last = at(height), list(seen.values())[-2:]
            has_ended = len(last) == 2 and any(point.violation < math.inf for point in seen.values())
            if has_ended and (height < 0.02 * abs(low) or all(point.violation == math.inf for point in last)):
                break
        best = max([here, *seen.values()], key=lambda point: point.merit)
        if not 0 < (height := best.continuous[axis] - low) < _NEAR_THE_END * width or best.violation:
            return best

        def loss(logarithm: float) -> float:
            point = at(height * math.exp(logarithm))
            return 1e3 * (abs(best.value) + 1) if point.violation else best.value - point.value

        # So near the end of its range, the steps of the other searches are too coarse.
        closer = minimize_scalar(loss, bounds=(-1.1, 1.1), options={"xatol": 1e-7})
        return max(best, at(height * math.exp(closer.x)), key=lambda point: point.merit)

    def best(self, whole: Whole, start: Continuous, tolerance: float = ROUGH) -> ScoredPoint:
        if len(self._known) > 100_000:
            self._known.clear()
        here = self._with_a_value(whole, start)
        if not any(self.region.widths) or here.violation == math.inf:
            return here
        if self._pattern:
            here = HookeJeeves(self._assessed, self.region).best(whole, here.continuous, tolerance)
            if self._assessed(*here.point).margins == Margins():
                return here
        return _Descent(self, here).run(tolerance)

    def _with_a_value(self, whole: Whole, start: Continuous) -> ScoredPoint:
        """The start, or if the objective has no value there, the first of some other points that has one."""
        axes = range(len(start) if any(self.region.widths) else 0)
        shares = [[share] * len(axes) for share in _SHARES_TO_TRY if axes]
        shares += [[abs(low - (n == axis)) * 0.96 + 0.02 for n in axes] for low in (0, 1) for axis in axes]
        for continuous in dict.fromkeys([start, *map(self.region.at, shares)]):
            found = ScoredPoint.of(self._assessed, *self.region.mended(Point(whole, continuous)))
            if found.violation < math.inf:
                break
        return found

    def scale(self, slope: float, value: float) -> float:
        """What to divide the objective by, so that a first step is at most a tenth of a range."""
        self._scale = max(self._scale, 10 * slope, 1e-3 * abs(value)) or 1.0
        return self._scale

    def _forget(self) -> None:
        self._scale = 0.0


class _Descent:
    """One search from one point. It works on each decision's share of its range."""

    def __init__(self, search: ConstrainedSearch, start: ScoredPoint) -> None:
        self._search, self._region, self._best = search, search.region, start
        self._first: Assessment = search.objective(*start.point)
        self._given, self._start = start.continuous, self._region.shares_of(start.continuous)

    def _at(self, x: Floats) -> Assessment:
        whole = self._best.whole
        continuous = self._given if np.array_equal(x, self._start) else self._region.at(x.tolist())
        found: Assessment = self._search.objective(whole, continuous)
        if (scored := ScoredPoint(whole, continuous, found.value, found.violation)).merit > self._best.merit:
            self._best = scored
        return found

    def _margins(self, x: Floats) -> Margins:
        found, (above, zero) = self._at(x), self._first.margins
        return found.margins if found.violation < math.inf else Margins((-1e3,) * len(above), (1e3,) * len(zero))

    def _slopes(self, function: Callable[[Floats], Any], x: Floats) -> Floats:
        """One-sided, on a side where the objective has a value."""
        here, columns = np.asarray(function(x), dtype=float), []
        for axis, unit in enumerate(np.eye(len(x))):
            steps = [step for step in (_STEP, -_STEP) if 0 <= x[axis] + step <= 1 and self._region.widths[axis]]
            step = next((step for step in steps if self._at(x + step * unit).violation < math.inf), 0.0)
            columns.append((function(x + step * unit) - here) / step if step else 0 * here)
        return np.stack(columns, axis=-1)

    def run(self, tolerance: float) -> ScoredPoint:
        first = self._first.value
        slopes = self._slopes(lambda x: self._at(x).value, self._start)
        scale = self._search.scale(float(np.abs(slopes).max()), first)

        def loss(x: Floats) -> float:
            return (first - found.value) / scale if (found := self._at(x)).violation < math.inf else 1e3

        enough = max(tolerance**2 * abs(first or scale) / scale, 1e-14)
        x = lowest_within(loss, self._margins, self._start, min(enough, tolerance**2), self._slopes)
        for _ in range(4):
            if not 0 < self._at(x).violation < _NEARLY:
                break
            x = self._nearer(x)
        return self._best

    def _nearer(self, x: Floats) -> Floats:
        """A Newton step onto the constraints that are broken or nearly so. The method ends just outside them."""
        count = len(self._first.margins.above)

        def margins(x: Floats) -> Floats:
            return np.concatenate(self._margins(x))

        values = margins(x)
        short = np.concatenate([np.minimum(values[:count], 0) * 1.01 - 1e-12, values[count:]])
        rows = np.concatenate([values[:count] < 1e-9, np.ones(len(values) - count, dtype=bool)])
        is_free = (x > 0) & (x < 1)
        slopes = self._slopes(margins, x)[rows] * (is_free if is_free.any() else 1)
        moved: Floats = np.clip(x - np.linalg.lstsq(slopes, short[rows])[0], 0, 1)
        return moved
