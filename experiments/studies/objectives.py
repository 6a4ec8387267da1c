"""A model's profit as simulation estimates it, in the form that the optimisers call."""

from collections.abc import Sequence
from dataclasses import dataclass

from experiments.execution.seeds import derive
from experiments.execution.workers import Workers
from experiments.runs.batches import BatchRun
from experiments.runs.replications import RunLength, check_effort, seconds_to_simulate
from experiments.statistics.intervals import controlled_intervals, mean_interval
from modelling.metrics import Estimate
from modelling.model import Model
from modelling.region import Point
from sim.models import simulator_for
from sim.simulator import Engine, Simulator

PLAIN_BATCHES, _CONTROLLED_BATCHES = 16, 64


@dataclass(frozen=True)
class ProfitRun:
    """A task that estimates profit from one long run, with a standard error from its batch means."""

    simulator: Simulator
    length: RunLength

    @property
    def seconds(self) -> float:
        return seconds_to_simulate(self.simulator, self.length.end)

    def run(self) -> Estimate:
        simulator, length = self.simulator, self.length
        batches = _CONTROLLED_BATCHES if simulator.moments else PLAIN_BATCHES
        tallies = simulator.tallies(BatchRun(simulator, length, batches).run())
        if not simulator.moments:
            return mean_interval(simulator.measure(tallies)["profit"], 0.95)
        expected, controls = simulator.controls(tallies, steady=True)
        return controlled_intervals(simulator.measure(expected)["profit"][:, None], controls, 0.95)[0]


@dataclass(frozen=True)
class SimulatedProfit:
    """Estimates the profit at each of some points, from runs of `effort` times the horizon."""

    system: Model
    length: RunLength
    seed: int
    engine: Engine
    control_variates: bool
    workers: Workers

    def __call__(self, points: Sequence[Point], effort: int) -> list[Estimate]:
        seed, length = (
            derive(self.seed, "search", effort),
            RunLength(effort * self.length.horizon, self.length.warmup),
        )
        policies = [self.system.policy_at(*point) for point in points]
        simulators = [
            simulator_for(self.system, policy, seed, self.engine, moments=self.control_variates) for policy in policies
        ]
        check_effort(max(simulators, key=lambda simulator: simulator.event_rate), length, len(simulators))
        return self.workers.run(
            [ProfitRun(simulator, length) for simulator in simulators], f"Searching, runs of {length.horizon:g}"
        )
