"""Warnings about a second regime that the runs never saw: trial runs start far from it, and may not come back."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from modelling.errors import InputError
from modelling.network.instance import Arrivals, Instance
from modelling.network.network import Network
from modelling.network.regimes import changes_above, marks_of
from sim.network.survey import EVENTS, survey
from sim.tallies import Tallies

_FAR = 1000  # a level to try, if the model names none that is higher
_ENOUGH_MOVES = 1000  # of a stock, to tell which way it tends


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
