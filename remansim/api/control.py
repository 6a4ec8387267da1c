"""The best possible rule, when decisions may depend on the whole state."""

from typing import Unpack

from experiments.studies.plant import control as study
from modelling.plant.policy import Policy
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, maxima_from, policy_from, scenario_from
from remansim.api.execution import execution
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs
from validation.plant.confirmed_rule import Control, confirm


def control(
    scenario: ScenarioLike,
    max_levels: LevelsLike | None = None,
    *,
    policy: PolicyLike | None = None,
    state_prices: bool = False,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Control:
    """Find the best rule when accepting a return and running each server may depend on the whole state.

    Args:
        scenario: A `Scenario`, a `System`, a TOML file, or an example's name.
        max_levels: The most of each stock that the rule may hold. By default the scenario's own.
        policy: Only its prices are used. By default they are the best base-stock policy's.
        state_prices: Let the prices depend on the state too.
        engine: By default `"fast"`. This and the other options of `simulate` are for confirming the profit.
    """
    case = scenario_from(scenario)
    maxima, priced = maxima_from(case, max_levels), None if policy is None else policy_from(case, policy)
    plan, options = plan_from(case.system, Policy(*maxima.levels, 0, 0), runs, usual_count=200)

    inputs = {
        "scenario": case.to_dict(),
        "max_levels": maxima.to_dict(),
        "policy": priced.to_dict() if priced else None,
    }
    with execution("control", inputs | {"state_prices": bool(state_prices), **plan_inputs(plan)}, seed, options) as run:
        return run.finish(
            confirm(study.control(case.system, maxima, priced, bool(state_prices), plan, run.seed, run.workers))
        )
