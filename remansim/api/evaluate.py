"""The exact values of one policy."""

from collections.abc import Iterable
from typing import Unpack

from analytic import evaluation
from analytic.evaluation import Evaluation, Formula
from experiments.execution.tasks import one_thread
from modelling.waits import stocks_named
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, case_from, policy_from, warn
from remansim.api.execution import ExecutionOptions, execution


def evaluate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    start: LevelsLike | None = None,
    formula: Formula = "corrected",
    waits: str | Iterable[str] | None = None,
    **options: Unpack[ExecutionOptions],
) -> Evaluation:
    """Solve the Markov chain for every long-run metric of a policy.

    Args:
        scenario: A scenario or a model: a TOML file, a built-in name such as `"example1"` or `"queue"`, a dictionary,
            or a `Scenario`, `System` or `Network`.
        policy: The decisions, by name or in order: (R, S1, S2, p1, p2) for the plant. By default the file's own.
        start: The stocks at time zero, by name or in order. They matter only if some states cannot reach others.
        formula: `"printed"` charges refurbishing as the paper's misprinted equation 2.5 does.
        waits: Stocks, or kinds of item, whose times to plot. Each gets four percentiles, such as `STOCK.wait_p90`.
        out: A folder for the report and tables.
    """
    case = case_from(scenario, policy)
    chosen = policy_from(case, policy)
    first = case.system.start_of(chosen, start)
    followed = stocks_named(case.system.labels, waits)
    with one_thread():
        result = evaluation.evaluate(case.system, chosen, start=first, formula=formula, waits=followed)
    if not options:  # the usual case, and `execution` takes longer than a small solve
        for warning in result.warnings:
            warn(warning)
        return result
    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), "start": first, "formula": result.formula}
    with execution("evaluate", inputs | ({"waits": followed} if followed else {}), 0, options) as run:
        return run.finish(result)
