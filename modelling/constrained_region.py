"""A region whose decisions must also meet any equalities and inequalities.

Whole decisions that can meet them are found by halving the ranges, and dropping each half in which interval
arithmetic rules them out. Continuous ones are moved to the nearest point that meets them, by SciPy's SLSQP.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from modelling.arrays import Floats
from modelling.errors import InputError
from modelling.region import Continuous, Margins, Point, Region, Whole

_MOST_FRUITLESS = 200_000  # halvings in a row that lead to no combination
_INSIDE = 1e-11  # how far within an inequality to aim, so that rounding does not break it


class Limits(Protocol):
    """Constraints on the decisions alone. Values are the whole decisions, and then the continuous ones."""

    def margins(self, values: Sequence[float]) -> Margins: ...

    def may_hold(self, lows: Sequence[float], highs: Sequence[float]) -> bool:
        """False only if no values between these meet them all."""


@dataclass(frozen=True, kw_only=True)
class ConstrainedRegion(Region):
    """`given` is the user's own point. With no `limits`, only the objective can find a point infeasible."""

    given: Point
    limits: Limits | None = None

    def margins(self, whole: Whole, continuous: Sequence[float]) -> Margins:
        return self.limits.margins((*whole, *continuous)) if self.limits else Margins()

    def combinations(self) -> Iterator[Whole]:
        return self._nearest_first(self.min_whole, range(len(self.ranges))) if self.limits else super().combinations()

    def count(self, most: int) -> int:
        return sum(1 for _ in itertools.islice(self.combinations(), most + 1)) if self.limits else super().count(most)

    def _may_hold(self, lows: Whole, highs: Whole) -> bool:
        return not self.limits or self.limits.may_hold((*lows, *self.lower), (*highs, *self.upper))

    def _nearest_first(self, target: Whole, axes: Sequence[int]) -> Iterator[Whole]:
        """The earlier an axis is listed, the closer it stays to the target."""
        boxes, fruitless = [(self.min_whole, self.max_whole)], 0
        while boxes:
            if (fruitless := fruitless + 1) > _MOST_FRUITLESS:
                raise InputError("It is too hard to find whole decisions that meet the constraints. Narrow the bounds.")
            lows, highs = boxes.pop()
            if not self._may_hold(lows, highs):
                continue
            if (axis := next((axis for axis in axes if lows[axis] < highs[axis]), None)) is None:
                fruitless = 0
                yield lows
                continue
            middle = (lows[axis] + highs[axis]) // 2
            below = lows, (*highs[:axis], middle, *highs[axis + 1 :])
            above = (*lows[:axis], middle + 1, *lows[axis + 1 :]), highs
            boxes += [above, below] if target[axis] <= middle else [below, above]

    def stepped(self, whole: Whole, steps: Iterable[int]) -> Whole:
        """If that breaks a constraint, the decisions that were not moved make up for it."""
        target = super().stepped(whole, moves := list(steps))
        if self._may_hold(target, target):
            return target
        return next(self._nearest_first(target, sorted(range(len(moves)), key=lambda axis: not moves[axis])), target)

    @property
    def home(self) -> Point:
        return self.mended(Point(self.stepped(self.given.whole, [0] * len(self.ranges)), self.repair(self.given[1])))

    def draw(self, rng: np.random.Generator) -> Point:
        """Uniform, unless the constraints are seldom met by chance. The last try is then moved to meet them."""
        for _ in range(100):
            if not self.margins(*(point := super().draw(rng))).violation:
                return point
        whole = next(self._nearest_first(point.whole, rng.permutation(len(self.ranges)).tolist()), point.whole)
        return self.mended(Point(whole, point.continuous))

    def mended(self, point: Point) -> Point:
        if not any(self.widths) or not self.margins(*point).violation:
            return point
        goal = self.shares_of(point.continuous)

        def at(shares: Floats) -> Point:
            return Point(point.whole, self.at(shares.tolist()))

        for start in (goal, np.full(len(goal), 0.5)):
            nearest = at(lowest_within(lambda x: float(((x - goal) ** 2).sum()), lambda x: self.margins(*at(x)), start))
            if not self.margins(*nearest).violation:
                break
        return nearest

    def shares_of(self, continuous: Continuous) -> Floats:
        """How far up its range each continuous decision is. This undoes `at`."""
        return np.array([(x - low) / (w or 1) for x, low, w in zip(continuous, self.lower, self.widths, strict=True)])


def lowest_within(
    function: Callable[[Floats], float],
    margins: Callable[[Floats], Margins],
    start: Floats,
    tolerance: float = 1e-13,
    slopes: Callable[[Callable[[Floats], Any], Floats], Floats] | None = None,
) -> Floats:
    """A local minimum of a function on the unit cube, within the constraints. `slopes` differentiates a function."""
    from scipy.optimize import minimize

    def derivative(of: Callable[[Floats], Any]) -> Any:
        return (lambda x: slopes(of, x)) if slopes else None

    def constraint(kind: str, pick: Callable[[Margins], Floats]) -> list[dict[str, Any]]:
        # One that cannot be moved by these decisions would make the method give up.
        values = pick(margins(start))
        steps = np.diag(np.where(start > 0.5, -1e-3, 1e-3))
        moved = np.any([pick(margins(start + step)) != values for step in steps], axis=0)
        used = moved | (values > 0) if kind == "ineq" else moved

        def value(x: Floats) -> Floats:
            return np.asarray(np.nan_to_num(pick(margins(x)), nan=-1e3)[used])

        return [{"type": kind, "fun": value, "jac": derivative(value)}] if used.any() else []

    first = margins(start)
    constraints = constraint("ineq", lambda m: np.array(m.above) - _INSIDE) if first.above else []
    constraints += constraint("eq", lambda m: np.array(m.zero)) if first.zero else []
    method = {"method": "SLSQP", "jac": derivative(function), "options": {"ftol": tolerance, "maxiter": 60}}
    lowest = minimize(function, start, bounds=[(0, 1)] * len(start), constraints=constraints, **method).x
    return np.array(lowest if np.isfinite(lowest).all() else start, dtype=float).clip(0, 1)
