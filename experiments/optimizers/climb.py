"""Hill climbing over the levels, with the best prices at each triple. This is what `auto` runs.

A climb strides along each level, doubling its step while that pays, and ends where none of the 26
neighbours is better. Closing a stock altogether is often a separate peak, so climbs also start there.
"""

import itertools
from collections.abc import Callable

from experiments.optimizers.complete import finish, is_large
from experiments.optimizers.continuous import ContinuousSearch
from modelling.plant.policy import Triple
from modelling.region import Prices, ScoredPoint, SearchResult, ranked

_STARTS = ((2, 2, 2), (8, 6, 6), (0, 0, 0), (0, 0, 3), (3, 0, 3), (3, 3, 0))
_NEIGHBOURS = [steps for steps in itertools.product((0, -1, 1), repeat=3) if any(steps)]
_AXES = [steps for steps in _NEIGHBOURS if sum(map(abs, steps)) == 1]


def climb(search: ContinuousSearch, progress: Callable[[int, int], None] = lambda done, total: None) -> SearchResult:
    climber = _Climber(search)
    for done, start in enumerate(_STARTS):
        progress(done, len(_STARTS))
        climber.climb(climber.visit(search.region.stepped((0, 0, 0), start), search.region.centre))
    while True:
        leader = ranked(climber.seen.values())[0]
        result = finish(search, [SearchResult(list(climber.seen.values()), 0)])
        if not _better(result.best, leader, margin=1e-5):
            progress(len(_STARTS), len(_STARTS))
            return SearchResult(result.ranking, search.evaluations)
        # The thorough search found another peak in the prices, so what is known of the neighbours is stale.
        climber.seen = {result.best.levels: result.best}
        climber.climb(result.best)


def _better(point: ScoredPoint, than: ScoredPoint, margin: float = 1e-9) -> bool:
    return point.value > than.value + margin * abs(than.value)


class _Climber:
    def __init__(self, search: ContinuousSearch) -> None:
        self._search = search
        self._peaks: list[ScoredPoint] = []
        self.seen: dict[Triple, ScoredPoint] = {}

    def visit(self, levels: Triple, prices: Prices) -> ScoredPoint:
        if levels not in self.seen:
            self.seen[levels] = self._search.best(levels, prices)
        return self.seen[levels]

    def climb(self, here: ScoredPoint) -> None:
        while True:
            if is_large(here.levels) and any(_better(peak, here) and is_large(peak.levels) for peak in self._peaks):
                return  # an earlier climb has been up this slope
            began = here
            for steps in _AXES:
                here = self._stride(here, steps)
            if here is began:
                here = next(
                    (there for steps in _NEIGHBOURS if (there := self._stride(began, steps)) is not began), began
                )
            if here is began:
                self._peaks.append(here)
                return

    def _stride(self, here: ScoredPoint, steps: tuple[int, ...]) -> ScoredPoint:
        while _better(there := self.visit(self._search.region.stepped(here.levels, steps), here.prices), here):
            here, steps = there, tuple(2 * step for step in steps)
        return here
