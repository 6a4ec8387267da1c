"""Numbers that change with the time. The state holds the step that each schedule is at."""

import math
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from modelling.expressions.parsing import Node, name_node, number_node
from modelling.seasons import Seasons


class Schedule(NamedTuple):
    """It repeats, unless its last duration is infinite."""

    name: str
    durations: tuple[float, ...]
    values: tuple[float, ...]

    @property
    def ends(self) -> list[float]:
        """When each step ends, from the start of a cycle."""
        return list(accumulate(self.durations))

    @property
    def repeats(self) -> bool:
        return self.durations[-1] < math.inf

    @property
    def last_change(self) -> float:
        """Zero if it repeats."""
        return 0.0 if self.repeats else math.fsum(self.durations[:-1])

    def as_seasons(self) -> Seasons:
        """With the same cycle, for a schedule that repeats."""
        return Seasons(durations=self.durations, factors=tuple(range(1, len(self.durations) + 1)))


def looked_up(place: int, values: Sequence[float], first: int = 0) -> Node:
    """A tree whose value is `values[state[place]]`. It halves the steps, so it stays shallow."""
    if len(set(values)) == 1:
        return number_node(values[0])
    half = len(values) // 2
    is_early = Node("<", (name_node(place), number_node(first + half)))
    return Node("if", (is_early, looked_up(place, values[:half], first), looked_up(place, values[half:], first + half)))
