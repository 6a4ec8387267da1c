"""Random times. Each clock of each replication has a stream of its own.

Both engines read the same blocks, so they follow the same sample path. Two policies run from one seed
get the same draws for the same purpose, which is what common random numbers means.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

from modelling.arrays import Floats
from modelling.distributions import Distribution
from modelling.seasons import Seasons
from sim.ties import TOLERANCE, is_discrete

GENERATOR = "PCG64DXSM"
BLOCK = 8192
_FIRST_BLOCK = 256

Stream = Iterator[Floats]


def stream(
    distribution: Distribution, rate: float, seasons: Seasons | None, *, seed: int, replication: int, clock: int
) -> Stream:
    """Endless blocks of the times between one clock's rings. `clock` is its number within the model."""
    times = _blocks(distribution, rate, np.random.SeedSequence(seed, spawn_key=(replication, clock)))
    return _in_season(times, seasons, discrete=is_discrete(distribution)) if rate and seasons else times


def uniform_stream(*, seed: int, replication: int, clock: int) -> Stream:
    """Endless blocks of numbers from 0 to 1, for the outcomes of the clock or the rule with this number."""
    rng = np.random.Generator(np.random.PCG64DXSM(np.random.SeedSequence(seed, spawn_key=(replication, clock, 1))))
    yield from map(rng.random, _sizes())


def one_by_one(blocks: Stream) -> Callable[[], float]:
    """A function that gives the stream's next number."""
    return itertools.chain.from_iterable(block.tolist() for block in blocks).__next__


def _sizes() -> Iterator[int]:
    """Blocks grow, since short runs should not pay for draws that they never use."""
    size = _FIRST_BLOCK
    while True:
        yield size
        size = min(2 * size, BLOCK)


def _blocks(distribution: Distribution, rate: float, seed: np.random.SeedSequence) -> Stream:
    if rate == 0:
        yield from itertools.repeat(np.full(_FIRST_BLOCK, np.inf))
    draw = distribution.sampler(np.random.Generator(np.random.PCG64DXSM(seed)))
    for size in _sizes():
        times = draw(size)
        times *= 1 / rate
        yield times


def _in_season(stream: Stream, seasons: Seasons, *, discrete: bool) -> Stream:
    """Let the clock run fast in a high season and slow in a low one. Exponential times give a Poisson process."""
    lengths, factors = np.array(seasons.lengths), np.array(seasons.factors)
    ends, paces = np.cumsum(lengths), np.cumsum(lengths * factors)
    time = 0.0
    for own_times in _running_totals(stream, compensated=discrete):
        # A ring that ties with the end of a season belongs to it. Rounding must not carry it over a closed season.
        early = own_times * (1 - TOLERANCE) if discrete else own_times
        cycles = np.maximum(np.ceil(early / paces[-1]) - 1, 0)
        season = np.searchsorted(paces, np.clip(early - cycles * paces[-1], 1e-300, paces[-1]))
        into = np.clip(own_times - cycles * paces[-1], 1e-300, paces[season])
        times = cycles * seasons.cycle + ends[season] - (paces[season] - into) / factors[season]
        times = np.maximum.accumulate(np.concatenate([[time], times]))
        time = times[-1]
        yield np.diff(times)


def _running_totals(stream: Stream, *, compensated: bool) -> Stream:
    """The cumulative sums, block by block. Compensation adds back the rounding error of every addition."""
    total = carry = 0.0
    for block in stream:
        if not compensated:
            totals = total + np.cumsum(block)
            total = totals[-1]
            yield totals
            continue
        sums = np.cumsum(np.concatenate([[total], block]))
        carries = carry + np.cumsum(block - np.diff(sums))
        total, carry = sums[-1], carries[-1]
        yield sums[1:] + carries
