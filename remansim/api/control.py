"""The best possible rule, when decisions may depend on the whole state."""

import re
from collections.abc import Iterable
from typing import Unpack

from experiments.studies import control as study
from experiments.studies.plant import control as plant_study
from modelling.errors import FieldError
from modelling.expressions.parsing import plain_name
from modelling.network.network import Network
from modelling.plant.policy import Policy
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
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs
from validation.confirmed_rule import Control, confirm

_REPLICATIONS = 200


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
        return _for_the_plant(case, max_levels, policy, bool(state_prices), seed, runs)
    if state_prices:
        raise FieldError("state_prices", "is for the paper's plant, without decide.")
    network = case if isinstance(case, Network) else network_from(case, policy)
    own = policy_from(network, policy if network is case else None)
    given = {} if max_levels is None else network.given_maxima(max_levels)
    words = " ".join(map(str, [decide] if isinstance(decide, str) else decide or ()))
    names = list(dict.fromkeys(re.findall(r"[^,;\s]+", plain_name(words))))
    plan, options = plan_from(network, own, runs, usual_count=_REPLICATIONS, many_cases=True)

    inputs = {"scenario": network.to_dict(), "max_levels": given or None, "decide": names, "policy": own.to_dict()}
    with execution("control", inputs | plan_inputs(plan), seed, options) as run:
        return run.finish(
            confirm(study.control(network, own, own.replace(**given), names, plan, run.seed, run.workers))
        )


def _for_the_plant(
    case: Scenario,
    max_levels: LevelsLike | None,
    policy: PolicyLike | None,
    state_prices: bool,
    seed: int | None,
    runs: SimulationOptions,
) -> Control:
    maxima, priced = maxima_from(case, max_levels), None if policy is None else policy_from(case, policy)
    plan, options = plan_from(case.system, Policy(*maxima.levels, 0, 0), runs, usual_count=_REPLICATIONS)

    inputs = {
        "scenario": case.to_dict(),
        "max_levels": maxima.to_dict(),
        "policy": priced.to_dict() if priced else None,
    }
    with execution("control", inputs | {"state_prices": state_prices, **plan_inputs(plan)}, seed, options) as run:
        found = plant_study.control(case.system, maxima, priced, state_prices, plan, run.seed, run.workers)
        return run.finish(confirm(found))
