"""A model's objective and constraints as simulation estimates them, in the form that the optimisers call."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from experiments.execution.seeds import derive
from experiments.execution.workers import Workers
from experiments.optimizers.noisy import Reading
from experiments.runs.estimators import observations
from experiments.runs.replications import BatchRun, Replications, RunLength, check_effort, seconds_to_simulate
from experiments.statistics.delta_method import Linearised
from experiments.statistics.intervals import controlled_intervals, mean_interval, mean_intervals
from modelling.constrained_region import ConstrainedRegion
from modelling.errors import EndingError, InputError
from modelling.metrics import Estimate
from modelling.model import Model
from modelling.region import Point, Region, Unsolved
from sim.models import simulator_for
from sim.simulator import Engine, Simulator
from sim.tallies import Tallies

PLAIN_BATCHES, _CONTROLLED_BATCHES = 16, 64
_NO_VALUE = Reading(-math.inf)
_EQUAL_WITHIN = 3  # standard errors


@dataclass(frozen=True)
class ObjectiveRun:
    """A task: one long run, with standard errors from its batch means. An invalid or unstable run has no value.

    If runs end, it makes so many `runs` in place of each batch.
    """

    simulator: Simulator
    length: RunLength
    runs: int = 0

    @property
    def seconds(self) -> float:
        return seconds_to_simulate(self.simulator, self.length.end) * (PLAIN_BATCHES * self.runs or 1)

    def run(self) -> Reading:
        simulator, model = self.simulator, self.simulator.system
        batches = _CONTROLLED_BATCHES if simulator.moments else PLAIN_BATCHES
        groups = Replications(simulator, self.length, range(0, batches * self.runs, self.runs or 1))
        try:
            tallies = simulator.tallies((groups if self.runs else BatchRun(simulator, self.length, batches)).run())
        except InputError as error:
            return _without_value(error)
        expected, controls = simulator.controls(tallies, steady=True) if simulator.moments else (tallies, None)
        values = observations(simulator, expected)
        series = [values[model.labels.objective] * model.labels.sign]
        for condition in model.conditions:
            line = Linearised(condition.margin, {part: values[part] for part in condition.parts}, {})
            series.append(line.observations(batches) / condition.scale)
        if np.isnan(columns := np.column_stack(series)).any() or keeps_growing(simulator, tallies):
            return _NO_VALUE
        estimates = mean_intervals(columns, 0.95) if controls is None else controlled_intervals(columns, controls, 0.95)
        margins: list[Estimate] = []
        for condition, margin in zip(model.conditions, estimates[1:], strict=True):
            spread = margin.standard_error
            sides = [Estimate(_EQUAL_WITHIN * spread + side * margin.value, 0, spread) for side in (1, -1)]
            margins += sides if condition.is_equality else [margin]
        return Reading(estimates[0].value, estimates[0].standard_error, tuple(margins))


def _without_value(error: InputError) -> Reading:
    return Reading(-math.inf, why_unknown=str(error) if isinstance(error, EndingError) else "")


def keeps_growing(simulator: Simulator, tallies: Tallies) -> bool:
    """In a stable run the batches' rises cancel out, so their mean is far below its standard error."""
    rises = (mean_interval(own.last - own.first, 0.98) for own in simulator.levels(tallies).values() if own.unlimited)
    return any(rise.ci_low > 0 for rise in rises)


@dataclass(frozen=True)
class SimulatedObjective:
    """Estimates the objective at each of some points, from `effort` times the horizon, or times the `runs` that end."""

    system: Model
    region: Region
    length: RunLength
    seed: int
    engine: Engine
    control_variates: bool
    workers: Workers
    runs: int = 0
    unsolved: list[Unsolved] = field(default_factory=list)

    def __call__(self, points: Sequence[Point], effort: int) -> list[Reading]:
        seed, length = derive(self.seed, "search", effort), RunLength(effort * self.length.horizon, self.length.warmup)
        simulators = [self._simulator(point, seed) for point in points]
        runs = [
            ObjectiveRun(simulator, length, effort * self.runs)
            for simulator in simulators
            if isinstance(simulator, Simulator)
        ]
        if runs:
            longest = max((run.simulator for run in runs), key=lambda own: own.steps_in(length.horizon))
            check_effort(longest, length, len(runs) * (PLAIN_BATCHES * effort * self.runs or 1))
        size = f"{PLAIN_BATCHES * effort * self.runs:,} runs" if self.runs else f"runs of {length.horizon:g}"
        readings = iter(self.workers.run(runs, f"Searching, {size}"))
        found = [next(readings) if isinstance(own, Simulator) else own for own in simulators]
        both = zip(points, found, strict=True)
        self.unsolved.extend(Unsolved(point, reading.why_unknown) for point, reading in both if reading.why_unknown)
        return found

    def _simulator(self, point: Point, seed: int) -> Simulator | Reading:
        """A reading with no value where the point breaks a constraint on the decisions, or makes no valid model."""
        if isinstance(self.region, ConstrainedRegion) and self.region.margins(*point).violation:
            return _NO_VALUE
        try:
            policy = self.system.policy_at(*point)
            simulator = simulator_for(self.system, policy, seed, self.engine, moments=self.control_variates)
            return simulator if simulator.event_rate >= 0 else _NO_VALUE  # asking for that makes a short trial run
        except InputError as error:
            return _without_value(error)
