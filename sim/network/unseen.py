"""Warnings about the states that the runs seldom or never saw: a second regime there, or a large amount of money."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np

from modelling.arrays import Floats
from modelling.errors import InputError
from modelling.network.expressions import keys_in
from modelling.network.instance import Arrivals, Formula, Instance
from modelling.network.network import Network
from modelling.network.ranges import Range, range_of
from modelling.network.regimes import changes_above, marks_of
from sim.network.survey import EVENTS, survey
from sim.tallies import Tallies

_FAR = 1000  # a level to try, if the model names none that is higher
_ENOUGH_MOVES = 1000  # of a stock, to tell which way it tends
_MOST_WINDOWS = 0.8  # a level that this share of the windows reached is well seen


def regime_warnings(network: Network, start: tuple[int, ...], tallies: Tallies) -> list[str]:
    """Start each stock far above where it has been, if the model treats such levels differently. Does it come back?"""
    instance, ranges, found = network.instance, network.reach(start).ranges, []
    for place, (name, shares) in enumerate(tallies.distributions().items()):
        highest = int(np.flatnonzero(shares.any(axis=0))[-1])
        level = int(min(ranges[place][1], max(_FAR, 4 * highest, 2 * marks_of(instance).get(place, 0)), 10**9))
        is_unseen = level >= 1.2 * highest + 5 and highest < shares.shape[1] - 1
        if is_unseen and changes_above(instance, place, highest, ranges) and _stays_up(network, start, place, level):
            found.append(
                f"The system seems to have two regimes. In these runs {name} stayed below {highest + 1:,}, but a run "
                f"that starts at {level:,} does not come back. The results describe only the low regime."
            )
    return found


@lru_cache(maxsize=256)
def _stays_up(network: Network, start: tuple[int, ...], place: int, level: int) -> bool:
    # Arrivals that move nothing would only use up the trial run's events.
    idle = {f"{own.name}.rate": 0 for own in network.instance.arrivals if not _moves_items(own)}
    changes = {
        own.metric: dict(own.gives).get(place, 0) - dict(move.takes).get(place, 0)
        for move in network.instance.moves
        for own in move.outcomes
    }
    for events in (EVENTS, 10 * EVENTS, 100 * EVENTS):  # other stocks may have most of them
        try:
            seen = survey(
                network.replace(**idle) if idle else network, (*start[:place], level, *start[place + 1 :]), events
            )
        except InputError:  # that level is out of reach, and has no valid rates
            return False
        moves, rise, variance = (
            sum(seen.counts[event] * change**power for event, change in changes.items() if change) for power in range(3)
        )
        if seen.means[place] <= 0.95 * level or rise < -4 * math.sqrt(variance):
            return False
        if moves >= _ENOUGH_MOVES:
            break
    return _most_held(network.instance, start, place) >= level


def _moves_items(arrivals: Arrivals) -> bool:
    moves = (arrivals.move, *arrivals.otherwise)
    return any(move.takes or any(outcome.gives for outcome in move.outcomes) for move in moves)


def _most_held(instance: Instance, start: Sequence[int], place: int) -> float:
    """A bound from any weighted sum of the stocks that no move raises, as in a closed network."""
    from scipy.optimize import linprog

    changes = [
        [dict(own.gives).get(stock, 0) - dict(move.takes).get(stock, 0) for stock in range(len(start))]
        for move in instance.moves
        for own in move.outcomes
    ]
    found = linprog(start, changes, np.zeros(len(changes)), bounds=[(n == place, None) for n in range(len(start))])
    return float(found.fun) if found.success else math.inf


def _amounts(instance: Instance, values: Mapping[str, Floats]) -> Iterator[tuple[Formula, str, float]]:
    """Each expression that is summed, what it adds to, and how often."""
    yield instance.running_cost, "profit", 1.0
    yield from ((formula, key, 1.0) for key, formula in instance.averages if values[key].std() > 1e-12)
    for move in instance.moves:
        flows = [float(values[own.metric].mean()) for own in move.outcomes]
        yield move.cash, "profit", sum(flows)
        yield from ((own.cash, "profit", flow) for own, flow in zip(move.outcomes, flows, strict=True))
    yield from ((own.lost_cost, "profit", float(values[f"{own.name}.lost"].mean())) for own in instance.arrivals)


def tail_warnings(
    instance: Instance, ranges: Sequence[Range], tallies: Tallies, values: Mapping[str, Floats]
) -> list[str]:
    """Carry each stock's tails on geometrically, and see whether an expression grows enough there to matter."""
    if len(tallies) < 5:
        return []
    stocks, seen = list(tallies.distributions().items()), list(ranges)
    for place, (_, shares) in enumerate(stocks):
        visited = shares > 0
        ends = [(np.cumsum(visited[:, ::side], axis=1) > 0).mean(axis=0) >= _MOST_WINDOWS for side in (1, -1)]
        first, last = int(ends[0].argmax()), shares.shape[1] - 1 - int(ends[1].argmax())
        seen[place] = min(first, last), max(first, last)
    found = {}
    for formula, target, weight in _amounts(instance, values):
        half_width = 2 * float(values[target].std(ddof=1)) / math.sqrt(len(tallies))
        for place in (int(key) for key in set(keys_in(formula.tree)) if int(key) < len(stocks)):
            name, shares = stocks[place]
            for side in (0, 1):
                missed = weight * _missed(formula, seen, place, side, ranges[place][side], shares.mean(axis=0))
                if missed > half_width > 0:
                    found[target] = (
                        f"{formula.place}: is far larger in size where {name} is {('below', 'above')[side]} "
                        f"{seen[place][side]:,}, which the runs seldom saw. That could move {target} by about "
                        f"{missed:.2g}, and its interval does not allow for that. Give a much longer horizon."
                    )
    return list(found.values())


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
