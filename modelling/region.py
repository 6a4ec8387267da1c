"""Where an optimiser may look, and what it looks with."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

Triple = tuple[int, int, int]

Prices = tuple[float, ...]


class Objective(Protocol):
    def __call__(self, levels: Triple, prices: Sequence[float], /) -> float: ...


class SmoothObjective(Objective, Protocol):
    def with_gradient(self, levels: Triple, prices: Sequence[float], /) -> tuple[float, list[float]]: ...


class Point(NamedTuple):
    levels: Triple
    prices: Prices


class ScoredPoint(NamedTuple):
    levels: Triple
    prices: Prices
    value: float


class SearchResult(NamedTuple):
    """The points that a search ended with, best first, and how often it called the objective."""

    ranking: list[ScoredPoint]
    evaluations: int

    @property
    def best(self) -> ScoredPoint:
        return self.ranking[0]


def ranked(points: Iterable[ScoredPoint]) -> list[ScoredPoint]:
    """Best first. Among values that differ only by rounding, the lowest levels win."""
    ranking = sorted(points, key=lambda point: -point.value)
    top = ranking[0].value
    winner = min((p for p in ranking if p.value >= top - 1e-11 * abs(top)), key=lambda p: (sum(p.levels), p.levels))
    return [winner, *(point for point in ranking if point is not winner)]


class Gap(NamedTuple):
    """prices[high] ≥ prices[low] + size."""

    high: int
    low: int
    size: float


@dataclass(frozen=True)
class Region:
    """Whole levels from zero to their maxima, and prices in a box that also keep some gaps.

    `lower` and `upper` must both keep the gaps, and a price's gaps from below must be listed before its
    gaps from above.
    """

    max_levels: Triple
    lower: Prices
    upper: Prices
    gaps: tuple[Gap, ...] = (Gap(1, 0, 0.0),)

    @cached_property
    def widths(self) -> Prices:
        return tuple(high - low for low, high in zip(self.lower, self.upper, strict=True))

    @cached_property
    def groups(self) -> list[tuple[int, ...]]:
        """The sets of prices that can move together. Between them they can follow any edge of the region."""
        free = [axis for axis, width in enumerate(self.widths) if width > 0]
        return [group for size in range(len(free)) for group in itertools.combinations(free, size + 1)]

    def at(self, shares: Iterable[float]) -> Prices:
        """The feasible prices at, or just above, these shares of each range."""
        return self.repair(low + share * w for low, share, w in zip(self.lower, shares, self.widths, strict=False))

    @property
    def centre(self) -> Prices:
        return self.at(itertools.repeat(0.5))

    def repair(self, prices: Iterable[float]) -> Prices:
        """Clip to the box, then raise any price that is too close above another."""
        fixed = [min(max(p, low), high) for p, low, high in zip(prices, self.lower, self.upper, strict=True)]
        for high, low, size in self.gaps:
            fixed[high] = min(max(fixed[high], fixed[low] + size), self.upper[high])
        return tuple(fixed)

    def room(self, prices: Sequence[float], group: tuple[int, ...]) -> tuple[float, float]:
        """How far these prices can fall, as a negative number, and rise together."""
        down = max(self.lower[axis] - prices[axis] for axis in group)
        up = min(self.upper[axis] - prices[axis] for axis in group)
        for high, low, size in self.gaps:
            if (high in group) != (low in group):
                slack = prices[high] - prices[low] - size
                down, up = (max(down, -slack), up) if high in group else (down, min(up, slack))
        return min(down, 0.0), max(up, 0.0)

    def shifted(self, prices: Sequence[float], group: tuple[int, ...], step: float) -> Prices:
        """Move these prices together by `step`, or as far as they can go."""
        down, up = self.room(prices, group)
        step = min(max(step, down), up)
        return self.repair(price + step * (axis in group) for axis, price in enumerate(prices))

    def draw(self, rng: np.random.Generator) -> Point:
        """A uniform draw from the region."""
        R, S1, S2 = rng.integers(0, self.max_levels, endpoint=True).tolist()
        for _ in range(1000):  # a region that is only a line is never hit, and gets the nearest point
            prices = rng.uniform(self.lower, self.upper).tolist()
            if all(prices[high] >= prices[low] + size for high, low, size in self.gaps):
                break
        return Point((R, S1, S2), self.repair(prices))

    def stepped(self, levels: Triple, steps: Iterable[int]) -> Triple:
        """Move the levels, stopping at their bounds."""
        R, S1, S2 = (min(max(n + step, 0), top) for n, step, top in zip(levels, steps, self.max_levels, strict=True))
        return R, S1, S2
