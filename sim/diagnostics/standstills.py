"""Warns of runs that came to a standstill, and of activities that the runs hardly saw."""

import math
from collections.abc import Collection, Mapping
from itertools import compress

import numpy as np

from modelling.arrays import Floats
from modelling.errors import some_of
from modelling.lowered.activities import Lowered, Timing, within
from modelling.network.instance import Instance, State
from sim.network.totals import Extras
from sim.tallies import Tallies

_FEW_EVENTS = 100  # of an event such as a breakdown, whose effect can be large and skewed
_MOST_LOOKED_AT = 2000  # different last states


def standstill_warnings(
    lowered: Lowered, possible: Collection[str], tallies: Tallies, values: Mapping[str, Floats]
) -> list[str]:
    """`possible` names the flows that the file itself does not rule out."""
    instance = lowered.instance
    ends, runs = np.unique(Extras.of(instance, tallies).last.astype(np.int64), axis=0, return_counts=True)
    may_change = any(len(schedule.values) > 1 for schedule in instance.schedules)
    both = zip(runs.tolist()[:_MOST_LOOKED_AT], ends.tolist(), strict=False)
    if stuck := [(count, state) for count, state in both if state and not may_change and _is_stuck(lowered, state)]:
        return [
            f"{sum(count for count, _ in stuck):,} of {len(tallies):,} runs or batches ended in a deadlock, from which "
            f"no stock can change. The most common is {instance.state_text(max(stuck)[1])}."
        ]
    return unseen_warnings(instance, possible, tallies, values)


def unseen_warnings(
    instance: Instance,
    possible: Collection[str],
    tallies: Tallies,
    values: Mapping[str, Floats],
    usual: float = math.inf,
) -> list[str]:
    """An event that happened the `usual` number of times is not rare, even if that number is small."""
    moves, more = instance.own_moves, "more replications" if instance.endings else "a longer horizon"
    names = {move.name: f"{move.name}.flow" for move in moves}
    names |= {own.metric: own.metric for move in moves if len(move.outcomes) > 1 for own in move.outcomes if own.gives}
    counts = {name: np.rint(values[flow] @ tallies.duration) for name, flow in names.items() if flow in possible}
    found = []
    if unseen := [name for name, count in counts.items() if count == 0]:
        found.append(
            f"{some_of(unseen, ', ')} never happened in the time observed. If that is not a mistake in the model, the "
            f"results leave out its effect, and {more} may show it."
        )
    if seldom := [name for name, count in counts.items() if 0 < count < min(_FEW_EVENTS, usual) and len(tallies) > 1]:
        found.append(
            f"{some_of(seldom, ', ')} happened fewer than {_FEW_EVENTS} times in all runs together, so the intervals "
            f"may miss much of its effect. Give {more}."
        )
    return found


def _is_stuck(lowered: Lowered, state: State) -> bool:
    """Whether no job is running, and no arrival or timeout can change this settled state."""
    running = (own for own in lowered.clocks if own.busy is None and (own.each is None or state[own.each]))
    arrivals = (timing for timing in running if timing.part.clock.rate_in(state))
    return not (lowered.has_a_running_job(state) or any(_may_change(timing, state) for timing in arrivals))


def _may_change(timing: Timing, state: State) -> bool:
    for activity in timing.activities[:-1]:  # the last only loses the arrival
        if activity.is_enabled(state):
            drawn = list(compress(activity.branches, activity.move.chances_in(state)))
            fitting = [branch for branch in drawn if within(branch.room, state)]
            if (changes := any(any(branch.changes.values()) for branch in fitting)) or fitting == drawn:
                return changes
    return False
