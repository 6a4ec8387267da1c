"""Warnings about a large amount of money, or of a measure, in states that the runs seldom or never saw."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from modelling.arrays import Floats
from modelling.expressions.parsing import keys_in
from modelling.expressions.ranges import Range, range_of
from modelling.lowered.activities import Lowered
from modelling.network.instance import Formula
from sim.tallies import Tallies

_MOST_WINDOWS = 0.8  # a level that this share of the windows reached is well seen
_BELOW, _ABOVE = 0, 1  # the two ends of a range


def _amounts(lowered: Lowered, values: Mapping[str, Floats]) -> Iterator[tuple[Formula, str, float]]:
    """Each expression that is summed, what it adds to, and how often."""
    yield lowered.instance.running_cost, "profit", 1.0
    yield from ((formula, key, 1.0) for key, formula in lowered.instance.averages if values[key].std() > 1e-12)
    times: dict[int, tuple[Formula, float]] = {}  # the branches of an activity can share an amount
    for event, branch in lowered.counted.items():
        for amount in branch.cash:
            times[id(amount)] = amount, times.get(id(amount), (amount, 0.0))[1] + float(values[event].mean())
    yield from ((amount, "profit", flow) for amount, flow in times.values())


def tail_warnings(
    lowered: Lowered, ranges: Sequence[Range], tallies: Tallies, values: Mapping[str, Floats]
) -> list[str]:
    """Carry each stock's tails on geometrically, and see whether an expression grows enough there to matter."""
    if len(tallies) < 5:
        return []
    stocks = list(tallies.distributions().items())
    seen = [*(_well_seen(shares) for _, shares in stocks), *ranges[len(stocks) :]]
    warnings = {}
    for formula, target, weight in _amounts(lowered, values):
        half_width = 2 * float(values[target].std(ddof=1)) / math.sqrt(len(tallies))
        places = [int(key) for key in set(keys_in(formula.tree)) if int(key) < len(stocks)]
        for place, side in itertools.product(places, (_BELOW, _ABOVE)):
            name, shares = stocks[place]
            missed = weight * _missed(formula, seen, place, side, ranges[place][side], shares.mean(axis=0))
            if missed > half_width > 0:
                warnings[target] = (
                    f"{formula.place}: is far larger in size where {name} is {'above' if side else 'below'} "
                    f"{seen[place][side]:,}, which the runs seldom saw. That could move {target} by about "
                    f"{missed:.2g}, and its interval does not allow for that. Give a much longer horizon."
                )
    return list(warnings.values())


def _well_seen(shares: Floats) -> Range:
    """The lowest level that most windows got down to, and the highest that most got up to."""
    got_down, got_up = ((np.cumsum(own > 0, axis=1) > 0).mean(axis=0) for own in (shares, shares[:, ::-1]))
    low, high = int((got_down >= _MOST_WINDOWS).argmax()), len(got_up) - 1 - int((got_up >= _MOST_WINDOWS).argmax())
    return min(low, high), max(low, high)


def _missed(formula: Formula, seen: list[Range], place: int, side: int, limit: float, shares: Floats) -> float:
    """The mean amount by which the expression passes a straight line, beyond one end of the well-seen levels."""
    edge, other, step = int(seen[place][side]), int(seen[place][1 - side]), 2 * side - 1
    tail = np.cumsum(shares[::-1])[::-1] if side else np.cumsum(shares)
    inner = next((level for level in range(edge, other, -step) if tail[level] >= 10 * tail[edge]), other)
    if inner == edge or not 0 < tail[edge] < tail[inner]:
        return 0.0
    fall = float(tail[edge] / tail[inner]) ** (1 / abs(edge - inner))
    low, high = range_of(formula.tree, seen)
    slope, total, before = (high - low) / abs(edge - other), 0.0, 0
    for distance in np.unique(np.geomspace(1, max(-30 / math.log(fall), 2), 80).astype(int)).tolist():
        if step * ((level := edge + step * distance) - limit) > 0:
            break
        there = range_of(formula.tree, [*seen[:place], (level, level), *seen[place + 1 :]])
        excess = max(there[1] - high, low - there[0]) - 2 * slope * distance
        if 0 < excess < math.inf:
            total += excess * float(tail[edge]) * (fall ** (before + 1) - fall ** (distance + 1))
        before = distance
    return total
