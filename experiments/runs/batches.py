"""Batch means: one long run cut into equal batches, which stand in for replications if they are long enough."""

import math
from dataclasses import dataclass

import numpy as np

from experiments.runs.replications import RunLength, seconds_to_simulate
from experiments.runs.warmup import SERIES
from modelling.arrays import Floats
from sim.simulator import Simulator

_Z = 2.81  # one-sided at 1%, over the four series together


@dataclass(frozen=True)
class BatchRun:
    """A task: a tally row for each batch."""

    simulator: Simulator
    length: RunLength
    batches: int

    @property
    def seconds(self) -> float:
        return seconds_to_simulate(self.simulator, self.length.end)

    def run(self) -> Floats:
        ends = np.linspace(self.length.warmup, self.length.end, self.batches + 1)[1:]
        return self.simulator.observe(0, self.length.warmup, ends.tolist())


@dataclass(frozen=True)
class Autocorrelation:
    """Von Neumann's estimate of the lag-one correlation of each series, and the most that chance explains."""

    lag_one: dict[str, float]
    limit: float
    independent: bool


def autocorrelation(samples: dict[str, Floats]) -> Autocorrelation:
    found, n = {}, len(samples["profit"])
    for name in SERIES:
        values = samples[name]
        varies = values.std() > 1e-9 * np.abs(values).max()
        found[name] = float(1 - np.sum(np.diff(values) ** 2) / (2 * n * values.var())) if varies else 0.0
    limit = _Z * math.sqrt((n - 2) / (n * n - 1))
    return Autocorrelation(found, limit, max(found.values()) <= limit)
