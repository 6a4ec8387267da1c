"""Commands for watching a model."""

import itertools
import os
from dataclasses import replace
from typing import Annotated

from cyclopts import Parameter

import remansim
from remansim.cli.options import OUTPUT, OutputFlags, PolicyText, Seed, Sets, Source, Start, given, option, scenario_of


def trace(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    horizon: Annotated[str | None, option("T", "How long to run. Default: 100 in the examples.")] = None,
    start: Start = None,
    seed: Seed = None,
    output: OutputFlags = OUTPUT,
) -> None:
    """Record one run as a CSV, a plot and an animated replay.

    Without --out, the files go to a new folder: trace, trace_2 and so on.
    """
    if output.out is None:
        names = itertools.chain(["trace"], (f"trace_{n}" for n in itertools.count(2)))
        output = replace(output, out=next(name for name in names if not os.path.lexists(name)))
    options = given(horizon=horizon, start=start, seed=seed) | output.arguments()
    output.show(remansim.trace(scenario_of(scenario, sets), policy, **options), "replay.html")


def explore(
    scenario: Source = "example1",
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    port: Annotated[str | None, option("N", "Default 8050, or any free one.")] = None,
    no_browser: Annotated[bool, Parameter(help="Print the address, and do not open it.")] = False,
) -> None:
    """Open a local page in which to edit any model and move its numbers."""
    remansim.explore(scenario_of(scenario, sets), policy, browser=not no_browser, **given(port=port))
