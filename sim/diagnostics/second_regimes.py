"""Warnings about a second regime that the runs never saw: trial runs start far from their levels, and may stay away."""

import math
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from modelling.errors import InputError
from modelling.lowered.activities import Timing
from modelling.lowered.regimes import changes_above, stocks_with, thresholds_of
from modelling.network.network import Network
from sim.compiled.survey import EVENTS, survey
from sim.tallies import Tallies

_FAR = 1000  # a level to try, if the model names none that is higher
_ENOUGH_MOVES = 1000  # of a stock, to tell which way it tends


def regime_warnings(network: Network, start: tuple[int, ...], tallies: Tallies) -> list[str]:
    """Only a stock that a rate, a `when` or a chance depends on is tried."""
    lowered, ranges, warnings = network.lowered, network.reach(start).ranges, []
    came_back = {}  # for each unlimited stock that did, the highest level that was tried
    for place, (name, shares) in enumerate(tallies.distributions().items()):
        if not changes_above(lowered, place, -1, ranges):
            continue
        lowest, highest = np.flatnonzero(shares.any(axis=0))[[0, -1]].tolist()
        trials, (least, most) = _Trials(network, start, place), ranges[place]
        if highest < shares.shape[1] - 1 and changes_above(lowered, place, highest, ranges):
            wanted = max(_FAR, 4 * highest, 2 * thresholds_of(lowered).get(place, 0))
            levels = list(_levels_down_from(int(min(wanted, most, trials.most_held, 10**9)), highest))
            stuck = next((level for level in levels if trials.stays_away(level, level)), None)
            if stuck:
                warnings.append(_warning(f"{name} stayed below {highest + 1:,}", f"at {stuck:,}", "low"))
            elif levels and trials.most_held == math.inf:
                came_back[place] = levels[0]
        if lowest >= least + 5 and trials.stays_away(int(least), lowest):
            warnings.append(_warning(f"{name} stayed above {lowest - 1:,}", f"at {int(least):,}", "high"))
    if len(came_back) > 1 and not warnings:  # the model may depend on their sum
        *others, last = (network.instance.stocks[place].name for place in came_back)
        if all(_stays_away(network, _moved(start, came_back), place, level) for place, level in came_back.items()):
            warnings.append(_warning(f"{', '.join(others)} and {last} stayed low", "with all of them high", "low"))
    return warnings


def _warning(seen: str, trial: str, regime: str) -> str:
    return (
        f"The system seems to have two regimes. In these runs {seen}, but a long trial run that starts {trial} does "
        f"not come back. The results describe only the {regime} regime."
    )


def _levels_down_from(top: int, highest: int) -> Iterator[int]:
    """Each is half the last, since a second regime may lie well below the top. None is near the `highest` seen."""
    level = top
    while level >= (1.2 if level == top else 1.5) * highest + 5:
        yield level
        level //= 2


class _Trials:
    """Runs that start with one stock moved.

    Attributes:
        most_held: A bound on it, from any weighted sum of the stocks that no move raises, as in a closed network.
    """

    def __init__(self, network: Network, start: tuple[int, ...], place: int) -> None:
        from scipy.optimize import linprog

        self._network, self._start, self._place = network, start, place
        changes, weights = network.lowered.stock_changes(), [(n == place, None) for n in range(len(start))]
        least_sum = linprog(start, changes, np.zeros(len(changes)), bounds=weights)
        self.most_held = float(least_sum.fun) + 1e-6 if least_sum.success else math.inf

    def stays_away(self, first: int, level: int) -> bool:
        """`_stays_away`, with the stock moved to `first`. In a closed network its items come from the others."""
        start = stocks_with(self._network.lowered, self._start, self._place, first)
        if start is None and self.most_held == math.inf:  # batches may step over that very level
            start = _moved(self._start, {self._place: first})
        return start is not None and _stays_away(self._network, start, self._place, level)


def _moved(start: tuple[int, ...], levels: dict[int, int]) -> tuple[int, ...]:
    return tuple(levels.get(place, level) for place, level in enumerate(start))


@lru_cache(maxsize=1024)
def _stays_away(network: Network, start: tuple[int, ...], place: int, level: int) -> bool:
    """Whether a stock that starts at `level` stays up, or one that starts below it never gets there."""
    # Arrivals that move nothing would only use up the trial run's events.
    idle = {f"{timing.part.name}.rate": 0 for timing in network.lowered.clocks if not _moves_items(timing)}
    changes, starts_high = network.lowered.stock_changes()[:, place], start[place] >= level
    # Other stocks may have most of the events, and a stock near balance needs many to show which way it tends.
    for events in (EVENTS, 10 * EVENTS, 100 * EVENTS):
        try:
            seen = survey(network.replace(**idle) if idle else network, start, events)
        except InputError:  # that level is out of reach, and has no valid rates
            return False
        counts = np.array(list(seen.counts.values()))
        drift_away = counts @ changes if starts_high else -(counts @ changes)
        wander = math.sqrt(counts @ changes**2)  # about how far those moves would take it by chance alone
        is_back = seen.means[place] <= 0.95 * level if starts_high else seen.highest[place] >= level
        if is_back or drift_away < -4 * wander:
            return False
        is_held = seen.highest[place] - seen.means[place] < 0.2 * wander
        if counts[changes != 0].sum() >= _ENOUGH_MOVES and (is_held or drift_away > 4 * wander):
            break
    return True


def _moves_items(timing: Timing) -> bool:
    return any(branch.updates for activity in timing.activities for branch in activity.branches)
