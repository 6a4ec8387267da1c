"""Every metric in each slice of a day or a cycle, on the sample paths of a finished simulation.

The compiled engine goes over those paths again, as it does for `waits.py`.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from experiments.execution.workers import Workers
from experiments.runs.estimators import Sample
from experiments.runs.replications import MAX_NUMBERS_KEPT, RunLength, grouped, in_chunks, seconds_to_simulate
from experiments.studies.simulate import Simulation
from modelling.arrays import Floats
from modelling.errors import FieldError, some_of
from modelling.metrics import Estimate
from modelling.slices import IN_THE_LAST, edges_for, slices_from
from sim.models import as_network_simulator
from sim.simulator import Simulator

_ENOUGH_RUNS = 30  # that get to a slice


@dataclass(frozen=True)
class SliceRuns:
    """A task that gives, for each replication, batch or group of runs, a tally row for each slice."""

    simulator: Simulator
    length: RunLength
    numbers: range
    batches: int
    edges: tuple[float, ...]

    @property
    def seconds(self) -> float:
        return 3 * (self.numbers.stop - self.numbers.start) * seconds_to_simulate(self.simulator, self.length.end)

    def run(self) -> Floats:
        ends = [self.length.warmup + self.length.horizon * (n + 1) / self.batches for n in range(self.batches)]
        return self.simulator.observe_slices(self.numbers, self.length.warmup, ends, self.edges)


def with_slices(result: Simulation, by: float | None, workers: Workers, edges: list[float] | None = None) -> Simulation:
    """The same result, with its slices of the length `by`. Any `edges` that are given are used."""
    if by is None:
        return result
    plan, length = replace(result.plan, control_variates=False), RunLength(result.horizon, result.warmup)
    whole = as_network_simulator(plan.simulator(result.system, result.policy, result.seed))
    simulator = replace(whole, system=whole.system.sliced())
    edges = edges or edges_for(whole.system, by, lambda: _longest_usual_run(whole, result))
    numbers = grouped(range(result.replications), length)
    if len(numbers) * plan.windows * len(edges) * simulator.layout.row_length > MAX_NUMBERS_KEPT:
        raise FieldError("by", "makes too many slices to keep in memory. Give a longer one, or fewer replications.")
    parts = (chunk.numbers for chunk in in_chunks(simulator, length, numbers))
    tasks = [SliceRuns(simulator, length, part, plan.windows, tuple(edges)) for part in parts]
    rows, found, thin = np.concatenate(workers.run(tasks, "Cutting the runs into slices")), [], []
    for first, own in zip([0, *edges], rows.swapaxes(0, 1), strict=False):
        reached = np.count_nonzero((tallies := simulator.tallies(own)).duration > 1e-9 * by)
        undefined = dict.fromkeys(simulator.system.labels.metrics, Estimate(math.nan))
        found.append(Sample(simulator, tallies, plan.confidence).metrics if reached else undefined)
        thin += [f"{first:g}"] if reached < min(_ENOUGH_RUNS, len(own)) else []
    doubt = f"Few runs spent any time in the slices from {some_of(thin, ', ')}, so the intervals there are only rough."
    slices = slices_from(edges, simulator.system.labels, found)
    return replace(result, slices=slices, start_warnings=result.start_warnings + [doubt] * bool(thin))


def _longest_usual_run(simulator: Simulator, result: Simulation) -> float:
    """From the pilot, so that the slices do not depend on the seed."""
    lengths = (
        simulator.pilot_lengths if len(simulator.pilot_lengths) else result.samples[f"{result.system.labels.run}.time"]
    )
    return float(np.quantile(lengths, 1 - IN_THE_LAST))
