"""Complete search: every combination of whole decisions, each with its own best continuous ones."""

from collections.abc import Sequence
from dataclasses import replace

from experiments.optimizers.continuous import FINE, ContinuousSearch
from modelling.region import Continuous, Region, ScoredPoint, SearchResult, Whole, merged, ranked

_FINALISTS = 5
_CLOSE = 1e-5  # a share of the value, by which a rough search can fall short of a sharp peak


def is_large(region: Region, whole: Whole) -> bool:
    """A large chain is slow to solve, and one place more or less hardly moves the best continuous decisions."""
    return region.states(whole) > 3000


def split(region: Region) -> list[Region]:
    """A part for each value of the first whole decision. Parts are independent, so they can run on different cores."""
    if not region.ranges:
        return [region]
    lows, highs = region.min_whole[1:], region.max_whole[1:]
    parts = (replace(region, min_whole=(n, *lows), max_whole=(n, *highs)) for n in region.ranges[0])
    return [part for part in parts if part.count(0)]


def search_all(search: ContinuousSearch) -> SearchResult:
    """Try every combination of whole decisions in the region of a new search. Pass the results to `finish`."""
    found: dict[Whole, ScoredPoint] = {}
    for whole in search.region.combinations():
        found[whole] = search.best(whole, _first_guess(search.region, found, whole))
    return SearchResult(ranked(found.values()), search.evaluations)


def _first_guess(region: Region, found: dict[Whole, ScoredPoint], whole: Whole) -> Continuous:
    """Extrapolate the best continuous decisions from the neighbours that were already searched."""

    def below(*axes: int) -> Continuous:
        known = found.get(tuple([n - (axis in axes) for axis, n in enumerate(whole)]))
        return known.continuous if known and not known.violation else region.home.continuous

    # A lower bound often closes part of a model, so what was best there is no guide to the next value.
    guides = [axis for axis, n in enumerate(whole) if n > region.min_whole[axis] + 1][-2:]
    if len(guides) < 2:
        return below(*guides) if guides else region.home.continuous
    around = below(guides[0]), below(guides[1]), below(*guides)
    return region.repair(a + b - corner for a, b, corner in zip(*around, strict=True))


def finish(search: ContinuousSearch, parts: Sequence[SearchResult]) -> SearchResult:
    """Merge the parts, and search the leaders' continuous decisions again, thoroughly.

    The evaluations are those of the parts, and all that `search` has made.
    """
    rough = merged(parts)
    count = 1 if is_large(search.region, rough.best.whole) else _FINALISTS
    finalists = [search.thorough(*point.point) for point in rough.ranking[:count]]
    others, evaluations = rough.ranking[count:], search.evaluations
    if better := _close_winner(search, finalists[0], rough.ranking[count:_FINALISTS]):
        # Only then is that check counted, so that a saved study with the right winner runs again to the same count.
        evaluations = search.evaluations
        others = [better if point.whole == better.whole else point for point in others]
    return SearchResult(ranked(finalists + others), rough.evaluations + evaluations, rough.unsolved)


def _close_winner(search: ContinuousSearch, leader: ScoredPoint, others: Sequence[ScoredPoint]) -> ScoredPoint | None:
    """One of the others, if it only lost because its continuous decisions were searched roughly."""
    margin = _CLOSE * abs(leader.value)
    close = [point for point in others if not point.violation and leader.value - point.value <= margin]
    best = ranked([leader, *(search.best(point.whole, leader.continuous, FINE) for point in close)])[0]
    return best if best.value > leader.value + 1e-9 * abs(leader.value) else None
