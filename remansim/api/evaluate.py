"""The exact values of one policy."""

from collections.abc import Iterable
from typing import Unpack

from analytic import evaluation
from analytic.evaluation import Evaluation, Formula
from experiments.execution.tasks import one_thread
from modelling.waits import stocks_named
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, case_from, policy_from, slice_length, warn
from remansim.api.execution import ExecutionOptions, execution


def evaluate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    start: LevelsLike | None = None,
    formula: Formula = "corrected",
    waits: str | Iterable[str] | None = None,
    by: float | None = None,
    **options: Unpack[ExecutionOptions],
) -> Evaluation:
    """Solve the Markov chain for every metric of a policy: in the long run, or up to an ending.

    Args:
        scenario: A scenario or a model: a TOML file, a built-in name such as `"example1"` or `"queue"`, a dictionary,
            or a `Scenario`, `System` or `Network`.
        policy: The decisions, by name or in order: (R, S1, S2, p1, p2) for the plant. By default the file's own.
        start: The stocks at time zero, by name or in order. In the long run they seldom matter.
        formula: `"printed"` charges refurbishing as the paper's misprinted equation 2.5 does.
        waits: Stocks, or kinds of item, whose times to plot. Each gets four percentiles, such as `STOCK.wait_p90`.
        by: Also give every metric for each slice of this length, in the day of a model with endings or in the cycle of
            its schedules and seasons.
        out: A folder for the report and tables.
    """
    case = case_from(scenario, policy)
    chosen = policy_from(case, policy)
    first = case.system.start_of(chosen, start)
    followed, width = stocks_named(case.system.labels, waits), slice_length(case.system.timed_by(chosen), by)
    with one_thread():
        result = evaluation.evaluate(case.system, chosen, start=first, formula=formula, waits=followed, by=width)
    if not options:  # the usual case, and `execution` takes longer than a small solve
        for warning in result.warnings:
            warn(warning)
        return result
    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), "start": first, "formula": result.formula}
    inputs |= {name: value for name, value in {"waits": followed, "by": width}.items() if value}
    with execution("evaluate", inputs, 0, options) as run:
        return run.finish(result)
