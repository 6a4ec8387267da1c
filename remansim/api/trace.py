"""One run, event by event."""

import math
from dataclasses import replace
from typing import Unpack

from experiments.studies import trace as study
from modelling.fields import positive
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, case_from, policy_from
from remansim.api.execution import ExecutionOptions, execution
from sim.models import traced_simulator


def trace(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    horizon: float | None = None,
    start: LevelsLike | None = None,
    seed: int | None = None,
    **options: Unpack[ExecutionOptions],
) -> study.Trace:
    """Record one run of the SimPy model, event by event. It is `simulate`'s first replication, with no warm-up.

    Args:
        horizon: By default a tenth of `simulate`'s, or up to an ending. A trace holds at most 200,000 events.
        out: A folder for the CSV, the plots and the replay page. The other arguments are as for `simulate`.
    """
    case = case_from(scenario, policy)
    chosen = policy_from(case, policy)
    system, first = case.system.timed_by(chosen), case.system.start_of(chosen, start)
    simulator = traced_simulator(system, chosen, first)
    end = study.usual_horizon(system, simulator) if horizon is None else positive("horizon", horizon)
    inputs = {
        "scenario": case.to_dict(),
        "policy": chosen.to_dict(),
        "horizon": end if end < math.inf else None,
        "start": first,
    }
    with execution("trace", inputs, seed, options) as run:
        return run.finish(study.trace(replace(simulator, seed=run.seed), end))
