"""The Artificial Bee Colony (ABC), as the paper runs it.

A source is a point, and sources start uniform in the region. In each cycle an employed bee visits every source, and as
many onlookers pick sources in proportion to fitness. A visit moves one decision by φ·(own − another source's), with φ
uniform on [−1, 1], and keeps the better point. A scout then replaces the source that has failed most often, if it has
failed `limit` times. A move in a whole decision is rounded, and any move stops at the edge of the region.

With constraints, a feasible point beats any other, and onlookers go only to feasible sources if there are any.

Reference: Karaboga (2005), "An idea based on honey bee swarm for numerical optimization", report TR06, Erciyes Univ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.bounds import BoundedObjective, Bounds
from modelling.fields import whole
from modelling.region import Objective, Point, Region, ScoredPoint, SearchResult


@dataclass(frozen=True)
class Colony:
    """How many points to keep, for how many cycles, and how many failures end one. The defaults are the paper's."""

    sources: int = 50
    cycles: int = 100
    limit: int = 40

    def __post_init__(self) -> None:
        for name, least, most in (("sources", 2, 100_000), ("cycles", 1, 1_000_000), ("limit", 1, 10**9)):
            object.__setattr__(self, name, whole(name, getattr(self, name), least, most))


def fitness(profit: float) -> float:
    """A positive weight that grows with profit, even where profit is negative."""
    return 1 + profit if profit > 0 else 1 / (1 - profit)


def bee_colony(
    objective: Objective, region: Region, colony: Colony, seed: int, bounded: BoundedObjective | None = None
) -> SearchResult:
    """One run. The same seed gives the same path. `bounded` can stand in for the objective, and only saves time."""
    hive = _Hive(objective, bounded, region, colony.sources, seed)
    history = [hive.best_feasible_value()]
    for _ in range(colony.cycles):
        hive.visit(list(range(colony.sources)))
        hive.visit(hive.onlookers_choices())
        hive.scout(colony.limit)
        history.append(hive.best_feasible_value())
    point, value, violation = hive.best
    best = ScoredPoint(*point, value.settle(), violation)
    return SearchResult([best], len(hive.known), histories=() if violation else (history,))


class _Source(NamedTuple):
    point: Point
    value: Bounds
    violation: float = 0.0

    def beats(self, other: "_Source") -> bool:
        return self.value.beats(other.value) if self.violation == other.violation else self.violation < other.violation


class _Hive:
    def __init__(
        self, objective: Objective, bounded: BoundedObjective | None, region: Region, size: int, seed: int
    ) -> None:
        self._objective, self._bounded, self._region = objective, bounded, region
        self._rng = np.random.default_rng(seed)
        self.known: dict[Point, _Source] = {}
        self.best = _Source(Point(region.min_whole, region.lower), Bounds(-np.inf, -np.inf), np.inf)
        self._sources = [self._taste(region.draw(self._rng)) for _ in range(size)]
        self._failures = [0] * size

    def best_feasible_value(self) -> float:
        return np.nan if self.best.violation else self.best.value.settle()

    def _taste(self, point: Point, rival: _Source | None = None) -> _Source:
        # Once the sources agree on a whole decision, moving it leads back to the same point.
        if known := self.known.get(point):
            return known
        if self._bounded:
            source = _Source(point, self._bounded(point, rival.value if rival else None))
        else:
            scored = ScoredPoint.of(self._objective, *point)
            source = _Source(point, Bounds(scored.value, scored.value), scored.violation)
        self.known[point] = source
        if source.beats(self.best):
            self.best = source
        return source

    def _replace(self, index: int, source: _Source) -> None:
        self._sources[index].value.hint = None  # it can be as large as a chain
        self._sources[index], self._failures[index] = source, 0

    def visit(self, chosen: list[int]) -> None:
        size, rng = len(self._sources), self._rng
        if not (decisions := len(self._region.min_whole) + len(self._region.lower)):
            return
        coordinates = rng.integers(decisions, size=size).tolist()
        partners = rng.integers(1, size, size=size).tolist()
        phis = rng.uniform(-1, 1, size).tolist()
        for index, coordinate, partner, phi in zip(chosen, coordinates, partners, phis, strict=True):
            source, other = self._sources[index], self._sources[(index + partner) % size]
            trial = self._taste(self._region.mended(self._moved(source, other.point, coordinate, phi)), source)
            if trial.beats(source):
                self._replace(index, trial)
            else:
                self._failures[index] += 1

    def _moved(self, source: _Source, other: Point, coordinate: int, phi: float) -> Point:
        whole, continuous = source.point
        if coordinate < len(whole):
            steps = [0] * len(whole)
            steps[coordinate] = round(phi * (whole[coordinate] - other.whole[coordinate]))
            if not (steps[coordinate] or source.violation):
                return source.point
            return Point(self._region.stepped(whole, steps), continuous)
        axis = coordinate - len(whole)
        step = phi * (continuous[axis] - other.continuous[axis])
        return Point(whole, self._region.shifted(continuous, (axis,), step))

    def onlookers_choices(self) -> list[int]:
        draws = self._rng.random(len(self._sources))
        least = self._weights(lambda value: value.low)
        # No share of the total can move by more than this, whatever the values between the bounds.
        doubt = 2 * (self._weights(lambda value: value.high) - least).sum() / least.sum() + 1e-12
        if not np.array_equal(chosen := _picked(least, draws - doubt), _picked(least, draws + doubt)):
            chosen = _picked(self._weights(Bounds.settle), draws)
        return list(chosen.tolist())

    def _weights(self, read: Callable[[Bounds], float]) -> Floats:
        weights = np.array([0.0 if source.violation else fitness(read(source.value)) for source in self._sources])
        return weights if weights.any() else np.ones(len(weights))

    def scout(self, limit: int) -> None:
        if (most := max(self._failures)) >= limit:
            self._replace(self._failures.index(most), self._taste(self._region.draw(self._rng)))


def _picked(weights: Floats, draws: Floats) -> Ints:
    """For each uniform draw, a place in proportion to these weights."""
    totals = np.cumsum(weights / weights.sum())
    return np.searchsorted(totals / totals[-1], draws, side="right")
