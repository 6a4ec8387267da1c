"""The exact values of one policy."""

from typing import Unpack

from analytic import evaluation
from analytic.evaluation import Evaluation, Formula
from experiments.execution.tasks import one_thread
from modelling.plant.policy import starting_state
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, policy_from, scenario_from
from remansim.api.execution import ExecutionOptions, execution


def evaluate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    start: LevelsLike | None = None,
    formula: Formula = "corrected",
    **options: Unpack[ExecutionOptions],
) -> Evaluation:
    """Solve the Markov chain for every long-run metric of a policy.

    Args:
        scenario: A `Scenario`, a `System`, a TOML file, or `"example1"`, `"example2"` or `"example3"`.
        policy: (R, S1, S2, p1, p2). By default the scenario's own.
        start: The three stocks at time zero. They matter only where a zero rate splits the chain.
        formula: `"printed"` charges refurbishing as the paper's misprinted equation 2.5 does.
        out: A folder for the report and tables.
    """
    case = scenario_from(scenario)
    chosen = policy_from(case, policy)
    first = starting_state(start, chosen)
    with one_thread():
        result = evaluation.evaluate(case.system, chosen, start=first, formula=formula)
    if not options:  # the usual case, and `execution` takes longer than a small solve
        return result
    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), "start": first, "formula": result.formula}
    with execution("evaluate", inputs, 0, options) as run:
        return run.finish(result)
