"""Karaboga's Artificial Bee Colony, as the paper runs it.

Sources start uniform in the region. In each cycle an employed bee visits every source, and as many onlookers
pick sources in proportion to fitness. A visit moves one coordinate by φ·(own − another source's), with φ
uniform on [−1, 1], and keeps the better point. A scout then replaces the source that has failed most often,
if it has failed `limit` times. A moved level is rounded, and a move stops at the edge of the region.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from modelling.fields import whole
from modelling.region import Objective, Point, Region, ScoredPoint


@dataclass(frozen=True)
class Colony:
    """The defaults are the paper's."""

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


def fitness(profit: float) -> float:
    return 1 + profit if profit > 0 else 1 / (1 - profit)


def bee_colony(objective: Objective, region: Region, colony: Colony, seed: int) -> ColonyResult:
    hive = _Hive(objective, region, colony.sources, np.random.default_rng(seed))
    history = [hive.best.value]
    for _ in range(colony.cycles):
        hive.visit(list(range(colony.sources)))
        hive.visit(hive.onlookers_choices())
        hive.scout(colony.limit)
        history.append(hive.best.value)
    return ColonyResult(hive.best, history, len(hive.known))


class _Hive:
    def __init__(self, objective: Objective, region: Region, size: int, rng: np.random.Generator) -> None:
        self._objective, self._region, self._rng = objective, region, rng
        self.known: dict[Point, float] = {}
        self.best = ScoredPoint((0, 0, 0), region.lower, -np.inf)
        self._sources = [self._taste(region.draw(rng)) for _ in range(size)]
        self._failures = [0] * size

    def _taste(self, point: Point) -> ScoredPoint:
        # Once the sources agree on a level, moving it leads back to the same point.
        if point not in self.known:
            self.known[point] = self._objective(*point)
        source = ScoredPoint(*point, self.known[point])
        if source.value > self.best.value:
            self.best = source
        return source

    def visit(self, chosen: list[int]) -> None:
        size, rng = len(self._sources), self._rng
        coordinates = rng.integers(3 + len(self._region.lower), size=size).tolist()
        partners = rng.integers(1, size, size=size).tolist()
        phis = rng.uniform(-1, 1, size).tolist()
        for index, coordinate, partner, phi in zip(chosen, coordinates, partners, phis, strict=True):
            own, other = self._sources[index], self._sources[(index + partner) % size]
            trial = self._taste(self._moved(own, other, coordinate, phi))
            if trial.value > own.value:
                self._sources[index], self._failures[index] = trial, 0
            else:
                self._failures[index] += 1

    def _moved(self, own: ScoredPoint, other: ScoredPoint, coordinate: int, phi: float) -> Point:
        if coordinate < 3:
            steps = [0, 0, 0]
            steps[coordinate] = round(phi * (own.levels[coordinate] - other.levels[coordinate]))
            return Point(self._region.stepped(own.levels, steps), own.prices)
        axis = coordinate - 3
        step = phi * (own.prices[axis] - other.prices[axis])
        return Point(own.levels, self._region.shifted(own.prices, (axis,), step))

    def onlookers_choices(self) -> list[int]:
        weights = np.array([fitness(source.value) for source in self._sources])
        choices: list[int] = self._rng.choice(len(weights), size=len(weights), p=weights / weights.sum()).tolist()
        return choices

    def scout(self, limit: int) -> None:
        if (most := max(self._failures)) >= limit:
            index = self._failures.index(most)
            self._sources[index], self._failures[index] = self._taste(self._region.draw(self._rng)), 0
