"""Batch means: one long run cut into equal batches, which stand in for replications if they are long enough."""

from dataclasses import dataclass

import numpy as np

from experiments.runs.replications import RunLength, seconds_to_simulate
from modelling.arrays import Floats
from sim.simulator import Simulator


@dataclass(frozen=True)
class BatchRun:
    """A task that makes one long run, and returns a tally row for each of its batches."""

    simulator: Simulator
    length: RunLength
    batches: int

    @property
    def seconds(self) -> float:
        return seconds_to_simulate(self.simulator, self.length.end)

    def run(self) -> Floats:
        ends = np.linspace(self.length.warmup, self.length.end, self.batches + 1)[1:]
        return self.simulator.observe(0, self.length.warmup, ends.tolist())
