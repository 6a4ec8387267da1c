"""Commands about one policy: solve it, simulate it, or find the best."""

from dataclasses import dataclass
from typing import Annotated

from cyclopts import Group, Parameter

import remansim
from remansim.cli.options import (
    JOB,
    OUTPUT,
    Estimation,
    FormulaName,
    Job,
    Length,
    Maxima,
    Output,
    PolicyText,
    Sets,
    Source,
    Start,
    given,
    option,
    scenario_of,
)


def evaluate(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    start: Start = None,
    formula: FormulaName = None,
    output: Output = OUTPUT,
) -> None:
    """Solve the Markov chain for one policy."""
    options = given(start=start, formula=formula) | output.arguments()
    output.show(remansim.evaluate(scenario_of(scenario, sets), policy, **options))


def simulate(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    runs: Estimation | None = None,
    job: Job = JOB,
) -> None:
    """Simulate one policy, with an interval for every metric."""
    job.show(remansim.simulate(scenario_of(scenario, sets), policy, **given(runs), **job.arguments()))


def validate(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    formula: FormulaName = None,
    tolerance: Annotated[
        str | None, option("SHARE", "How narrow an interval shows agreement. Default 1%.")
    ] = None,
    runs: Estimation | None = None,
    job: Job = JOB,
) -> int:
    """Set simulation against the exact values. Exit 1 if they differ."""
    options = given(runs, formula=formula, tolerance=tolerance) | job.arguments()
    result = remansim.validate(scenario_of(scenario, sets), policy, **options)
    job.show(result)
    return int(result.verdict == "differs")


@Parameter(name="*", group=Group("Search", sort_key=0))
@dataclass(frozen=True, kw_only=True)
class Search:
    method: Annotated[str | None, option("NAME", "auto (default), complete, abc, simulation or random.")] = (
        None
    )
    price_search: Annotated[
        str | None, option("NAME", "auto, complete: newton (default) or hooke-jeeves.")
    ] = None
    runs: Annotated[str | None, option("N", "abc: independent runs. Default 10.")] = None
    sources: Annotated[str | None, option("N", "abc: food sources. Default 50.")] = None
    cycles: Annotated[str | None, option("N", "abc: cycles. Default 100.")] = None
    limit: Annotated[str | None, option("N", "abc: failures before a source is abandoned. Default 40.")] = (
        None
    )
    draws: Annotated[str | None, option("N", "random: policies to try. Default 250.")] = None
    max_events: Annotated[str | None, option("N", "simulation: the budget. Default 2e9.")] = None


def optimize(
    scenario: Source,
    /,
    *,
    max_levels: Maxima = None,
    sets: Sets = None,
    search: Search | None = None,
    length: Length | None = None,
    job: Job = JOB,
) -> None:
    """Find the most profitable policy."""
    job.show(
        remansim.optimize(scenario_of(scenario, sets), max_levels, **given(search, length), **job.arguments())
    )
