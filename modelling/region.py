"""Where an optimiser may look, what it maximises, and what it finds.

A point has whole decisions, such as a number of servers, and continuous ones, such as a price. Either kind may be
absent. An axis is the position of a decision among those of its kind.
"""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple, Protocol

import numpy as np

Whole = tuple[int, ...]
Continuous = tuple[float, ...]

EQUAL_WITHIN = 1e-9  # a share of the size of the two sides


class Margins(NamedTuple):
    """How well some constraints are met. Those in `above` must be zero or more, and those in `zero` must be zero."""

    above: tuple[float, ...] = ()
    zero: tuple[float, ...] = ()

    @property
    def violation(self) -> float:
        """Zero if all hold. Infinite if one has no value."""
        if any(map(math.isnan, (*self.above, *self.zero))):
            return math.inf
        return sum(-m for m in self.above if m < 0) + sum(abs(m) for m in self.zero if abs(m) > EQUAL_WITHIN)


class Assessment(NamedTuple):
    """The value to maximise, with the margins of the constraints. The value is −∞ where there is none."""

    value: float
    margins: Margins = Margins()

    @property
    def violation(self) -> float:
        return self.margins.violation if self.value > -math.inf else math.inf


# The value to maximise, by itself or with the margins of its constraints.
Objective = Callable[[Whole, Sequence[float]], float | Assessment]


class SmoothObjective(Protocol):
    """An objective with no constraints of its own, which can also give its derivative in each continuous decision."""

    def __call__(self, whole: Whole, continuous: Sequence[float], /) -> float: ...

    def with_gradient(self, whole: Whole, continuous: Sequence[float], /) -> tuple[float, list[float]]: ...


class Point(NamedTuple):
    whole: Whole
    continuous: Continuous


class ScoredPoint(NamedTuple):
    """A point with the objective's value there, and how far it is from feasible."""

    whole: Whole
    continuous: Continuous
    value: float
    violation: float = 0.0

    @classmethod
    def of(cls, objective: Objective, whole: Whole, continuous: Continuous) -> "ScoredPoint":
        if isinstance(found := objective(whole, continuous), Assessment):
            return cls(whole, continuous, found.value, found.violation)
        return cls(whole, continuous, found)

    @property
    def point(self) -> Point:
        return Point(self.whole, self.continuous)

    @property
    def merit(self) -> tuple[float, float]:
        """Higher is better. A feasible point beats any other, and of two others the nearer to feasible wins."""
        return -self.violation, self.value


class Unsolved(NamedTuple):
    """A point whose value could not be found, and why."""

    point: Point
    reason: str


class SearchResult(NamedTuple):
    """The points that a search ended with, best first, and how often it called the objective.

    Attributes:
        unsolved: The points that may have been feasible, but that the objective could not evaluate.
        histories: For each run of a bee colony that found a feasible point, its best value after each cycle from 0.
    """

    ranking: list[ScoredPoint]
    evaluations: int
    unsolved: tuple[Unsolved, ...] = ()
    histories: tuple[list[float], ...] = ()

    @property
    def best(self) -> ScoredPoint:
        return self.ranking[0]


def merged(parts: Sequence[SearchResult]) -> SearchResult:
    return SearchResult(
        ranked(point for part in parts for point in part.ranking),
        sum(part.evaluations for part in parts),
        tuple(skipped for part in parts for skipped in part.unsolved),
        tuple(history for part in parts for history in part.histories),
    )


def ranked(points: Iterable[ScoredPoint]) -> list[ScoredPoint]:
    """Best first. Among values that differ only by rounding, the lowest whole decisions win."""
    ranking = sorted(points, key=lambda point: (point.violation, -point.value))
    top = ranking[0]
    tied = (p for p in ranking if p.violation == top.violation and p.value >= top.value - 1e-11 * abs(top.value))
    winner = min(tied, key=lambda p: (sum(p.whole), p.whole))
    return [winner, *(point for point in ranking if point is not winner)]


@cache
def moves_around(size: int, steps: tuple[float, ...], most: int = 3) -> list[tuple[float, ...]]:
    """Every way to move at most `most` of `size` decisions, each by one of `steps`. The first moves nothing."""
    if not (size and most):
        return [(0,) * size]
    return [(step, *rest) for step in (0, *steps) for rest in moves_around(size - 1, steps, most - (step != 0))]


class Gap(NamedTuple):
    """The constraint continuous[high] ≥ continuous[low] + size."""

    high: int
    low: int
    size: float


