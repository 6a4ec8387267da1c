"""One short trial run of a model file, which shows its time scale and its usual levels."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from modelling.lowered.activities import Lowered
from modelling.lowered.structure import Seen
from modelling.lowered.tables import Tabulated
from modelling.network.instance import Instance
from modelling.network.network import Network
from modelling.seasons import Seasons
from sim.network.clocks import Setup, streams_of
from sim.network.run_streams import RunStreams, stream_labels

if TYPE_CHECKING:
    from sim.compiled.series_engine import RunsSeen

EVENTS = 50_000
_MOST_RUNS, _FIRST_HEADS = 5000, 64


@lru_cache(maxsize=256)
def survey(network: Network, start: tuple[int, ...], events: int = EVENTS, *, early: bool = False) -> Seen:
    """Of the long run, or if `early`, of the time before its schedules have made their last changes.

    If the run ends before it has seen all the steps of a schedule, it is made again with shorter steps.
    """
    from sim.compiled.fast_engine import FastRun

    instance, setup = trial_run(network, start, early=early)
    while True:
        lowered = network.lowered if instance is network.instance else Lowered(instance)
        seen = FastRun(Tabulated(lowered), setup).survey(events)
        longest = max((own.ends[-1] for own in instance.schedules if own.repeats), default=0.0)
        if not seen.event_rate or (share := events / seen.event_rate / (4 * longest or math.inf)) >= 0.5 or not share:
            return seen
        shorter = (own._replace(durations=tuple(share * time for time in own.durations)) for own in instance.schedules)
        instance, setup = replace(instance, schedules=tuple(shorter)), _setup(instance, start)


@lru_cache(maxsize=256)
def survey_runs(network: Network, start: tuple[int, ...], until: float) -> "RunsSeen":
    """Of runs from the start, each to its ending or to the time `until`."""
    from sim.compiled.series_engine import SeriesRun

    instance = network.untimed().instance
    instance = replace(instance, discount=network.instance.discount)  # which decides how seasons are drawn
    streams = RunStreams(instance, 0, (), dict.fromkeys(stream_labels(instance), _FIRST_HEADS))
    runs = SeriesRun(Tabulated(Lowered(instance)), _setup(instance, start), streams, [math.inf])
    runs.begin(range(2**32, 2**32 + _MOST_RUNS), is_the_end=until < math.inf)
    return runs.survey_runs(until, 4 * EVENTS)


def trial_run(network: Network, start: tuple[int, ...], *, early: bool = False) -> tuple[Instance, Setup]:
    """It uses the same streams for every seed. It may not last a cycle, so seasons are averaged."""
    if network.ends:
        return (instance := network.untimed().instance), _setup(instance, start)
    averaged = {name: Seasons(factors=(own.mean_factor,), period=own.cycle) for name, own in network.seasons.items()}
    instance = (network if early else network.after_its_last_change()).with_seasons(averaged).untimed().instance
    if early:  # the steps that come only once are repeated
        once = {own.name: own._replace(durations=own.durations[:-1]) for own in instance.schedules if own.last_change}
        instance = replace(instance, schedules=tuple(once.get(own.name, own) for own in instance.schedules))
    return instance, _setup(instance, start)


def _setup(instance: Instance, start: tuple[int, ...]) -> Setup:
    return Setup(start, [0] * len(start), streams_of(instance, 0, 2**32), lambda _: math.inf)
