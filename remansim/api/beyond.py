"""Past the long run of a base-stock policy: the best possible rule, and the short run."""

from typing import Unpack

from experiments.execution.workers import Workers
from experiments.runs.replications import default_horizon, whole_cycles
from experiments.studies import transient as short_run
from experiments.studies.transient import Transient
from modelling.errors import FieldError
from modelling.fields import whole
from modelling.plant.policy import Policy
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, maxima_from, policy_from, scenario_from
from remansim.api.execution import run_study
from remansim.api.simulated import SimulationOptions, plan_from, plan_inputs
from validation import confirmed_rule as best_rule
from validation.confirmed_rule import Control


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
    plan, running = plan_from(case.system, Policy(*maxima.levels, 0, 0), runs, usual_count=200)

    def work(seed: int, workers: Workers) -> Control:
        return best_rule.control(case.system, maxima, priced, bool(state_prices), plan, seed, workers)

    inputs = {
        "scenario": case.to_dict(),
        "max_levels": maxima.to_dict(),
        "policy": priced.to_dict() if priced else None,
    }
    return run_study("control", inputs | {"state_prices": bool(state_prices), **plan_inputs(plan)}, work, seed, running)


def transient(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    points: int = 50,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Transient:
    """Expected stocks and cumulative profit over time from `start`: simulated, and exact in the Markov case.

    Args:
        points: How many even steps to cut the horizon into.
        horizon: By default a hundredth of `simulate`'s, or one cycle of any seasons.
        replications: By default 400. The other options are those of `simulate`, but there is no warm-up.
    """
    case = scenario_from(scenario)
    chosen, steps = policy_from(case, policy), whole("points", points, 1, 10_000)
    if runs.get("warmup"):
        raise FieldError("warmup", "does not apply: the short run is observed from time zero.")
    runs["warmup"] = 0
    if runs.get("horizon") is None:
        runs["horizon"] = whole_cycles(case.system, default_horizon(case.system) / 100)
    plan, running = plan_from(case.system, chosen, runs, usual_count=400)

    def work(seed: int, workers: Workers) -> Transient:
        return short_run.transient(case.system, chosen, plan, steps, seed, workers)

    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), "points": steps, **plan_inputs(plan)}
    return run_study("transient", inputs, work, seed, running)
