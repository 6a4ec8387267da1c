"""Stocks and profit over time, from a given start."""

from typing import Unpack

from experiments.runs.replications import default_horizon, whole_cycles
from experiments.studies import transient as study
from experiments.studies.transient import Transient
from modelling.errors import FieldError
from modelling.fields import whole
from remansim.api.arguments import PolicyLike, ScenarioLike, case_from, policy_from
from remansim.api.execution import execution
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs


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
        horizon: By default a hundredth of `simulate`'s, or one cycle of any seasons.
        replications: By default 400. The other options are those of `simulate`, but there is no warm-up.
    """
    case = case_from(scenario, policy)
    chosen, steps = policy_from(case, policy), whole("points", points, 1, 10_000)
    if runs.get("warmup"):
        raise FieldError("warmup", "does not apply: the short run is observed from time zero.")
    runs["warmup"] = 0
    if runs.get("horizon") is None:
        runs["horizon"] = whole_cycles(case.system, default_horizon(case.system.timed_by(chosen)) / 100)
    plan, options = plan_from(case.system, chosen, runs, usual_count=400)

    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), "points": steps, **plan_inputs(plan)}
    with execution("transient", inputs, seed, options) as run:
        return run.finish(study.transient(case.system, chosen, plan, steps, run.seed, run.workers))
