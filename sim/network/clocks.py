"""The random streams of a model file, and the time that seasons keep.

A *paced* clock is one whose rate can change while it runs. It draws an amount of work with mean 1, and works it off
at the rate of the moment. Any other clock draws a time.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats
from modelling.network.instance import Arrivals, Instance, Station, Timeout
from modelling.seasons import Seasons
from sim.streams import Stream, stream, uniform_stream
from sim.ties import TOLERANCE


class Streams(NamedTuple):
    """A stream of times for each clock. One of `outcomes` for each clock, each rule and each stock in random order."""

    times: list[Stream]
    outcomes: list[Stream]


class Setup(NamedTuple):
    """What any engine needs for one replication, beside the model.

    Attributes:
        start: The stocks at time zero.
        tops: The highest counted level of each stock, and of any further places of the state whose levels are counted.
        most_events: How many events there may be by a given time, before the run is stopped as a runaway.
        unit: The shortest stay that has a bin of its own.
        discounts: Whether to add up the present value.
    """

    start: tuple[int, ...]
    tops: Sequence[int]
    streams: Streams
    most_events: Callable[[float], float]
    unit: float = 1.0
    discounts: bool = False


def is_paced(part: Arrivals | Station | Timeout, instance: Instance) -> bool:
    """Steady arrivals get their seasons from their stream, as the paper's plant does, unless short runs share that."""
    in_its_stream = isinstance(part, Arrivals) and not (instance.endings or instance.discount)
    return part.clock.steady_rate is None or (part.clock.seasons is not None and not in_its_stream)


def streams_of(instance: Instance, seed: int, replication: int, numbers: Sequence[int] = ()) -> Streams:
    """`numbers` has one for each of the instance's `stream_names`. By default they count from zero."""
    streams = [make(replication=replication) for make in stream_makers(instance, seed, numbers)]
    return Streams(streams[: len(instance.clocked)], streams[len(instance.clocked) :])


def stream_makers(instance: Instance, seed: int, numbers: Sequence[int]) -> list[Callable[..., Stream]]:
    """For each of the `Streams`, with those of times first, a function of the `replication`."""
    makers, names = list[Callable[..., Stream]](), instance.stream_names
    numbered = dict(zip(names, numbers or range(len(names)), strict=True))
    for part in instance.clocked:
        pace = (1.0, None) if is_paced(part, instance) else (part.clock.steady_rate or 0.0, part.clock.seasons)
        makers.append(partial(stream, part.clock.distribution, *pace, seed=seed, clock=numbered[part.name]))
    return makers + [partial(uniform_stream, seed=seed, clock=numbered[name]) for name in choosers_of(instance)]


def choosers_of(instance: Instance) -> list[str]:
    """Whose each of the streams of `outcomes` is."""
    return list(dict.fromkeys([*(move.name for move in instance.own_moves), *instance.stream_names]))


def season_table(seasons: Seasons | None) -> Floats:
    """A column for each season: when it ends, the seasonal time by then, and its factor."""
    if seasons is None:
        return np.empty((3, 0))
    lengths, factors = np.array(seasons.lengths), np.array(seasons.factors)
    return np.array([np.cumsum(lengths), np.cumsum(lengths * factors), factors])


def seasonal_time(table: Floats, time: float) -> float:
    """The integral of the seasons' factor from zero to this time."""
    cycles = time // table[0, -1]
    into = time - cycles * table[0, -1]
    season = min(np.searchsorted(table[0], into), table.shape[1] - 1)
    return float(cycles * table[1, -1] + table[1, season] - (table[0, season] - into) * table[2, season])


def real_time(table: Floats, seasonal: float) -> float:
    """The first time at which the seasonal time is this. Rounding never carries it over a closed season."""
    early = seasonal * (1 - TOLERANCE)
    cycles = max(np.ceil(early / table[1, -1]) - 1, 0.0)
    before = cycles * table[1, -1]
    season = np.searchsorted(table[1], min(max(early - before, 1e-300), table[1, -1]))
    left = max(table[1, season] - (seasonal - before), 0.0)
    return float(cycles * table[0, -1] + table[0, season] - left / table[2, season])
