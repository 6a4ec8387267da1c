"""Replications of one policy."""

from typing import cast

from experiments import simulation
from experiments.replications import run_length
from experiments.simulation import Simulation
from experiments.workers import Progress, Workers
from hybrid_system.errors import one_of
from hybrid_system.fields import share
from hybrid_system.policy import starting_state
from remansim.api.arguments import Folder, LevelsLike, PolicyLike, ScenarioLike, policy_from, scenario_from
from remansim.api.jobs import conduct
from sim.run import ENGINES, Engine, Trial


def engine_from(given: str) -> Engine:
    return cast(Engine, one_of("engine", given, ENGINES))


def simulate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    engine: Engine = "simpy",
    replications: int | None = None,
    horizon: float | None = None,
    warmup: float | None = None,
    start: LevelsLike | None = None,
    confidence: float = 0.95,
    control_variates: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | Progress = True,
    out: Folder | None = None,
) -> Simulation:
    """Estimate every metric of a policy, with intervals, from independent replications.

    Args:
        scenario: A `Scenario`, a `System`, a TOML file, or an example's name.
        policy: (R, S1, S2, p1, p2). By default the scenario's own.
        engine: `"simpy"`, or its compiled twin `"fast"`, which gives the same numbers.
        replications: By default 30, or 100 with control variates. One gives means and no intervals.
        horizon: The time observed after the warm-up. By default about 50,000 arrivals' worth.
        warmup: The time discarded first. By default a tenth of the default horizon.
        start: The three stocks at time zero. By default empty.
        confidence: The level of each interval.
        control_variates: Narrow the intervals by regression on quantities of known mean.
        seed: Drawn, and kept in the result, if not given.
        workers: The number of processes. By default every core, if the job is long enough to gain.
        progress: Whether to show a bar on a terminal, or a function of (label, done, total).
        out: A folder for the report and tables.
    """
    case = scenario_from(scenario)
    chosen = policy_from(case, policy)
    length, level = run_length(case.system, horizon, warmup), share("confidence", confidence)
    how = engine_from(engine), starting_state(start, chosen), bool(control_variates)
    count = (100 if control_variates else 30) if replications is None else replications

    def work(seed: int, pool: Workers) -> Simulation:
        return simulation.simulate(Trial(case.system, chosen, seed, *how), length, count, level, pool)

    return conduct(work, seed=seed, workers=workers, progress=progress, out=out)
