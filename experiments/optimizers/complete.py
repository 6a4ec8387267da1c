"""Complete search: every level triple, each with its own best prices."""

import itertools
from collections.abc import Sequence

from experiments.optimizers.continuous import ContinuousSearch
from modelling.plant.policy import Triple, count_states
from modelling.region import Prices, ScoredPoint, SearchResult, ranked

_FINALISTS = 5


def is_large(levels: Triple) -> bool:
    """High levels are slow to score, and one more or less makes little difference to the best prices."""
    return count_states(levels) > 3000


def search_plane(search: ContinuousSearch, R: int) -> SearchResult:
    """All triples with this R. Planes are independent, so they can run on different cores."""
    _, max_S1, max_S2 = search.region.max_levels
    found: dict[tuple[int, int], ScoredPoint] = {}
    before = search.evaluations
    for S1, S2 in itertools.product(range(max_S1 + 1), range(max_S2 + 1)):
        found[S1, S2] = search.best((R, S1, S2), _likely_prices(search, found, S1, S2))
    return SearchResult(ranked(found.values()), search.evaluations - before)


def _likely_prices(search: ContinuousSearch, found: dict[tuple[int, int], ScoredPoint], S1: int, S2: int) -> Prices:
    if S1 > 1 and S2 > 1:
        around = found[S1 - 1, S2].prices, found[S1, S2 - 1].prices, found[S1 - 1, S2 - 1].prices
        return search.region.repair(a + b - corner for a, b, corner in zip(*around, strict=True))
    # At a level of zero the best price is the one that turns customers away, which is no guide to the next.
    if S1 > 1:
        return found[S1 - 1, S2].prices
    return found[S1, S2 - 1].prices if S2 > 1 else search.region.centre


def finish(search: ContinuousSearch, parts: Sequence[SearchResult]) -> SearchResult:
    """Merge the parts, and search the leaders' prices again, thoroughly."""
    ranking = ranked(point for part in parts for point in part.ranking)
    before = search.evaluations
    count = 1 if is_large(ranking[0].levels) else _FINALISTS
    finalists = [search.thorough(point.levels, point.prices) for point in ranking[:count]]
    evaluations = sum(part.evaluations for part in parts) + search.evaluations - before
    return SearchResult(ranked(finalists + ranking[count:]), evaluations)
