"""The evidence that a system is unstable, and not only too large to solve.

A truncated chain can press against a cut for many harmless reasons: the cut may be below one batch, below the level at
which the rates balance, or below the number of items in a closed network, and one stock's cut can hold back another's
items. So a place is called unstable only if

1. the moves can raise it without end, and use up nothing else;
2. it is seen to drift upward at the cut; and
3. nothing in the model turns it back at higher levels.

The drift is the mean rate of change, the sum over all moves of rate times step. A mean drift that stays above zero at
high levels rules out a long run: see Meyn and Tweedie (1993), Markov Chains and Stochastic Stability, chapter 11.
"""

import math
from collections.abc import Collection, Sequence
from contextlib import suppress

import numpy as np

from analytic.network.truncation import Truncation
from modelling.arrays import Floats
from modelling.errors import InputError, SolverError, UnstableError
from modelling.lowered.activities import Lowered
from modelling.lowered.regimes import changes_above, stocks_with, thresholds_of
from modelling.network.file.limits import MAX_COUNT
from modelling.network.network import Network

OFTEN = 1e-3  # a probability at a cut, above which the cut shapes the rest of the chain
_SELDOM = 0.02  # a share of time in the lowest quarter of the levels. At balance it is a quarter
_UNCHANGED, _LEVEL = 1e-9, 1e-3  # relative differences
_MOST_IN_A_WINDOW = 100_000  # states
_WIDEST = 256  # times the first window
_FAR_LEVELS = (MAX_COUNT, 10**8, 10**7)  # the highest at which the model has valid rates is used


