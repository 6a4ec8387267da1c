"""How much of a simulated interval is owed to having few observed times, by the bootstrap.

Each resample draws every clock's observations again with replacement, and is simulated on the same random numbers as
the observations themselves. So the differences come from the data, and hardly from the simulation. Their quantiles are
widened as Student's t widens a normal interval, and joined to the simulation's own interval as independent errors.

References: Barton and Schruben (2001), Resampling methods for input modeling. Hesterberg (2015), What teachers should
know about the bootstrap.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from experiments.execution.seeds import derive
from experiments.execution.workers import HERE, Workers
from experiments.runs.estimators import observations
from experiments.runs.replications import RunLength, check_effort, grouped, replicate, seconds_to_simulate
from experiments.statistics.intervals import t_quantile
from experiments.studies.objectives import keeps_growing
from experiments.studies.simulate import Simulation
from modelling.arrays import Floats
from modelling.distributions import Distribution
from modelling.errors import FieldError, InputError
from modelling.logs.survival import kaplan_meier
from modelling.metrics import Estimate
from modelling.model import Model
from sim.simulator import Simulator

RESAMPLES, _PER_TASK, _REPLICATIONS = 200, 10, 4


def require_observations(model: Model, policy: Any) -> None:
    if not model.under(policy).observed_clocks(policy):
        advice = 'Give one a distribution such as { file = "log.csv", column = "minutes" }.'
        raise FieldError("input_uncertainty", f"resamples observed times, and no clock has any. {advice}")


def _count(shape: Distribution) -> int:
    return shape.count or len(shape.times or ()) + len(shape.unfinished or ())


def _resampled(shape: Distribution, rng: np.random.Generator | None) -> Distribution:
    """Sorted and with chances, so that the same random number gives a like time in each resample."""
    times = np.array([*(shape.times or ()), *(shape.unfinished or ())])
    chances = shape.observed()[1] if shape.chances else np.full(len(times), 1 / len(times))
    counts = chances if rng is None else rng.multinomial(_count(shape), chances).astype(float)
    values, weights = kaplan_meier(times, np.arange(len(times)) >= len(shape.times or ()), counts)
    return Distribution.model_construct(name="empirical", times=tuple(values.tolist()), chances=tuple(weights.tolist()))


@dataclass(frozen=True)
class Resamples:
    """A task that gives a row of metrics for each resample. Number 0 is the data as it is. NaN means unstable."""

    simulator: Simulator
    length: RunLength
    numbers: range
    replications: int

    @property
    def seconds(self) -> float:
        return len(self.numbers) * (0.02 + self.replications * seconds_to_simulate(self.simulator, self.length.end))

    def run(self) -> Floats:
        return np.array([self._metrics(number) for number in self.numbers])

    def _metrics(self, number: int) -> list[float]:
        model, names = self.simulator.system, self.simulator.system.labels.metrics
        rng = np.random.default_rng(derive(self.simulator.seed, "resample", number)) if number else None
        clocks = model.observed_clocks(self.simulator.policy)
        shapes = {name: _resampled(model.distributions[name], rng) for name in clocks}
        # A mean that the user set is not in doubt.
        stretches = {
            name: (shapes[name].observed_mean or 0) / clock.observed if clock.sets_the_mean else 1.0
            for name, clock in clocks.items()
        }
        try:
            simulator = replace(self.simulator, system=model.with_times(shapes, stretches))
            tallies = replicate(simulator, self.length, grouped(range(self.replications), self.length, 20), HERE)
        except (InputError, ZeroDivisionError):
            return [math.nan] * len(names)
        values = observations(simulator, tallies)
        return [math.nan if keeps_growing(simulator, tallies) else float(values[name].mean()) for name in names]


def with_input_uncertainty(result: Simulation, workers: Workers) -> Simulation:
    """The same estimates, with intervals that allow for the observations too."""
    from scipy.special import ndtr

    plan = replace(result.plan, engine="fast", control_variates=False)
    simulator = plan.simulator(result.system, result.policy, result.seed)
    length = RunLength(result.horizon / (plan.batches or 1), result.warmup)
    count = max(result.replications // 8, _REPLICATIONS) if result.system.ends else _REPLICATIONS
    check_effort(simulator, length, RESAMPLES * count)
    simulator = replace(simulator, heads=tuple(simulator.own_heads.items()))
    numbers = range(RESAMPLES + 1)
    tasks = [Resamples(simulator, length, numbers[n : n + _PER_TASK], count) for n in numbers[::_PER_TASK]]
    rows = np.concatenate(workers.run(tasks, "Resampling the observations"))
    clocks = list(result.system.observed_clocks(result.policy))
    fewest = max(min(_count(result.system.distributions[name]) for name in clocks), 2)
    normal = t_quantile(plan.confidence, 1e9)
    widening = t_quantile(plan.confidence, fewest - 1) * math.sqrt(fewest / (fewest - 1)) / normal
    tail = float(ndtr(-normal))
    metrics, shares, is_unstable = {}, {}, np.isnan(rows[1:]).all(axis=1)
    for (name, simulated), changes in zip(result.metrics.items(), (rows[1:] - rows[0]).T, strict=True):
        if np.isnan(changes).all() or math.isnan(simulated.half_width):
            metrics[name], shares[name] = simulated, math.nan
            continue
        down, up = np.maximum(np.nanquantile(changes, [tail, 1 - tail], method="weibull") * [-1, 1], 0) * widening
        value, kind = simulated.value, result.system.labels.metrics[name].kind
        low = value - math.hypot(down, value - simulated.ci_low)
        high = value + math.hypot(up, simulated.ci_high - value)
        low = max(low, 0) if kind in ("stock", "servers", "time", "share", "flow") else low
        high = min(high, 1) if kind == "share" else high
        error = math.hypot(simulated.standard_error, float(np.nanstd(changes)))
        metrics[name] = Estimate(value, max(value - low, high - value), error, (low, high), simulated.seldom_seen)
        shares[name] = max(1 - (simulated.ci_high - simulated.ci_low) / (high - low), 0) if high > low else 0.0
    summary = {"resamples": RESAMPLES, "clocks": clocks, "unstable": int(is_unstable.sum()), "shares": shares}
    summary["simulation_half_widths"] = {name: estimate.half_width for name, estimate in result.metrics.items()}
    warnings = list(result.start_warnings)
    if is_unstable.mean() > tail:
        warnings.append(
            f"In {is_unstable.sum()} of {RESAMPLES} resamples of the observations the system is unstable. So the data "
            "cannot rule out far longer queues than the intervals show."
        )
    if fewest < 20:
        warnings.append(f"A clock has only {fewest} observations, so even these intervals may be too narrow.")
    # The intervals of a single queue's own measures do not allow for the data, so those are left out.
    return replace(result, metrics=metrics, input_uncertainty=summary, start_warnings=warnings, single_queue=None)
