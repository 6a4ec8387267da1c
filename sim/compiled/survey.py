"""One short trial run of a model file, which shows its time scale and its usual levels."""

import math
from functools import lru_cache

from modelling.lowered.tables import Tabulated
from modelling.network.network import Network
from modelling.network.structure import Seen
from modelling.seasons import Seasons
from sim.network.clocks import streams_of

EVENTS = 50_000


@lru_cache(maxsize=256)
def survey(network: Network, start: tuple[int, ...], events: int = EVENTS) -> Seen:
    """It uses the same streams for every seed. It may not last a cycle, so seasons are averaged."""
    from sim.compiled.fast_engine import FastRun

    averaged = {name: Seasons(factors=(own.mean_factor,), period=own.cycle) for name, own in network.seasons.items()}
    model = Tabulated(network.with_seasons(averaged).lowered)
    run = FastRun(model, start, [0] * len(start), streams_of(model.instance, 0, 2**32), lambda _: math.inf)
    return run.survey(events)
