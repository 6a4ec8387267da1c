"""The distribution of the waiting times in some stocks, on the sample paths of a finished simulation.

The compiled engine goes over those paths again, so either engine gives the same waits.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from experiments.execution.workers import Workers
from experiments.runs.replications import RunLength, seconds_to_simulate
from experiments.statistics.intervals import linearised_ratio, mean_interval
from experiments.statistics.quantiles import Binned
from experiments.studies.simulate import Simulation
from modelling.arrays import Floats
from modelling.errors import FieldError
from modelling.loading import overtaking_warnings
from modelling.waits import CURVE_POINTS, PLOTTED_TAIL, WaitCurve, percentile_names, with_waits
from sim.models import as_network_simulator
from sim.simulator import Simulator
from sim.wait_counts import WaitCounts

MOST_GROUPS = 100  # more replications or batches are pooled in this many groups


@dataclass(frozen=True)
class WaitRuns:
    """A task that follows the items of the stock at `place`. Its replications make one group, unless it has batches."""

    simulator: Simulator
    length: RunLength
    numbers: range
    place: int
    batches: int = 1

    @property
    def seconds(self) -> float:
        return 2 * len(self.numbers) * seconds_to_simulate(as_network_simulator(self.simulator), self.length.end)

    def run(self) -> Floats:
        counted = WaitCounts.empty(groups := min(self.batches, MOST_GROUPS))
        begin = as_network_simulator(self.simulator).waiting_runs(self.place)
        for number in self.numbers:
            run = begin(number)
            if self.length.warmup:
                run.follow(self.length.warmup)
            for group, end in enumerate(np.linspace(self.length.warmup, self.length.end, groups + 1)[1:].tolist()):
                run.follow(end, counted, group)
        return counted.as_array()


def with_waiting_times(result: Simulation, stocks: tuple[str, ...], workers: Workers) -> Simulation:
    """The same result, with the mean wait, the percentiles and the curve for each of these stocks."""
    if not stocks:
        return result
    if result.plan.engine == "vector":
        raise FieldError("waits", "follow single items, which the engine vector does not. Use the engine fast.")
    plan, labels, count = replace(result.plan, control_variates=False), result.system.labels, result.replications
    simulator = plan.simulator(result.system, result.policy, result.seed)
    length = RunLength(plan.horizon, result.warmup)
    groups = [range(count)[first::MOST_GROUPS] for first in range(min(count, MOST_GROUPS))]
    metrics, curves, binned, warnings = dict(result.metrics), {}, {}, list(result.start_warnings)
    for stock in stocks:
        place = list(labels.stocks).index(stock)
        tasks = [WaitRuns(simulator, length, numbers, place, plan.windows) for numbers in groups]
        counted = WaitCounts.joined(workers.run(tasks, f"Following the items in {stock}"))
        binned[stock] = bins = Binned(counted.counts, counted.shortest, counted.longest)
        mean = mean_interval(linearised_ratio(counted.totals, counted.counts.sum(axis=1)), plan.confidence)
        metrics.setdefault(f"{stock}.wait", mean)
        metrics |= {name: bins.quantile(tail, plan.confidence) for name, tail in percentile_names(stock).items()}
        curves[stock] = _curve(bins, plan.confidence)
        warnings += _warnings(stock, bins, float(counted.still_waiting[0]), length, plan.confidence)
    warnings += overtaking_warnings(result.system, result.policy, simulator.start, stocks)
    metrics = {name: metrics[name] for name in with_waits(labels, stocks).metrics}
    return replace(result, metrics=metrics, waits=curves, binned_waits=binned, start_warnings=warnings)


def _curve(bins: Binned, confidence: float) -> WaitCurve:
    times = np.unique(np.linspace(0, bins.value_at(PLOTTED_TAIL), CURVE_POINTS)).tolist() if bins.total else []
    shares = [bins.share_above(time, confidence) for time in times]
    lows, highs = np.clip([[s.ci_low for s in shares], [s.ci_high for s in shares]], 0, 1).tolist()
    return WaitCurve(times, [share.value for share in shares], lows, highs, int(bins.total))


def _warnings(stock: str, bins: Binned, still_waiting: float, length: RunLength, confidence: float) -> list[str]:
    if not bins.total:
        return [f"No item left {stock} in these runs, so it has no waiting times."]
    warnings, tails = [], percentile_names(stock)
    unsure = [name for name, tail in tails.items() if bins.tail_doubt(tail, confidence) >= 0.9]
    if unsure and bins.value_at(0):
        warnings.append(
            f"The runs saw too few long waits to put an upper limit on {' and '.join(unsure)}. The true value may be "
            "above the interval. Use a longer horizon, or more replications."
        )
    # No wait can be longer than the run so far, so early in a run long waits are missing.
    longest = bins.value_at(min(tails.values()))
    missing = max(2 * longest - length.warmup, 0) / length.horizon
    if missing > 0.02 or (still_waiting > max(bins.value_at(0), length.end / 2) and not math.isclose(longest, 0)):
        warnings.append(
            f"Waits in {stock} reach {max(longest, still_waiting):.3g}, which is long beside the warm-up of "
            f"{length.warmup:g}. The longest waits cannot have happened yet, so the percentiles may be too low. "
            "Use a longer warm-up."
        )
    return warnings
