"""Stocks and profit over time, from a given start."""

from typing import Any, Unpack

import numpy as np

from experiments.runs.replications import RunLength, default_horizon, round_figure, whole_cycles
from experiments.studies import transient as study
from experiments.studies.transient import Transient
from modelling.errors import FieldError
from modelling.fields import positive, whole
from modelling.model import Model
from remansim.api.arguments import PolicyLike, ScenarioLike, case_from, policy_from
from remansim.api.execution import execution
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs
from sim.models import simulator_for


def _usual_horizon(system: Model, policy: Any, start: Any) -> float:
    if not system.ends:
        return max(whole_cycles(system, default_horizon(system) / 100), round_figure(1.25 * system.last_change))
    lengths = simulator_for(system, policy, 0, start=system.start_of(policy, start)).pilot_lengths
    if not lengths.any():
        raise FieldError("horizon", "is needed, since no pilot run lasted for a while and then ended.")
    return float(f"{1.1 * np.quantile(lengths, 0.99):.2g}")


def transient(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    points: int = 50,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Transient:
    """Expected stocks and cumulative profit over time from `start`: simulated, and exact where that exists.

    Args:
        points: How many even steps to cut the horizon into.
        horizon: By default a hundredth of `simulate`'s, or one cycle of any seasons. If runs end, it is about the
            length of a long one. A run that has ended keeps its stocks, and each ending's chance so far is given too.
        replications: By default 400. The other options are those of `simulate`, but there is no warm-up.
    """
    case = case_from(scenario, policy)
    chosen, steps = policy_from(case, policy), whole("points", points, 1, 10_000)
    if runs.get("warmup"):
        raise FieldError("warmup", "does not apply: the short run is observed from time zero.")
    runs["warmup"] = 0
    system, horizon = case.system.timed_by(chosen), runs.get("horizon")
    usual = _usual_horizon(system, chosen, runs.get("start")) if horizon is None else horizon
    runs["horizon"], length = usual, RunLength(positive("horizon", usual), 0.0)
    plan, options = plan_from(case.system, chosen, runs, usual_count=400, length=length)

    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), "points": steps, **plan_inputs(plan)}
    with execution("transient", inputs, seed, options) as run:
        return run.finish(study.transient(case.system, chosen, plan, steps, run.seed, run.workers))
