"""The commands. Each passes its options to the public function of the same name."""

from dataclasses import dataclass, replace
from typing import Annotated

from cyclopts import App, Group, Parameter

import remansim
from remansim.cli.options import (
    FormulaName,
    Job,
    Length,
    Maxima,
    Output,
    PolicyText,
    Runs,
    Sets,
    Source,
    Start,
    given,
    option,
    scenario_of,
)

app = App(
    name="remansim",
    help="Simulate, solve and optimise a plant that manufactures, remanufactures and refurbishes.",
    help_epilogue="Try: remansim evaluate example1 --policy 16,6,4,35.34,52.14",
    help_format="plaintext",
    version=remansim.__version__,
    default_parameter=Parameter(negative=(), show_default=False),
    result_action="return_value",
    suppress_keyboard_interrupt=False,
)
_JOB, _OUTPUT = Job(), Output()


@app.command(sort_key=1)
def evaluate(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    start: Start = None,
    formula: FormulaName = None,
    output: Output = _OUTPUT,
) -> None:
    """Solve the Markov chain for one policy."""
    options = given(start=start, formula=formula) | output.arguments()
    output.show(remansim.evaluate(scenario_of(scenario, sets), policy, **options))


@app.command(sort_key=2)
def simulate(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    runs: Runs | None = None,
    job: Job = _JOB,
) -> None:
    """Simulate one policy, with an interval for every metric."""
    job.show(remansim.simulate(scenario_of(scenario, sets), policy, **given(runs), **job.arguments()))


@app.command(sort_key=3)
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
    runs: Runs | None = None,
    job: Job = _JOB,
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


@app.command(sort_key=4)
def optimize(
    scenario: Source,
    /,
    *,
    max_levels: Maxima = None,
    sets: Sets = None,
    search: Search | None = None,
    length: Length | None = None,
    job: Job = _JOB,
) -> None:
    """Find the most profitable policy."""
    job.show(
        remansim.optimize(scenario_of(scenario, sets), max_levels, **given(search, length), **job.arguments())
    )


@app.command(sort_key=20)
def reproduce(
    *,
    problems: Annotated[str | None, option("1-1,1-6", "The rows to compute. By default all 27.")] = None,
    job: Job = _JOB,
) -> None:
    """Compute the paper's Tables 4-6 again, and give each row a verdict.

    The report goes to the folder 'reproduction' unless --out names another.
    """
    job = job if job.out is not None else replace(job, out="reproduction")
    job.show(remansim.reproduce(problems, **job.arguments()))
