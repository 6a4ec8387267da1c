"""Hill climbing over the whole decisions, with the best continuous ones at each step. This is what `auto` runs.

A climb moves along each whole decision, doubling its step while the value rises. It ends where no neighbour is better:
a neighbour differs by one in up to three decisions. There may be several peaks, so there are several starts.
"""

from collections.abc import Callable
from functools import partial

from experiments.optimizers.complete import finish, is_large
from experiments.optimizers.continuous import ContinuousSearch
from modelling.region import Continuous, ScoredPoint, SearchResult, Whole, moves_around, ranked


def climb(search: ContinuousSearch, progress: Callable[[int, int], None] = lambda done, total: None) -> SearchResult:
    """Climb from each start in the search's region. `progress` is told how many starts are done, of how many."""
    region, climber = search.region, _Climber(search)
    # High values often make large chains, so the default starts stay low.
    starts = region.starts or [tuple(low + rise for low in region.min_whole) for rise in (2, 8, 0)]
    for done, start in enumerate(starts):
        progress(done, len(starts))
        climber.climb(climber.visit(region.stepped(start, [0] * len(start)), region.home.continuous))
    while True:
        leader = ranked(climber.seen.values())[0]
        result = finish(search, [SearchResult(list(climber.seen.values()), 0)])
        if not _better(result.best, leader, margin=1e-5):
            progress(len(starts), len(starts))
            return result._replace(evaluations=search.evaluations)
        # The thorough search found another peak in the continuous decisions, so the neighbours' values are stale.
        climber.seen = {result.best.whole: result.best}
        climber.climb(result.best)


def _better(point: ScoredPoint, than: ScoredPoint, margin: float = 1e-9) -> bool:
    if point.violation or than.violation:
        return point.violation < than.violation * (1 - margin)
    return point.value > than.value + margin * abs(than.value)


class _Climber:
    def __init__(self, search: ContinuousSearch) -> None:
        self._search = search
        self._neighbours = [tuple(map(int, steps)) for steps in moves_around(len(search.region.ranges), (-1, 1))[1:]]
        self._axes = [steps for steps in self._neighbours if sum(map(abs, steps)) == 1]
        self._peaks: list[ScoredPoint] = []
        self.seen: dict[Whole, ScoredPoint] = {}

    def visit(self, whole: Whole, continuous: Continuous) -> ScoredPoint:
        if whole not in self.seen:
            self.seen[whole] = self._search.best(whole, continuous)
        return self.seen[whole]

    def climb(self, here: ScoredPoint) -> None:
        large = partial(is_large, self._search.region)
        while True:
            if large(here.whole) and any(_better(peak, here) and large(peak.whole) for peak in self._peaks):
                return  # an earlier climb has been up this slope
            began = here
            for steps in self._axes:
                here = self._stride(here, steps)
            for steps in self._neighbours:
                if here is began:
                    here = self._stride(here, steps)
            if here is began:
                self._peaks.append(here)
                return

    def _stride(self, here: ScoredPoint, steps: tuple[int, ...]) -> ScoredPoint:
        while _better(there := self.visit(self._search.region.stepped(here.whole, steps), here.continuous), here):
            here, steps = there, tuple(2 * step for step in steps)
        return here
