"""How long the start takes to wear off: MSER-5 on pilot runs, and a check on the runs themselves.

The pilot is 20 replications on streams of their own, each cut into 500 windows. MSER-5 is applied to the
mean profit and to each mean stock, and the longest answer is kept.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from experiments.execution.seeds import derive
from experiments.execution.workers import Workers
from experiments.runs.replications import RunLength, check_effort, seconds_to_simulate, whole_cycles
from experiments.statistics.intervals import mean_intervals
from experiments.statistics.series import mser
from modelling.arrays import Floats
from modelling.model import Model
from sim.simulator import Simulator
from sim.tallies import Tallies

_PILOTS, _WINDOWS = 20, 500
_LONGER, _ATTEMPTS = 4, 4


@dataclass(frozen=True)
class Pilot:
    """The warm-up that MSER-5 chose. `series` holds each window's mean over the pilot runs, for a Welch plot."""

    warmup: float
    settled: bool
    length: float
    replications: int
    series: dict[str, list[float]]


@dataclass(frozen=True)
class WindowedRuns:
    """A task: some replications, window by window from time zero.

    `means` gives each window's `watched_metrics`. `ends` gives the model's `followed` and the profit so far at its end.
    """

    simulator: Simulator
    end: float
    windows: int
    numbers: range
    reading: Literal["means", "ends"] = "means"

    @property
    def seconds(self) -> float:
        return len(self.numbers) * (seconds_to_simulate(self.simulator, self.end) + 2e-5 * self.windows)

    def run(self) -> Floats:
        ends, runs = np.linspace(0, self.end, self.windows + 1)[1:].tolist(), []
        watched = watched_metrics(self.simulator.system)
        for number in self.numbers:
            tallies = self.simulator.tallies(self.simulator.observe(number, 0, ends))
            if self.simulator.system.ends:  # the windows after the ending are empty
                tallies.duration[:] = self.end / self.windows
            metrics = self.simulator.measure(tallies)
            so_far = np.cumsum(metrics["profit"] * tallies.duration)
            means = [metrics[name] for name in watched]
            runs.append(means if self.reading == "means" else [*self.simulator.followed(tallies).T, so_far])
        return np.array(runs)


def watched_metrics(model: Model) -> list[str]:
    """The metrics that show whether a run has settled: any profit, each mean stock, and any count of busy servers."""
    labels = model.labels
    busy = [name for name in labels.of_kind("servers") if not labels.metrics[name].unwanted]
    return [*labels.of_kind("profit"), *labels.mean_stocks.values(), *busy] or ["profit"]


def mser_pilot(simulator: Simulator, horizon: float, workers: Workers) -> Pilot:
    """Choose a warm-up from pilot runs. They are as long as the horizon, or up to 64 times that if they must be."""
    simulator = replace(simulator, seed=derive(simulator.seed, "pilot"), engine="fast", moments=False)
    simulator = replace(simulator, system=simulator.system.untimed())
    for attempt in range(_ATTEMPTS):
        end = _WINDOWS * whole_cycles(simulator.system, horizon / _WINDOWS) * _LONGER**attempt
        check_effort(simulator, RunLength(end, 0), _PILOTS)
        tasks = [WindowedRuns(simulator, end, _WINDOWS, range(n, n + 1)) for n in range(_PILOTS)]
        means = np.concatenate(workers.run(tasks, "Finding the warm-up")).mean(axis=0)
        dropped = max(mser(series) for series in means)
        if settled := dropped < 0.4 * _WINDOWS:
            break
    watched = dict(zip(watched_metrics(simulator.system), means.tolist(), strict=True))
    return Pilot(end * dropped / _WINDOWS, settled, end, _PILOTS, watched)


def drifting_stock(tallies: Tallies) -> str | None:
    """Name a stock whose mean differs between the start and the end of the horizon, which shows a trend."""
    if len(tallies) < 5 or not (names := tallies.layout.capacities):
        return None
    changes = mean_intervals(tallies.last_state - tallies.first_state, 1 - 0.001 / len(names))
    # A few whole numbers can all be equal by chance, so leave room for three replications that would differ.
    beyond = (abs(change.value) > change.half_width + 3 / len(tallies) for change in changes)
    return next((name for name, is_beyond in zip(names, beyond, strict=True) if is_beyond), None)
