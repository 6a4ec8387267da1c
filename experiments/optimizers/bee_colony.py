"""The Artificial Bee Colony (ABC), as the paper runs it.

A source is a point, and sources start uniform in the region. In each cycle an employed bee visits every source, and as
many onlookers pick sources in proportion to fitness. A visit moves one decision by φ·(own − another source's), with φ
uniform on [−1, 1], and keeps the better point. A scout then replaces the source that has failed most often, if it has
failed `limit` times. A move in a whole decision is rounded, and any move stops at the edge of the region.

With constraints, a feasible point beats any other, and onlookers go only to feasible sources if there are any.

Reference: Karaboga (2005), "An idea based on honey bee swarm for numerical optimization", report TR06, Erciyes Univ.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modelling.fields import whole
from modelling.region import Objective, Point, Region, ScoredPoint


@dataclass(frozen=True)
class Colony:
    """How many points to keep, for how many cycles, and how many failures end one. The defaults are the paper's."""

    sources: int = 50
    cycles: int = 100
    limit: int = 40

    def __post_init__(self) -> None:
        for name, least, most in (("sources", 2, 100_000), ("cycles", 1, 1_000_000), ("limit", 1, 10**9)):
            object.__setattr__(self, name, whole(name, getattr(self, name), least, most))


class ColonyResult(NamedTuple):
    """One run: its best point, the best value after each cycle from cycle 0, and the distinct points tried."""

    best: ScoredPoint
    history: list[float]
    evaluations: int
    unsolved: str = ""  # as in `SearchResult`


def fitness(profit: float) -> float:
    """A positive weight that grows with profit, even where profit is negative."""
    return 1 + profit if profit > 0 else 1 / (1 - profit)


def bee_colony(objective: Objective, region: Region, colony: Colony, seed: int) -> ColonyResult:
    """One run. The same seed gives the same path."""
    hive = _Hive(objective, region, colony.sources, np.random.default_rng(seed))
    history = [hive.best_feasible_value]
    for _ in range(colony.cycles):
        hive.visit(list(range(colony.sources)))
        hive.visit(hive.onlookers_choices())
        hive.scout(colony.limit)
        history.append(hive.best_feasible_value)
    return ColonyResult(hive.best, history, len(hive.known))


class _Hive:
    def __init__(self, objective: Objective, region: Region, size: int, rng: np.random.Generator) -> None:
        self._objective, self._region, self._rng = objective, region, rng
        self.known: dict[Point, ScoredPoint] = {}
        self.best = ScoredPoint(region.min_whole, region.lower, -np.inf, np.inf)
        self._sources = [self._taste(region.draw(rng)) for _ in range(size)]
        self._failures = [0] * size

    @property
    def best_feasible_value(self) -> float:
        return np.nan if self.best.violation else self.best.value

    def _taste(self, point: Point) -> ScoredPoint:
        # Once the sources agree on a whole decision, moving it leads back to the same point.
        if (source := self.known.get(point)) is None:
            self.known[point] = source = ScoredPoint.of(self._objective, *point)
            self.best = source if source.merit > self.best.merit else self.best
        return source

    def visit(self, chosen: list[int]) -> None:
        size, rng = len(self._sources), self._rng
        if not (decisions := len(self._region.min_whole) + len(self._region.lower)):
            return
        coordinates = rng.integers(decisions, size=size).tolist()
        partners = rng.integers(1, size, size=size).tolist()
        phis = rng.uniform(-1, 1, size).tolist()
        for index, coordinate, partner, phi in zip(chosen, coordinates, partners, phis, strict=True):
            own, other = self._sources[index], self._sources[(index + partner) % size]
            trial = self._taste(self._region.mended(self._moved(own, other, coordinate, phi)))
            if trial.merit > own.merit:
                self._sources[index], self._failures[index] = trial, 0
            else:
                self._failures[index] += 1

    def _moved(self, own: ScoredPoint, other: ScoredPoint, coordinate: int, phi: float) -> Point:
        if coordinate < len(own.whole):
            steps = [0] * len(own.whole)
            steps[coordinate] = round(phi * (own.whole[coordinate] - other.whole[coordinate]))
            if not (steps[coordinate] or own.violation):
                return own.point
            return Point(self._region.stepped(own.whole, steps), own.continuous)
        axis = coordinate - len(own.whole)
        step = phi * (own.continuous[axis] - other.continuous[axis])
        return Point(own.whole, self._region.shifted(own.continuous, (axis,), step))

    def onlookers_choices(self) -> list[int]:
        weights = np.array([0.0 if source.violation else fitness(source.value) for source in self._sources])
        weights = weights if weights.any() else np.ones(len(weights))
        choices: list[int] = self._rng.choice(len(weights), size=len(weights), p=weights / weights.sum()).tolist()
        return choices

    def scout(self, limit: int) -> None:
        if (most := max(self._failures)) >= limit:
            index = self._failures.index(most)
            self._sources[index], self._failures[index] = self._taste(self._region.draw(self._rng)), 0