@dataclass(frozen=True)
class Region:
    """The bounds and constraints on the decisions. The last four attributes are optional hints for the optimisers.

    Attributes:
        min_whole, max_whole: The bounds of the whole decisions, both included.
        lower, upper: The bounds of the continuous decisions. Both must keep the gaps.
        gaps: List those that push a decision up before those in which it pushes another up.
        starts: Where hill climbing begins, clipped to the bounds. By default, the lowest point and two above it.
        linked: Pairs of whole decisions that are tried together near their lower bounds, as one needs the other.
        coupled: Pairs of whole decisions that a simulated search also moves together, in all four directions.
        capacities: The whole decisions that are the capacity of a stock, and so make a chain larger.
    """

    min_whole: Whole = ()
    max_whole: Whole = ()
    lower: Continuous = ()
    upper: Continuous = ()
    gaps: tuple[Gap, ...] = ()
    starts: tuple[Whole, ...] = ()
    linked: tuple[tuple[int, int], ...] = ()
    capacities: tuple[int, ...] = ()
    coupled: tuple[tuple[int, int], ...] = ()

    @cached_property
    def ranges(self) -> list[range]:
        """The values of each whole decision."""
        return [range(low, high + 1) for low, high in zip(self.min_whole, self.max_whole, strict=True)]

    def combinations(self) -> Iterator[Whole]:
        """Every combination of whole decisions that may be feasible, with the last changing fastest."""
        return itertools.product(*self.ranges)

    def count(self, most: int) -> int:
        """The number of `combinations`. Counting may stop once it is past `most`."""
        return math.prod(map(len, self.ranges))

    @property
    def home(self) -> Point:
        """A point to begin at, where any will do."""
        return Point(self.min_whole, self.at(itertools.repeat(0.5)))

    def mended(self, point: Point) -> Point:
        """The nearest point with these whole decisions that also keeps any constraints besides bounds and gaps."""
        return point

    def states(self, whole: Whole) -> int:
        """The size of the chain at these whole decisions, as far as `capacities` tells. It measures the work."""
        return math.prod(whole[axis] + 1 for axis in self.capacities)

    @property
    def total_states(self) -> int:
        """The sum of `states` over every combination of whole decisions."""
        return math.prod(
            len(values) * (values.start + values.stop + 1) // 2 if axis in self.capacities else len(values)
            for axis, values in enumerate(self.ranges)
        )

    @cached_property
    def widths(self) -> Continuous:
        return tuple(high - low for low, high in zip(self.lower, self.upper, strict=True))

    @cached_property
    def groups(self) -> list[tuple[int, ...]]:
        """Sets of continuous decisions to move together: each alone, and those with gaps, to follow an edge."""
        free = [axis for axis, width in enumerate(self.widths) if width > 0]
        tied = [axis for axis in free if any(axis in (high, low) for high, low, _ in self.gaps)]
        together = [group for size in range(1, len(tied)) for group in itertools.combinations(tied, size + 1)]
        return [(axis,) for axis in free] + together

    def at(self, shares: Iterable[float]) -> Continuous:
        """The feasible continuous decisions at, or just above, these shares of each range."""
        return self.repair(low + share * w for low, share, w in zip(self.lower, shares, self.widths, strict=False))

    def repair(self, continuous: Iterable[float]) -> Continuous:
        """Clip to the bounds, then raise any decision that breaks a gap."""
        bounded = zip(continuous, self.lower, self.upper, strict=True)
        fixed = [x if low <= x <= high else min(max(x, low), high) for x, low, high in bounded]
        for high, low, size in self.gaps:
            if fixed[high] < fixed[low] + size:
                fixed[high] = min(fixed[low] + size, self.upper[high])
        return tuple(fixed)

    def room(self, continuous: Sequence[float], group: tuple[int, ...]) -> tuple[float, float]:
        """How far the decisions in `group` can fall, as a negative number, and rise together."""
        down, up = -math.inf, math.inf
        for axis in group:
            down, up = max(down, self.lower[axis] - continuous[axis]), min(up, self.upper[axis] - continuous[axis])
        for high, low, size in self.gaps:
            if (high in group) != (low in group):
                slack = continuous[high] - continuous[low] - size
                down, up = (max(down, -slack), up) if high in group else (down, min(up, slack))
        return min(down, 0.0), max(up, 0.0)

    def shifted(self, continuous: Sequence[float], group: tuple[int, ...], step: float) -> Continuous:
        """Move the decisions in `group` together by `step`, or as far as they can go."""
        down, up = self.room(continuous, group)
        moved = list(map(float, continuous))
        for axis in group:
            moved[axis] += min(max(step, down), up)
        return self.repair(moved)

    def draw(self, rng: np.random.Generator) -> Point:
        """A uniform draw from the region."""
        whole = rng.integers(np.array(self.min_whole, int), np.array(self.max_whole, int), endpoint=True).tolist()
        for _ in range(1000):  # a region that is only a line is never hit, and gets the nearest point
            continuous = rng.uniform(self.lower, self.upper).tolist()
            if all(continuous[high] >= continuous[low] + size for high, low, size in self.gaps):
                break
        return Point(tuple(whole), self.repair(continuous))

    def stepped(self, whole: Whole, steps: Iterable[int]) -> Whole:
        """Move the whole decisions, stopping at their bounds."""
        moves = zip(whole, steps, self.min_whole, self.max_whole, strict=True)
        return tuple([min(max(n + step, low), high) for n, step, low, high in moves])
