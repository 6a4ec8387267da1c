"""What connects the optimisers to a system: its region, and its profit as simulation sees it."""

from collections.abc import Sequence
from dataclasses import dataclass

from experiments.execution.seeds import derive
from experiments.execution.workers import Workers
from experiments.runs.batches import BatchRun
from experiments.runs.replications import RunLength, check_effort, seconds_to_simulate
from experiments.statistics.intervals import controlled_intervals, mean_interval
from modelling.metrics import Estimate
from modelling.plant.policy import Policy
from modelling.plant.system import System
from modelling.region import Point
from sim.plant import control_variates as controls
from sim.simulator import Engine, Simulator
from sim.tallies import Tallies

PLAIN_BATCHES, _CONTROLLED_BATCHES = 16, 64


@dataclass(frozen=True)
class ProfitRun:
    """A task: one run's profit, with a standard error from its batch means."""

    simulator: Simulator
    length: RunLength

    @property
    def seconds(self) -> float:
        return seconds_to_simulate(self.simulator, self.length.end)

    def run(self) -> Estimate:
        simulator, length = self.simulator, self.length
        batches = _CONTROLLED_BATCHES if simulator.moments else PLAIN_BATCHES
        tallies = Tallies(simulator.policy.levels, BatchRun(simulator, length, batches).run())
        if not simulator.moments:
            return mean_interval(tallies.metrics(simulator.system)["profit"], 0.95)
        profits = controls.with_expected_counts(tallies, simulator.system, simulator.policy).metrics(simulator.system)[
            "profit"
        ]
        return controlled_intervals(
            profits[:, None], controls.drifts(tallies, simulator.system, simulator.policy), 0.95
        )[0]


@dataclass(frozen=True)
class SimulatedProfit:
    """A noisy objective. One unit of effort is one horizon."""

    system: System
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
        policies = [Policy(*point.levels, *point.prices) for point in points]
        simulators = [
            Simulator(self.system, policy, seed, self.engine, moments=self.control_variates) for policy in policies
        ]
        check_effort(max(simulators, key=lambda simulator: simulator.event_rate), length, len(simulators))
        return self.workers.run(
            [ProfitRun(simulator, length) for simulator in simulators], f"Searching, runs of {length.horizon:g}"
        )
