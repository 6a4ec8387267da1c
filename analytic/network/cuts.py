"""Truncation: where to cut off the stocks and servers that have no limit, so that the state space is finite.

The cuts are raised until no metric changes by more than `TOLERANCE`, and the probability at each cut is below it too.
If that never happens, the system is unstable or its chain is too large. `instability.py` tells which.

A rate or a `when` that names a stock can turn its tail upward again, far beyond any such cut. So narrow windows of
levels are solved out there, and the cut is raised past any in which the stock tends to rise.
"""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple, TypeVar

from analytic.network.cycles import CyclicTruncation
from analytic.network.instability import OFTEN, Instability
from analytic.network.runs import RunTruncation
from analytic.network.search import MAX_STATES, TooManyStates
from analytic.network.truncation import Truncation
from modelling.errors import InputError, TooLargeError, UnstableError
from modelling.lowered.regimes import changes_above, thresholds_of
from modelling.metrics import Metric
from modelling.network.file.limits import MAX_COUNT
from modelling.network.network import Network
from modelling.network.timeline import timeline_of

TOLERANCE = 1e-8
MAX_CUT = 2**20  # above the start
HIGHEST_THRESHOLD = 100_000
_LARGE_CAPACITY = 5000  # a limit above this is treated like none, until the cut comes up to it
_FIRST = 16
_AIM = 1e-12  # the probability at a cut that the next cut aims for
_ENOUGH_TO_JUDGE = 50_000  # states, before a system is called unstable
_MOST_CUT_STATES = 1_500_000
_Truncation = TypeVar("_Truncation", bound=Truncation)


class Rising(NamedTuple):
    """The lowest and the highest level at which a stock was seen to tend upward, and whether nothing ever stops it."""

    lowest: int
    highest: int
    is_endless: bool


class Cuts:
    """The levels of the cuts, each as a height above its place's start."""

    def __init__(self, network: Network, start: tuple[int, ...]) -> None:
        self._timeline = timeline_of(network.instance) if network.changes_with_time else None
        network = network.along(self._timeline) if self._timeline else network
        instance = network.instance
        self._lowered, self._start, self._ranges = network.lowered, start, network.reach(start).ranges
        self._first = [*start, *[0] * len(instance.stations)]
        # A shared station's jobs are bounded by its stocks, but a list of their phases needs a length.
        is_shared = [False] * len(start) + [
            s.shared and s.clock.distribution.phase_count == 1 for s in instance.stations
        ]
        self.heights = {
            place: _FIRST
            for place, first in enumerate(self._first)
            if self._ranges[place][1] - first > _LARGE_CAPACITY and not is_shared[place]
        }
        self.thresholds, self.instability = thresholds_of(network.lowered), Instability(network, start)
        self.rising: dict[int, Rising | None] = {}

    def level(self, place: int) -> int:
        return int(min(self._first[place] + self.heights[place], self._ranges[place][1]))

    def truncation(self, most: int = MAX_STATES) -> Truncation:
        chain = self._lowered, self._start, {place: self.level(place) for place in self.heights}, most
        return CyclicTruncation(*chain, self._timeline) if self._timeline else Truncation(*chain)

    def whole_runs(self, most: int = MAX_STATES) -> RunTruncation:
        levels = {place: self.level(place) for place in self.heights}
        return RunTruncation(self._lowered, self._start, levels, most, self._timeline)

    def is_below_a_threshold(self, place: int) -> bool:
        """Whether the model treats some higher level differently, so that the cut may hide what happens there."""
        return self.level(place) < min(1.25 * self.thresholds.get(place, 0), HIGHEST_THRESHOLD)

    def is_unlimited(self, place: int) -> bool:
        return self._ranges[place][1] == math.inf

    def look_beyond(self, last: Truncation) -> None:
        """Look once above each cut that is reached, and see that it will be raised past any second regime."""
        for place in last.reached:
            if place not in self.rising:
                self.rising[place] = rising = self._rising_beyond(last, place)
                if rising:
                    level = rising.lowest if rising.is_endless else rising.highest
                    self.thresholds[place] = max(self.thresholds.get(place, 0), 2 * level)

    def refuse_endless_rise(self, last: Truncation) -> None:
        for place, rising in self.rising.items():
            if rising and rising.is_endless and place in last.reached and last.cuts[place] > rising.lowest:
                raise UnstableError(
                    f"The system is unstable: {last.instance.state_names[place]} tends to rise once it is near "
                    f"{rising.lowest:,}, and then grows without limit. That may take very long to happen, but there is "
                    "no long run. Change the rates at high levels, or give it a capacity."
                )

    def _rising_beyond(self, last: Truncation, place: int) -> Rising | None:
        """Where a stock tends to rise, in windows of levels from half its cut upward."""
        first, top = (self._first[place] + last.cuts[place]) // 2, self._ranges[place][1]
        if place >= len(self._start) or not changes_above(self._lowered, place, first, self._ranges):
            return None
        reach = self.instability.half_width
        past_threshold = int(self.thresholds.get(place, 0)) + reach + 1
        doublings = [first * 2**n for n in range(17)]
        wanted = {min(level, top - reach) for level in (past_threshold, *doublings) if level >= first}
        levels = sorted(int(level) for level in wanted if level <= max(MAX_CUT, past_threshold) <= MAX_COUNT)
        rises = {level: self.instability.rises_near(last, place, level) for level in levels}
        if not (upward := [level for level in levels if rises[level]]):
            return None
        farthest = max(level for level in levels if rises[level] is not None)
        return Rising(upward[0], upward[-1], upward[-1] == farthest and self.instability.can_grow(place))

    def raise_by(self, at_cut: Mapping[int, float]) -> None:
        """Each tail is taken to fall geometrically. A cut that no longer matters waits for the others."""
        urgent = {place: p for place, p in at_cut.items() if p > _AIM / 10 or self.is_below_a_threshold(place)}
        for place, p in (urgent or at_cut).items():
            factor = math.log(_AIM) / math.log(p) if 0 < p < 0.5 else 2.0
            factor = 2.0 if self.is_below_a_threshold(place) else min(max(factor, 1.25), 2.0)
            self.heights[place] = math.ceil(self.heights[place] * factor)
            if self.heights[place] > MAX_CUT:
                raise TooManyStates(f"A cut would be more than {MAX_CUT:,} above the start.")


