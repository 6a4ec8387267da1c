"""Warnings about a second regime that the runs never saw: trial runs start far from their levels, and may stay away."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from modelling.errors import InputError
from modelling.lowered.activities import Lowered, Timing
from modelling.lowered.regimes import changes_above, marks_of, stocks_with
from modelling.network.network import Network
from sim.compiled.survey import EVENTS, survey
from sim.tallies import Tallies

_FAR = 1000  # a level to try, if the model names none that is higher
_ENOUGH_MOVES = 1000  # of a stock, to tell which way it tends


def regime_warnings(network: Network, start: tuple[int, ...], tallies: Tallies) -> list[str]:
    """Only a stock that a rate, a `when` or a chance depends on is tried."""
    instance, ranges, found = network.instance, network.reach(start).ranges, []
    highs = {}
    for place, (name, shares) in enumerate(tallies.distributions().items()):
        if not changes_above(network.lowered, place, -1, ranges):
            continue
        lowest, highest = np.flatnonzero(shares.any(axis=0))[[0, -1]].tolist()
        most = _most_held(network.lowered, start, place)
        if highest < shares.shape[1] - 1 and changes_above(network.lowered, place, highest, ranges):
            mark = marks_of(network.lowered).get(place, 0)
            far = int(min(ranges[place][1], most, max(_FAR, 4 * highest, 2 * mark), 10**9))
            levels = list(_levels_up_to(far, highest))
            if up := next((n for n in levels if _stays_from(network, start, place, n, n, most)), None):
                found.append(_warning(f"{name} stayed below {highest + 1:,}", f"at {up:,}", "low"))
            elif levels and most == math.inf:
                highs[place] = far
        if lowest >= (least := int(ranges[place][0])) + 5 and _stays_from(network, start, place, least, lowest, most):
            found.append(_warning(f"{name} stayed above {lowest - 1:,}", f"at {least:,}", "high"))
    if len(highs) > 1 and not found:  # the model may depend on their sum
        *others, last = (instance.stocks[place].name for place in highs)
        if all(_stays_away(network, _moved(start, highs), place, level) for place, level in highs.items()):
            found.append(_warning(f"{', '.join(others)} and {last} stayed low", "with all of them high", "low"))
    return found


def _warning(seen: str, trial: str, regime: str) -> str:
    return (
        f"The system seems to have two regimes. In these runs {seen}, but a long trial run that starts {trial} does "
        f"not come back. The results describe only the {regime} regime."
    )


def _levels_up_to(far: int, highest: int) -> Iterator[int]:
    """Each is half the last, since a second regime may lie well below `far`. None is near the `highest` seen."""
    level = far
    while level >= (1.2 if level == far else 1.5) * highest + 5:
        yield level
        level //= 2


def _stays_from(network: Network, start: tuple[int, ...], place: int, first: int, level: int, most: float) -> bool:
    """`_stays_away`, with this stock moved to `first`. If it can hold only `most` items, they come from the others."""
    there = stocks_with(network.lowered, start, place, first)
    if there is None and most == math.inf:  # batches may step over that very level
        there = _moved(start, {place: first})
    return there is not None and _stays_away(network, there, place, level)


def _moved(start: tuple[int, ...], levels: dict[int, int]) -> tuple[int, ...]:
    return tuple(levels.get(place, level) for place, level in enumerate(start))


@lru_cache(maxsize=1024)
def _stays_away(network: Network, start: tuple[int, ...], place: int, level: int) -> bool:
    """Whether a stock that starts at `level` stays up, or one that starts below it never gets there."""
    # Arrivals that move nothing would only use up the trial run's events.
    idle = {f"{own.part.name}.rate": 0 for own in network.lowered.clocks if not _moves_items(own)}
    events_with = zip(network.lowered.counted, network.lowered.stock_changes()[:, place].tolist(), strict=True)
    changes = {event: change for event, change in events_with if change}
    away = 1 if start[place] >= level else -1
    # Other stocks may have most of the events, and a stock near balance needs many to show which way it tends.
    for events in (EVENTS, 10 * EVENTS, 100 * EVENTS):
        try:
            seen = survey(network.replace(**idle) if idle else network, start, events)
        except InputError:  # that level is out of reach, and has no valid rates
            return False
        moves, rise, variance = (
            sum(seen.counts[event] * change**power for event, change in changes.items()) for power in range(3)
        )
        wander = math.sqrt(variance)  # about how far those moves would take it by chance alone
        is_back = seen.means[place] <= 0.95 * level if away > 0 else seen.highest[place] >= level
        if is_back or away * rise < -4 * wander:
            return False
        is_held = seen.highest[place] - seen.means[place] < 0.2 * wander
        if moves >= _ENOUGH_MOVES and (is_held or away * rise > 4 * wander):
            break
    return True


def _moves_items(timing: Timing) -> bool:
    return any(branch.updates for activity in timing.activities for branch in activity.branches)


def _most_held(lowered: Lowered, start: Sequence[int], place: int) -> float:
    """A bound from any weighted sum of the stocks that no move raises, as in a closed network."""
    from scipy.optimize import linprog

    changes = lowered.stock_changes()
    found = linprog(start, changes, np.zeros(len(changes)), bounds=[(n == place, None) for n in range(len(start))])
    return float(found.fun) + 1e-6 if found.success else math.inf
