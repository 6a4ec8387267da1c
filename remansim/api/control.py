"""The best possible rule, when decisions may depend on the whole state."""

import re
from collections.abc import Iterable
from functools import partial
from typing import Any, Unpack

from analytic.network.best_rule import best_rule
from analytic.plant import best_rule as plant_rule
from experiments.execution.tasks import one_thread
from experiments.studies import control as study
from experiments.studies.control import Problem
from modelling.errors import FieldError
from modelling.expressions.parsing import plain_name
from modelling.network.network import Network
from modelling.plant.scenario import Scenario
from remansim.api.arguments import (
    LevelsLike,
    PolicyLike,
    ScenarioLike,
    case_from,
    maxima_from,
    network_from,
    policy_from,
)
from remansim.api.execution import execution
from remansim.api.good_policy import best_base_stock
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs
from validation.confirmed_rule import Control, confirm

_REPLICATIONS = 200
_PRICINGS: dict[str, plant_rule.Pricing] = {
    "decisions": "fixed",
    "prices_in_stock": "in stock",
    "prices_in_stock_outs": "always",
}


def control(
    scenario: ScenarioLike,
    max_levels: LevelsLike | None = None,
    *,
    decide: str | Iterable[str] | None = None,
    policy: PolicyLike | None = None,
    state_prices: bool = False,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Control:
    """Find the best rule when accepting arrivals and running servers may depend on the whole state.

    Args:
        scenario: A scenario or a model, in any form that `evaluate` takes.
        max_levels: The most of each stock that the plant's rule may hold. By default the scenario's own. For a model
            file, values of whole decisions that hold for the best rule alone, such as larger capacities.
        decide: The arrivals that may be refused and the shared stations that may be idled, in place of their `when`.
            A model file needs it. A scenario that is given it is treated as a model file.
        policy: For a model file, its own rule. For the plant only the prices are used, and by default they are the best
            base-stock policy's.
        state_prices: Let the plant's prices depend on the state too.
        engine: By default `"fast"`. This and the other options of `simulate` are for confirming the profit.
    """
    case = case_from(scenario, policy)
    if isinstance(case, Scenario) and decide is None:
        problem, inputs = _of_the_plant(case, max_levels, policy, bool(state_prices))
    elif state_prices:
        raise FieldError("state_prices", "is for the paper's plant, without decide.")
    elif isinstance(case, Scenario):
        problem, inputs = _of_a_model(network_from(case, policy), max_levels, None, decide)
    else:
        problem, inputs = _of_a_model(case, max_levels, policy, decide)
    timed_by = problem.usual if isinstance(problem.model, Network) else problem.frame  # as saved studies record it
    plan, options = plan_from(problem.model, timed_by, runs, usual_count=_REPLICATIONS, many_cases=True)
    with execution("control", inputs | plan_inputs(plan), seed, options) as run:
        return run.finish(confirm(study.control(problem, plan, run.seed, run.workers)))


def _of_a_model(network: Network, max_levels: Any, policy: Any, decide: Any) -> tuple[Problem, dict[str, Any]]:
    """The problem, and the arguments that would make it again."""
    usual = policy_from(network, policy)
    given = {} if max_levels is None else network.given_maxima(max_levels)
    words = " ".join(map(str, [decide] if isinstance(decide, str) else decide or ()))
    names = list(dict.fromkeys(re.findall(r"[^,;\s]+", plain_name(words))))
    frame = usual.replace(**given)
    inputs = {"scenario": network.to_dict(), "max_levels": given or None, "decide": names, "policy": usual.to_dict()}
    return Problem(network, usual, frame, {"decisions": partial(best_rule, network.under(frame), names)}), inputs


def _of_the_plant(case: Scenario, max_levels: Any, policy: Any, state_prices: bool) -> tuple[Problem, dict[str, Any]]:
    maxima, priced = maxima_from(case, max_levels), None if policy is None else policy_from(case, policy)
    plant_rule.check_controllable(case.system, maxima.levels)
    with one_thread():
        usual = best_base_stock(case.system, maxima, priced)
    frame, gains = usual.replace(**maxima.to_dict()), list(_PRICINGS) if state_prices else ["decisions"]
    solvers = {gain: partial(plant_rule.best_rule, case.system, frame, _PRICINGS[gain]) for gain in gains}
    inputs = {"scenario": case.to_dict(), "max_levels": maxima.to_dict(), "policy": priced and priced.to_dict()}
    return Problem(case.system, usual, frame, solvers), inputs | {"state_prices": state_prices}
