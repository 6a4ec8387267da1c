"""The paper's plant on the vector engine, which runs it as a model file."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from modelling.arrays import Floats
from modelling.loading import as_network
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System
from sim.compiled.generated import vector_engine
from sim.tallies import tally

_ORDER = [0, 6, 1, 7, 2, 8, 3, 4, 5]  # a model file counts its lost arrivals last
_network = lru_cache(maxsize=16)(as_network)


def step_rate(system: System, policy: Policy, start: Triple) -> float:
    return vector_engine.step_rate(_network(system, policy), start)


def observe(
    system: System, policy: Policy, start: Triple, seed: int, numbers: Sequence[int], times: tuple[float, float]
) -> Floats:
    """A tally row for each replication. Under `reserved`, a return that is being worked on still counts as held."""
    places = (0, 3, 4) if system.work_in_process == "reserved" else (0,), (1,), (2,)
    found = vector_engine.observe(
        _network(system, policy), start, tuple(zip(places, policy.levels, strict=True)), seed, numbers, times
    )
    rows = [
        tally(
            times[1],
            counts=np.take(totals.counts, _ORDER),
            cash=np.take(totals.cash, _ORDER),
            busy=totals.areas[3:6],
            first=[sum(first[place] for place in own) for own in places],
            last=[sum(last[place] for place in own) for own in places],
            dropped=totals.dropped,
            time_at=totals.time_at,
            moments=(),
        )
        for totals, first, last in found
    ]
    return np.array(rows)
