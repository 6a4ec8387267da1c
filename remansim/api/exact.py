"""The exact answer for one policy."""

from analytic import evaluation
from analytic.evaluation import Evaluation, Formula
from hybrid_system.policy import starting_state
from remansim.api.arguments import Folder, LevelsLike, PolicyLike, ScenarioLike, policy_from, scenario_from
from remansim.api.presenting import report


def evaluate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    start: LevelsLike | None = None,
    formula: Formula = "corrected",
    out: Folder | None = None,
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
    result = evaluation.evaluate(case.system, chosen, start=starting_state(start, chosen), formula=formula)
    if out is not None:
        report(result, out)
    return result
