"""One short trial run of a model file, which shows its time scale and its usual levels."""

import math
from functools import lru_cache

from modelling.lowered.structure import Seen
from modelling.lowered.tables import Tabulated
from modelling.network.network import Network
from modelling.seasons import Seasons
from sim.network.clocks import Setup, streams_of

EVENTS = 50_000


@lru_cache(maxsize=256)
def survey(network: Network, start: tuple[int, ...], events: int = EVENTS) -> Seen:
    from sim.compiled.fast_engine import FastRun

    steady, setup = trial_run(network, start)
    return FastRun(Tabulated(steady.lowered), setup).survey(events)


def trial_run(network: Network, start: tuple[int, ...]) -> tuple[Network, Setup]:
    """It uses the same streams for every seed. It may not last a cycle, so seasons are averaged."""
    averaged = {name: Seasons(factors=(own.mean_factor,), period=own.cycle) for name, own in network.seasons.items()}
    steady = network.with_seasons(averaged)
    return steady, Setup(start, [0] * len(start), streams_of(steady.instance, 0, 2**32), lambda _: math.inf)
