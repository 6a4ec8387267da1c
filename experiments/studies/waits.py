"""The whole distribution of the stays in some stocks or of some kinds, on the sample paths of a finished simulation.

The compiled engine goes over those paths again, and pools its bins as it goes. So this works after any engine that
follows single runs, for the paper's plant too, and for more replications than tallies with bins could hold.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from experiments.execution.workers import Workers
from experiments.runs.replications import TO_THE_END, RunLength, grouped, in_chunks, seconds_to_simulate
from experiments.runs.stays import pooled, stay_warnings
from experiments.statistics.intervals import linearised_ratio, mean_interval
from experiments.statistics.quantiles import Binned
from experiments.studies.simulate import Simulation
from modelling.arrays import Floats
from modelling.errors import FieldError
from modelling.loading import overtaking_warnings
from modelling.waits import CURVE_POINTS, PLOTTED_TAIL, WaitCurve, mean_name, percentile_names, with_waits
from sim.models import as_network_simulator
from sim.simulator import Simulator
from sim.wait_counts import WaitCounts

MOST_GROUPS = 100  # more replications or batches are pooled in this many groups


@dataclass(frozen=True)
class WaitRuns:
    """A task that gives one row of bins for a stock or a kind, or one for each batch or group of runs that end."""

    simulator: Simulator
    length: RunLength
    numbers: range
    subject: str
    batches: int = 1

    @property
    def seconds(self) -> float:
        runs = self.numbers.stop - self.numbers.start if self.length == TO_THE_END else len(self.numbers)
        return 2 * runs * seconds_to_simulate(self.simulator, self.length.end)

    def run(self) -> Floats:
        if self.length == TO_THE_END:
            return self.simulator.tallies(self.simulator.observe_each(self.numbers, 0, math.inf)).bins(self.subject)
        ends = np.linspace(self.length.warmup, self.length.end, min(self.batches, MOST_GROUPS) + 1)[1:].tolist()
        groups = None
        for number in self.numbers:
            rows = self.simulator.tallies(self.simulator.observe(number, self.length.warmup, ends)).bins(self.subject)
            groups = rows if groups is None else WaitCounts.of(np.vstack([groups, rows])).accumulated()[1:]
        return np.array(groups)


def with_waiting_times(result: Simulation, subjects: tuple[str, ...], workers: Workers) -> Simulation:
    """The same result, with the mean stay, the percentiles and the curve for each of these stocks and kinds."""
    if not subjects:
        return result
    if result.plan.engine == "vector":
        raise FieldError("waits", "follow single items, which the engine vector does not. Use the engine fast.")
    plan, labels, count = replace(result.plan, control_variates=False), result.system.labels, result.replications
    simulator = as_network_simulator(plan.simulator(result.system, result.policy, result.seed))
    length = RunLength(plan.horizon, result.warmup)
    its_names = dict(zip(labels.stocks, simulator.system.labels.stocks, strict=True))
    groups = [range(count)[first::MOST_GROUPS] for first in range(min(count, MOST_GROUPS))]
    if length == TO_THE_END:
        groups = [chunk.numbers for chunk in in_chunks(simulator, length, grouped(range(count), length))]
    metrics, curves, binned, warnings = dict(result.metrics), {}, dict(result.binned_waits), list(result.start_warnings)
    for subject in subjects:
        own, tails = its_names.get(subject, subject), percentile_names(labels, subject)
        timing = replace(simulator, system=simulator.system.measuring(percentile_names(labels, own)))
        tasks = [WaitRuns(timing, length, numbers, own, plan.windows) for numbers in groups]
        counted = WaitCounts.of(np.concatenate(workers.run(tasks, f"Following the items in {subject}")))
        binned[subject] = bins = pooled(counted)
        mean = mean_interval(linearised_ratio(counted.totals, counted.counts.sum(axis=1)), plan.confidence)
        found = {name: bins.quantile(tail, plan.confidence) for name, tail in tails.items()}
        metrics, curves[subject] = found | {mean_name(labels, subject): mean} | metrics, _curve(bins, plan.confidence)
        warnings += stay_warnings(labels, subject, tails, counted, length, plan.confidence)
    warnings += overtaking_warnings(result.system, result.policy, simulator.start, subjects)
    metrics = {name: metrics[name] for name in with_waits(labels, subjects).metrics}
    return replace(
        result, metrics=metrics, waits=curves, binned_waits=binned, start_warnings=[*dict.fromkeys(warnings)]
    )


def _curve(bins: Binned, confidence: float) -> WaitCurve:
    times = np.unique(np.linspace(0, bins.value_at(PLOTTED_TAIL), CURVE_POINTS)).tolist() if bins.total else []
    shares = [bins.share_above(time, confidence) for time in times]
    lows, highs = np.clip([[s.ci_low for s in shares], [s.ci_high for s in shares]], 0, 1).tolist()
    return WaitCurve(times, [share.value for share in shares], lows, highs, int(bins.total))
