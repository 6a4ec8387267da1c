"""Commands for many policies or systems at once, and for saved studies."""

from dataclasses import replace
from typing import Annotated

from cyclopts import Parameter

import remansim
from remansim.cli.options import (
    OUTPUT,
    SEEDED,
    WORKERS,
    Budget,
    Controls,
    OutputFlags,
    SeededFlags,
    Sets,
    SimulationFlags,
    Source,
    WorkerFlags,
    given,
    option,
    scenario_of,
)

Saved = Annotated[str, Parameter(metavar="DIR", help="A folder that was given as --out.")]


def compare(
    scenarios: Annotated[list[str], Parameter(metavar="SCENARIO", help="One or more. Each runs with every policy.")],
    /,
    *,
    policy: Annotated[
        list[str] | None, option("VALUES", "The decisions. Repeatable. By default each file's own.")
    ] = None,
    sets: Sets = None,
    metric: Annotated[str | None, option("NAME", "What to compare. Default: the main one, such as profit.")] = None,
    indifference: Annotated[
        str | None, option("AMOUNT", "Select the best (Kim-Nelson), with probability --confidence if it leads by this.")
    ] = None,
    max_replications: Budget = None,
    runs: SimulationFlags | None = None,
    flags: SeededFlags = SEEDED,
) -> None:
    """Compare policies, scenarios or models on common random numbers."""
    options = given(runs, metric=metric, indifference=indifference, max_replications=max_replications)
    flags.show(
        remansim.compare([scenario_of(name, sets) for name in scenarios], policy, **options, **flags.arguments())
    )


def sweep(
    scenario: Source,
    /,
    *,
    vary: Annotated[list[str], option("NAME=VALUES", "c1=5:15:11, c1=5,7,9 or the range c1=5:15. Repeatable.")],
    policy: Annotated[str | None, option("VALUES", "Keep this policy at every point.")] = None,
    max_levels: Annotated[
        str | None, option("LEVELS", "Optimise again at every point. For a scenario with no policy, default 20,20,20.")
    ] = None,
    optimize: Annotated[bool, Parameter(help="Optimise again at every point, within the file's own bounds.")] = False,
    sets: Sets = None,
    method: Annotated[str | None, option("NAME", "exact, simulation or auto (default): exact where it can be.")] = None,
    design: Annotated[str | None, option("NAME", "grid (default), or lhs for a Latin hypercube.")] = None,
    points: Annotated[str | None, option("N", "The size of a Latin hypercube. Default 100.")] = None,
    metric: Annotated[str | None, option("NAME", "What to show and plot. Default: the main one.")] = None,
    control_variates: Controls = False,
    runs: SimulationFlags | None = None,
    flags: SeededFlags = SEEDED,
) -> None:
    """Vary parameters or policy values, at a fixed policy or optimising again."""
    options = given(
        runs, policy=policy, max_levels=max_levels, method=method, design=design, points=points, metric=metric
    )
    options |= {"optimize": optimize, "control_variates": control_variates}
    flags.show(remansim.sweep(scenario_of(scenario, sets), vary, **options, **flags.arguments()))


def report(folder: Saved, /, *, output: OutputFlags = OUTPUT) -> None:
    """Show a saved study and write its report again, without running it."""
    output = output if output.out is not None else replace(output, out=folder)
    study = remansim.load_study(folder)
    remansim.report(study, output.out or study.folder, force=output.force)
    output.show(study)


def rerun(
    folder: Saved,
    /,
    *,
    seed: Annotated[str | None, option("N", "Use another seed.")] = None,
    flags: WorkerFlags = WORKERS,
) -> int:
    """Run a saved study again from its record, or resume an unfinished one."""
    return flags.show(remansim.load_study(folder).rerun(**given(seed=seed), **flags.arguments()))
