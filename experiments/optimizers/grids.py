"""Patterns of moves around a point, kept small however many decisions there are."""

import itertools
from functools import cache

_MOST_MOVED = 3


@cache
def moves_around(size: int, steps: tuple[float, ...]) -> list[tuple[float, ...]]:
    """Every way to move at most three of `size` decisions, each by one of `steps`. The first moves nothing."""
    choices = [
        tuple(dict(zip(axes, chosen, strict=True)).get(axis, 0) for axis in range(size))
        for count in range(_MOST_MOVED + 1)
        for axes in itertools.combinations(range(size), count)
        for chosen in itertools.product(range(1, len(steps) + 1), repeat=count)
    ]
    return [tuple((0, *steps)[n] for n in choice) for choice in sorted(choices)]