def converged(network: Network, start: tuple[int, ...]) -> Truncation:
    """The chain at cuts that are high enough. Raises `UnstableError` or `TooLargeError` if there are none."""
    cuts, before = Cuts(network, start), None
    last = _at_the_first_cuts(cuts.truncation)
    while last.reached:
        at_cut = {place: last.at_cut(place) for place in last.reached}
        change = _change(before, last, network.labels.metrics) if before and len(last) else math.inf
        is_steady = max(change, *at_cut.values()) <= TOLERANCE
        if is_steady:
            cuts.look_beyond(last)
        cuts.refuse_endless_rise(last)
        if not any(map(cuts.is_below_a_threshold, at_cut)):
            if is_steady:
                break
            if max(len(last), *cuts.heights.values()) >= _ENOUGH_TO_JUDGE:
                cuts.instability.check(last, before)
        at_cut = _without_held_back(last, at_cut)
        try:
            cuts.raise_by(at_cut)
            last, before = cuts.truncation(_MOST_CUT_STATES if min(at_cut.values()) > TOLERANCE else MAX_STATES), last
        except TooManyStates:
            if is_steady:
                break
            cuts.instability.check(last, before, is_final=True)
            raise _gave_up(last) from None
    last.second_regimes = {place: rising.lowest for place, rising in cuts.rising.items() if rising}
    return last


