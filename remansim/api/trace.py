"""One run, event by event."""

from dataclasses import replace
from typing import Any, Unpack

from experiments.runs.replications import default_horizon, whole_cycles
from experiments.studies import trace as of_a_model
from experiments.studies.plant import trace as of_the_plant
from modelling.fields import positive
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, case_from, policy_from
from remansim.api.execution import ExecutionOptions, execution
from sim.models import simulator_for
from sim.plant.simulator import PlantSimulator
from sim.simulator import Simulator


def trace(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    horizon: float | None = None,
    start: LevelsLike | None = None,
    seed: int | None = None,
    **options: Unpack[ExecutionOptions],
) -> Any:
    """Record one run of the SimPy model, event by event. It is `simulate`'s first replication, with no warm-up.

    Args:
        horizon: By default a tenth of `simulate`'s. A trace holds at most 200,000 events.
        out: A folder for the CSV, the plots and the replay page. The other arguments are as for `simulate`.
    """
    case = case_from(scenario, policy)
    chosen = policy_from(case, policy)
    system, first = case.system.timed_by(chosen), case.system.start_of(chosen, start)
    simulator: Simulator = simulator_for(system, chosen, 0, "simpy", first)
    usual = min(whole_cycles(system, default_horizon(system) / 10), simulator.longest_trace)
    end = usual if horizon is None else positive("horizon", horizon)
    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), "horizon": end, "start": first}
    with execution("trace", inputs, seed, options) as run:
        simulator = replace(simulator, seed=run.seed)
        if isinstance(simulator, PlantSimulator):
            return run.finish(of_the_plant.trace(simulator, end))
        return run.finish(of_a_model.trace(simulator, end))
