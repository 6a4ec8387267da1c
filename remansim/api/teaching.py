"""Ways to watch the plant."""

from typing import Unpack

from experiments.runs.replications import default_horizon, whole_cycles
from experiments.studies import trace as tracing
from experiments.studies.trace import Trace
from modelling.errors import InputError
from modelling.fields import positive, whole
from modelling.plant.policy import starting_state
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, policy_from, scenario_from
from remansim.api.execution import ExecutionOptions, run_study
from sim.plant.simulator import PlantSimulator
from sim.plant.trace import longest


def trace(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    horizon: float | None = None,
    start: LevelsLike | None = None,
    seed: int | None = None,
    **running: Unpack[ExecutionOptions],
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
    return run_study(
        "trace",
        inputs,
        lambda seed, _: tracing.trace(PlantSimulator(case.system, chosen, seed, "simpy", first), end),
        seed,
        running,
    )


def explore(
    scenario: ScenarioLike = "example1",
    policy: PolicyLike | None = None,
    *,
    port: int | None = None,
    browser: bool = True,
) -> None:
    """Serve the explorer on this machine alone, until interrupted. It needs the extra `explore`.

    Args:
        policy: Where the sliders start. By default the scenario's own, or a good one.
        port: By default 8050, or any free one if that is taken. Zero is any free one.
        browser: Open the page.
    """
    case = scenario_from(scenario)
    first = policy_from(case, policy) if policy is not None or case.policy else None
    chosen = None if port is None else whole("port", port, 0, 65535)
    try:
        from remansim.explorer.server import serve
    except ModuleNotFoundError as error:
        raise InputError(f'The explorer needs {error.name}. In the clone, run: pip install ".[explore]"') from None
    serve(case, first, chosen, browser=browser)
