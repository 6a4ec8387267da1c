"""Random times. Each clock of each replication has a stream of its own.

Both engines read the same blocks, so they follow the same sample path. Two policies run from one seed
get the same draws for the same purpose, which is what common random numbers means.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from hybrid_system.arrays import Floats
from hybrid_system.policy import Policy
from hybrid_system.system import System

GENERATOR = "PCG64DXSM"
BLOCK = 8192
_FIRST_BLOCK = 256

Stream = Iterator[Floats]


def rates(system: System, policy: Policy) -> tuple[float, ...]:
    """The rate of each clock while it runs."""
    return (
        system.returns.rate,
        system.demand1.rate(policy.p1),
        system.demand2.rate(policy.p2),
        system.refurbishing.rate,
        system.remanufacturing.rate,
        system.manufacturing.rate,
    )


def streams(system: System, policy: Policy, seed: int, replication: int) -> list[Stream]:
    """For each clock, endless blocks of the times between its rings."""
    return [
        _blocks(rate, np.random.SeedSequence(seed, spawn_key=(replication, clock)))
        for clock, rate in enumerate(rates(system, policy))
    ]


def _blocks(rate: float, seed: np.random.SeedSequence) -> Stream:
    if rate == 0:
        yield from itertools.repeat(np.full(_FIRST_BLOCK, np.inf))
    generator = np.random.Generator(np.random.PCG64DXSM(seed))
    size = _FIRST_BLOCK
    while True:
        times = generator.standard_exponential(size)
        times *= 1 / rate
        yield times
        size = min(2 * size, BLOCK)  # short runs should not pay for draws that they never use