class Instability:
    """Judges the truncated chains of one model. A *place* is a stock, or the busy servers of a station."""

    def __init__(self, network: Network, start: tuple[int, ...]) -> None:
        self._instance, self._start, self._reach = network.instance, start, network.reach(start)
        self._lowered, self._largest_step = network.lowered, network.lowered.largest_step
        self.half_width = max(8, 2 * self._largest_step)

    def check(self, last: Truncation, before: Truncation | None, *, is_final: bool = False) -> None:
        """Raise `UnstableError` if these two chains are evidence enough. Exact balance counts only for a final one."""
        often_at_cut = [place for place in last.reached if last.at_cut(place) > OFTEN]
        for place in sorted(last.reached, key=last.drift, reverse=True) if len(last) else ():
            stays = before is not None and _stays_at_the_cut(last, before, place)
            drifts = stays or _piles_up(last, place, often_at_cut)
            if not (drifts or (is_final and set(often_at_cut) <= {place} and _has_flat_tail(last, place))):
                continue
            if not all(self._is_free(last, other) for other in {place, *often_at_cut}):
                continue
            if self._goes_on_rising(last, place, stays=stays):
                raise UnstableError(_message(last, place, drifts=drifts))

    def can_grow(self, place: int) -> bool:
        """Whether some mix of the moves raises this place, lowers no other, and raises none that has a limit."""
        from scipy.optimize import LinearConstraint, milp

        if self._reach.ranges[place][1] < math.inf:
            return False
        changes = np.array(_changes(self._lowered, self._reach.flows), dtype=float).T
        least = np.eye(len(changes))[place]
        most = [math.inf if high == math.inf else 0 for _, high in self._reach.ranges[: len(changes)]]
        return bool(milp(np.zeros(changes.shape[1]), constraints=LinearConstraint(changes, least, most)).success)

    def rises_near(self, last: Truncation, place: int, level: int) -> bool | None:
        """Whether a stock tends to rise while it is held near this level. None if that cannot be found.

        A move that is stopped at the window's edge is tried again, and so counts too often. That can fake an upward
        drift for a stock that is mostly low in the window. Such a drift is believed only if wider windows keep it.
        """
        half_width, rises = self.half_width, None
        while window := self._window(last, [place], level, half_width):
            if window.drift(place) <= 1e-9 * window.folded.rates.max():
                return False
            if _above(window, level)[place] > 0 or half_width >= _WIDEST * self.half_width:
                return True
            half_width, rises = 4 * half_width, False
            if half_width > level // 2:
                break
        return rises

    def _window(self, last: Truncation, places: Sequence[int], level: int, half_width: int) -> Truncation | None:
        """The solved chain in which these stocks are held near a level, if that has valid rates and is small enough."""
        levels = dict.fromkeys(places, level)
        if len(places) == 1 and (there := stocks_with(self._lowered, self._start, places[0], level)):
            moved = {place: n for place, n in enumerate(there) if n >= self._start[place] + half_width}
            levels |= {place: n for place, n in moved.items() if place in last.cuts}
        start = tuple(levels.get(place, first) for place, first in enumerate(self._start))
        cuts = last.cuts | {place: n + half_width for place, n in levels.items()}
        floors = {place: n - half_width for place, n in levels.items()}
        with suppress(InputError, SolverError):
            window = Truncation(self._lowered, start, cuts, _MOST_IN_A_WINDOW, floors)
            return window if window.classes.probabilities.any() else None
        return None

    def _is_free(self, last: Truncation, place: int) -> bool:
        """Whether a place can grow, and has room below its cut for several of the largest batches."""
        return last.height(place) >= 4 * self._largest_step and self.can_grow(place)

    def _goes_on_rising(self, last: Truncation, place: int, *, stays: bool) -> bool:
        """Whether the drift at the cut holds far above it too, for this place and those that are high along with it."""
        rising = [other for other in last.cuts if other == place or last.drift(other) > OFTEN * last.drift(place) > 0]
        also_high = [other for other in last.cuts if other not in rising and _is_seldom_low(last, other)]
        high, thresholds = [*rising, *also_high], thresholds_of(self._lowered)
        if not any(self._rates_change_above(other, last.cuts[other] // 2) for other in high):
            return True
        can_be_moved = all(other < len(self._start) and self.can_grow(other) for other in high)
        for level in _FAR_LEVELS if can_be_moved else ():
            is_past_them = level >= 1.25 * max(thresholds.get(other, 0) for other in high)
            if is_past_them and (window := self._window(last, high, level, self.half_width)):
                above = _above(window, level)
                return bool(above[rising].max() + above[also_high].sum() > 0)
        return stays and all(last.cuts[other] >= 1.25 * thresholds.get(other, 0) for other in high)

    def _rates_change_above(self, place: int, level: int) -> bool:
        """They do so by an expression, by timeouts, or by more servers setting to work."""
        shared = (station for station in self._instance.stations if station.shared)
        return (
            place >= len(self._start)
            or any(timeout.stock == place for timeout in self._instance.timeouts)
            or changes_above(self._lowered, place, level, self._reach.ranges)
            or any(
                count * (station.servers or math.inf) > level
                for station in shared
                for stock, count in station.move.takes
                if stock == place and station.servers != 0
            )
        )


def _changes(lowered: Lowered, possible: Collection[str]) -> list[list[int]]:
    """A row for each possible branch, with what it adds to each stock and to each reserved station's busy servers."""
    shared = {timing.busy for timing in lowered.clocks if timing.is_shared}  # their jobs only follow the stocks
    places = range(len(lowered.instance.stocks) + len(lowered.instance.stations))
    branches = (branch for activity in lowered.activities for branch in activity.branches)
    steps = (branch.changes for branch in branches if not branch.event or branch.event in possible)
    return [[0 if place in shared else step.get(place, 0) for place in places] for step in steps]


def _above(window: Truncation, level: int) -> Floats:
    """How far the mean of each place is above this level."""
    means: Floats = window.classes.probabilities @ (window.folded.states - level)
    return means


def _quarters(last: Truncation, place: int) -> list[float]:
    """The share of time in each quarter of the levels from the start to the cut. The first includes any below."""
    below_the_cut = last.cuts[place] - last.folded.packed[:, place].astype(np.int64)
    quarter = np.maximum(3 - below_the_cut // max(last.height(place) // 4, 1), 0)
    return list(np.bincount(quarter, last.classes.probabilities, 4).tolist())


def _is_seldom_low(last: Truncation, place: int) -> bool:
    return _quarters(last, place)[0] <= _SELDOM


def _stays_at_the_cut(last: Truncation, before: Truncation, place: int) -> bool:
    """Whether a much higher cut is met just as often. That also shows a system that runs away only by chance."""
    if not len(before) or last.height(place) < 1.5 * before.height(place) or last.at_cut(place) < 1e-8:
        return False
    return math.isclose(last.at_cut(place), before.at_cut(place), rel_tol=_UNCHANGED)


def _piles_up(last: Truncation, place: int, often_at_cut: Sequence[int]) -> bool:
    """Whether a place is hardly ever low, and would rise even if it fell at top speed for all of that time."""
    if not _is_seldom_low(last, place):
        return False
    seldom_low = [other for other in often_at_cut if _is_seldom_low(last, other)]
    # Another cut may be what holds these items back. Then they must rise as a whole, and not only change places.
    drift = last.drift(place)
    if len(seldom_low) < len(often_at_cut):
        drift = min(drift, sum(map(last.drift, seldom_low)))
    return bool(drift > max(_quarters(last, place)[0], 1e-12) * last.folded.rates.max())


def _has_flat_tail(last: Truncation, place: int) -> bool:
    """Whether high levels are at least as likely as lower ones, as they are when inflow and outflow just balance."""
    _, lower, higher, _ = _quarters(last, place)
    return higher >= max((1 - _LEVEL) * lower, 0.2)


def _message(last: Truncation, place: int, *, drifts: bool) -> str:
    name = last.instance.state_names[place]
    if drifts:
        verdict = f"The system is unstable: {name} grows without limit, so there is no long run."
    else:
        verdict = f"The system is unstable, or too near balance to solve: {name} keeps growing as its cut is raised."
    return (
        f"{verdict} With {name} cut off at {last.cuts[place]:,}, the probability at the cut is still "
        f"{last.at_cut(place):.3g}. Lower the load, or give it a capacity."
    )
