"""One run, event by event."""

from typing import Unpack

from experiments.runs.replications import default_horizon, whole_cycles
from experiments.studies.plant import trace as study
from experiments.studies.plant.trace import Trace
from modelling.fields import positive
from modelling.plant.policy import starting_state
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, policy_from, scenario_from
from remansim.api.execution import ExecutionOptions, execution
from sim.plant.simulator import PlantSimulator
from sim.plant.trace import longest


def trace(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    horizon: float | None = None,
    start: LevelsLike | None = None,
    seed: int | None = None,
    **options: Unpack[ExecutionOptions],
) -> Trace:
    """Record one run of the SimPy model, event by event. It is `simulate`'s first replication, with no warm-up.

    Args:
        horizon: By default a tenth of `simulate`'s. A trace holds at most 200,000 events.
        out: A folder for the CSV, the plots and the replay page. The other arguments are as for `simulate`.
    """
    case = scenario_from(scenario)
    chosen = policy_from(case, policy)
    usual = whole_cycles(case.system, default_horizon(case.system) / 10)
    end = (
        min(usual, longest(PlantSimulator(case.system, chosen, 0))) if horizon is None else positive("horizon", horizon)
    )
    first = starting_state(start, chosen)
    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), "horizon": end, "start": first}
    with execution("trace", inputs, seed, options) as run:
        return run.finish(study.trace(PlantSimulator(case.system, chosen, run.seed, "simpy", first), end))
