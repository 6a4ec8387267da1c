"""Commands that repeat the paper's own studies."""

from dataclasses import replace
from typing import Annotated

import remansim
from remansim.cli.options import SEEDED, WORKERS, SeededFlags, Sets, Source, WorkerFlags, given, option, scenario_of


def reproduce(
    *,
    problems: Annotated[str | None, option("1-1,1-6", "The rows to compute. By default all 27.")] = None,
    flags: SeededFlags = SEEDED,
) -> None:
    """Compute Tables 4-6 again, and give each row a verdict.

    Without --out, the study goes to the folder 'reproduction', or to one named after the chosen problems.
    """
    from validation.paper.problems import select

    if flags.out is None:
        names = [] if problems is None else [problem.name for problem in select(problems)]
        flags = replace(flags, out="_".join(["reproduction", *names]))
    flags.show(remansim.reproduce(problems, **flags.arguments()))


def sensitivity(
    *,
    parameters: Annotated[str | None, option("mu1,r", "The parameters to vary. By default all ten.")] = None,
    factor: Annotated[str | None, option("F", "Each runs from base / F to base * F. Default 3.")] = None,
    points: Annotated[str | None, option("N", "Values of each, rounded up to an odd number. Default 13.")] = None,
    max_levels: Annotated[str | None, option("R,S1,S2", "The highest levels to try. Default 60,30,30.")] = None,
    flags: WorkerFlags = WORKERS,
) -> None:
    """Test the sensitivity claims of section 4.2."""
    options = given(factor=factor, points=points, max_levels=max_levels) | flags.arguments()
    flags.show(remansim.sensitivity(parameters, **options))


def tune(
    scenario: Source = "example1",
    /,
    *,
    max_levels: Annotated[str | None, option("R,S1,S2", "The highest levels to try. Default 10,10,10.")] = None,
    runs: Annotated[str | None, option("N", "ABC runs of each of the 16 trials. Default 5.")] = None,
    sets: Sets = None,
    flags: SeededFlags = SEEDED,
) -> None:
    """Run the Taguchi design of Tables 2-3 on ABC's settings."""
    flags.show(remansim.tune(scenario_of(scenario, sets), max_levels, **given(runs=runs), **flags.arguments()))