def converged_runs(network: Network, start: tuple[int, ...]) -> RunTruncation:
    """The chain of whole runs, truncated high enough not to matter. Raises `InputError` if they may never end."""
    if network.ends:
        network.reach(start).require_an_ending()
    cuts, before = Cuts(network, start), None
    last = _at_the_first_cuts(cuts.whole_runs)
    while last.reached:
        at_cut = {place: last.at_cut(place) for place in last.reached}
        if before and not any(map(cuts.is_below_a_threshold, at_cut)):
            is_negligible = max(at_cut.values()) <= TOLERANCE and before.may_end
            if is_negligible and _change(before, last, network.labels.metrics) <= TOLERANCE:
                break
            if network.ends and max(len(last), *cuts.heights.values()) >= _ENOUGH_TO_JUDGE:
                _refuse_an_escape(before, last)
        try:
            cuts.raise_by(at_cut)
            last, before = cuts.whole_runs(_MOST_CUT_STATES if min(at_cut.values()) > TOLERANCE else MAX_STATES), last
        except TooManyStates:
            if not last.may_end:
                raise TooLargeError(
                    f"No ending holds in the {len(last):,} states nearest the start. Simulate it instead."
                ) from None
            raise _gave_up(last) from None
    return last


def _refuse_an_escape(before: RunTruncation, last: RunTruncation) -> None:
    """Raise `InputError` if higher cuts bring no more runs to an ending."""
    if not last.may_end:
        raise last.instance.never_ends(
            f"no ending holds in any of the {len(last):,} states that are nearest the start."
        )
    old, new = (1 - sum(map(own.at_cut, own.reached)) for own in (before, last))
    place = max(last.reached, key=last.at_cut)
    name, passed = last.instance.state_names[place], last.at_cut(place)
    if min(new, passed) > 1e-6 and abs(new - old) < 1e-7 * min(new, passed):
        raise last.instance.never_ends(
            f"with the chance {passed:.3g}, {name} grows past {last.cuts[place]:,} first, and seems to go on growing."
        )


def _at_the_first_cuts(make: Callable[[], _Truncation]) -> _Truncation:
    try:
        return make()
    except TooManyStates as error:
        raise TooLargeError(f"{error} Lower the capacities, or simulate it instead.") from None


def _without_held_back(last: Truncation, at_cut: dict[int, float]) -> dict[int, float]:
    """A stock can fill up only because another's cut holds its items back. Then that other cut is raised first."""
    others = {place: chance for place, chance in at_cut.items() if chance <= OFTEN or last.drift(place) >= 0}
    return others if any(chance > OFTEN for chance in others.values()) else at_cut


def _change(before: Truncation, after: Truncation, metrics: Mapping[str, Metric]) -> float:
    """The largest relative change in a metric. One that is tiny beside others of its kind is judged by their size."""
    if not len(before):
        return math.inf
    old, new = before.long_run_values, after.long_run_values
    kinds = {name: "cash" if metric.kind in ("profit", "cost") else metric.kind for name, metric in metrics.items()}
    sizes = {"stock": 1.0, "servers": 1.0, "share": 1.0}
    for name, kind in kinds.items():
        sizes[kind] = max(sizes.get(kind, 0.0), abs(new[name]))
    changes = [0.0]
    for name, kind in kinds.items():
        # A measure is judged by its parts, since it may divide one tiny number by another.
        if kind != "measure" and old[name] != new[name] and not (math.isnan(old[name]) or math.isnan(new[name])):
            changes.append(abs(new[name] - old[name]) / max(abs(new[name]), 1e-3 * sizes[kind], abs(old[name])))
    changes += [abs(new[key] - old[key]) / max(abs(new[key]), 1e-3) for key, _ in after.instance.averages]
    return max(changes)


def _gave_up(last: Truncation) -> InputError:
    place = max(last.reached, key=lambda place: (last.drift(place) >= 0, last.at_cut(place)))
    name, level, p = last.instance.state_names[place], last.cuts[place], last.at_cut(place)
    if not len(last):
        return InputError(f"The instant moves at the start never end: {name} passes {level:,} with no time passing.")
    limit = (
        f"{name} would have to pass about {MAX_CUT:,}" if 2 * last.height(place) > MAX_CUT else "it has too many states"
    )
    doubt = "the mean length of a run is finite" if last.instance.endings else "the system is stable"
    return TooLargeError(
        f"The chain is too large to solve to an accuracy of {TOLERANCE:g}: {limit}. With {name} cut off at {level:,} "
        f"({len(last):,} states), the probability at the cut is still {p:.2g}. That does not show whether {doubt}. "
        "Simulate it instead, or give the stocks capacities."
    )
