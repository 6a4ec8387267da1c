"""What depends on what, so that an event need only touch its neighbours.

After an event, an engine makes some *checks*, lowest number first. A check is *awake* if something that it reads has
changed since it was last made, in a direction that can matter. One that sleeps would find nothing to do.

Reference: Gibson and Bruck (2000), Efficient exact stochastic simulation of chemical systems with many species and many
channels, for the dependency graph.
"""

import math
from collections import defaultdict
from collections.abc import Iterable

from modelling.expressions.parsing import Node, keys_in
from modelling.lowered.activities import Activity, Kind, Lowered
from modelling.network.instance import Amounts

_UP, _DOWN = True, False


class Dependencies:
    """The checks are numbered in five runs, which begin at these attributes.

    Attributes:
        first_instant: Before it, a check for each source of arrivals: is its next arrival timed? From it on, one for
            each instant activity: can it happen?
        first_shared: One for each station: if it is shared, has it the right number of jobs?
        first_ending: One for each ending: does it hold?
        first_rate: One for each clock: has its rate changed?
        end: The number of checks.
    """

    def __init__(self, lowered: Lowered) -> None:
        self.first_instant = len(lowered.instance.arrivals)
        self.first_shared = self.first_instant + len(lowered.instant)
        self.first_ending = self.first_shared + len(lowered.instance.stations)
        self.first_rate = self.first_ending + len(lowered.instance.endings)
        self.end = self.first_rate + len(lowered.clocks)
        self._readers: dict[tuple[int, bool], set[int]] = defaultdict(set)
        self.at_the_start = list(range(self.first_shared))
        for check, activity in enumerate(lowered.instant, self.first_instant):
            self._read_guard(check, activity)
        for clock, timing in enumerate(lowered.clocks):
            self._read(self.first_rate + clock, _places(timing.part.clock.rate), _UP, _DOWN)
            if timing.is_shared:
                check = self.first_shared + clock - self.first_instant
                self._read_guard(check, timing.activities[0])
                self._read(check, [timing.busy or 0], _DOWN)
                self._read(check, _places(timing.staffing.tree) if timing.staffing else [], _UP, _DOWN)
                self.at_the_start.append(check)
        for check, ending in enumerate(lowered.instance.endings, self.first_ending):
            self._read(check, _places(ending.when.tree), _UP, _DOWN)
            self.at_the_start.append(check)

    def _read(self, check: int, places: Iterable[int], *directions: bool) -> None:
        for place in places:
            for direction in directions:
                self._readers[place, direction].add(check)

    def _read_guard(self, check: int, activity: Activity) -> None:
        """An instant activity matters only once it can happen. A shared station must also stop when it cannot."""
        for place, low, high in (*activity.needs, *(limit for branch in activity.branches for limit in branch.room)):
            is_shared = activity.kind == Kind.SHARED
            self._read(check, [place] if low > 0 or is_shared else [], _UP)
            self._read(check, [place] if high < math.inf or is_shared else [], _DOWN)
        self._read(check, _places(activity.when.tree) if activity.when else [], _UP, _DOWN)

    def woken_by(self, updates: Amounts) -> set[int]:
        return {check for place, change in updates for check in self._readers.get((place, change > 0), ())}


def _places(tree: Node) -> Iterable[int]:
    return map(int, keys_in(tree))
