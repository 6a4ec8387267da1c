"""Warns of runs that came to a standstill, and of activities that the runs hardly saw."""

from collections.abc import Collection, Mapping

import numpy as np

from modelling.arrays import Floats
from modelling.network.instance import Instance, Move, State
from sim.network.totals import Extras
from sim.tallies import Tallies

_FEW_EVENTS = 100  # of an event such as a breakdown, whose effect can be large and skewed
_MOST_LOOKED_AT = 2000  # different last states


def standstill_warnings(
    instance: Instance, possible: Collection[str], tallies: Tallies, values: Mapping[str, Floats]
) -> list[str]:
    """`possible` names the flows that the file itself does not rule out."""
    ends, runs = np.unique(Extras.of(instance, tallies).last.astype(np.int64), axis=0, return_counts=True)
    both = zip(runs.tolist()[:_MOST_LOOKED_AT], ends.tolist(), strict=False)
    if stuck := [(count, state) for count, state in both if state and _is_stuck(instance, state)]:
        return [
            f"{sum(count for count, _ in stuck):,} of {len(tallies):,} runs or batches ended in a deadlock, from which "
            f"no stock can change. The most common is {instance.state_text(max(stuck)[1])}."
        ]
    moves = [*(part.move for part in instance.clocked), *instance.rules]
    names = {move.name: f"{move.name}.flow" for move in moves}
    names |= {own.metric: own.metric for move in moves if len(move.outcomes) > 1 for own in move.outcomes if own.gives}
    counts = {name: np.rint(values[flow] @ tallies.duration) for name, flow in names.items() if flow in possible}
    found = []
    if unseen := [name for name, count in counts.items() if count == 0]:
        found.append(
            f"{_listed(unseen)} never happened in the time observed. If that is not a mistake in the model, the "
            "results leave out its effect, and a longer horizon may show it."
        )
    if seldom := [name for name, count in counts.items() if 0 < count < _FEW_EVENTS and len(tallies) > 1]:
        found.append(
            f"{_listed(seldom)} happened fewer than {_FEW_EVENTS} times in all runs together, so the intervals may "
            "miss much of its effect. Give a longer horizon."
        )
    return found


def _listed(names: list[str]) -> str:
    return ", ".join(names[:5]) + f" and {len(names) - 5} more" * (len(names) > 5)


def _is_stuck(instance: Instance, state: State) -> bool:
    """Whether no job is running, and no arrival can change this settled state."""
    for number, station in enumerate(instance.stations):
        if state[instance.busy_place(number)] > state[instance.blocked_place(number)] and station.clock.rate_in(state):
            return False
    ringing = (arrivals for arrivals in instance.arrivals if arrivals.clock.rate_in(state))
    return not any(_may_change(instance, [arrivals.move, *arrivals.otherwise], state) for arrivals in ringing)


def _may_change(instance: Instance, moves: list[Move], state: State) -> bool:
    for move in moves:
        if any(state[stock] < count for stock, count in move.takes) or not move.when(state):
            continue
        falls_back = False
        for outcome, chance in zip(move.outcomes, move.chances_in(state), strict=True):
            after = list(state)
            for stock, count in (*outcome.gives, *((stock, -count) for stock, count in move.takes)):
                after[stock] += count
            levels = zip(instance.stocks, after, strict=False)
            fits = all(stock.capacity is None or level <= stock.capacity for stock, level in levels)
            if chance and fits and after != list(state):
                return True
            falls_back |= bool(chance) and not fits
        if not falls_back:
            return False
    return False
