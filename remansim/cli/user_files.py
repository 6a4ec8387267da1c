"""Commands that read or write the user's files."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from cyclopts import Group, Parameter

import remansim
from remansim.cli import streams
from remansim.cli.options import (
    OUTPUT,
    SEEDED,
    Force,
    OutputFlags,
    PolicyText,
    SeededFlags,
    Sets,
    Source,
    given,
    option,
    pairs_of,
    scenario_of,
)

Quiet = Annotated[bool, Parameter(help="Do not list the files.")]
Json = Annotated[bool, Parameter(help="Print the paths as one JSON object.")]
SheetName = Annotated[str | None, option("NAME", "The sheet of a workbook, or the number of a LaTeX table.")]
Encoding = Annotated[str | None, option("NAME", "The encoding of a text file, such as cp1251, if it is not UTF-8.")]
DecimalMark = Annotated[str | None, option("MARK", "A point or a comma, if the table does not show which.")]


def check(
    file: Annotated[
        str, option("FILE", "A table of decisions and claims: CSV, text, LaTeX or a workbook. - is standard input.")
    ],
    /,
    *,
    scenario: Annotated[str | None, option("SCENARIO", "The scenario or model, unless the table gives it.")] = None,
    sets: Sets = None,
    column: Annotated[list[str] | None, option("NAME=HEADER", "Read NAME from this column. Repeatable.")] = None,
    ignore: Annotated[list[str] | None, option("HEADER", "Leave this column out. Repeatable.")] = None,
    sheet: SheetName = None,
    encoding: Encoding = None,
    decimal: DecimalMark = None,
    tolerance: Annotated[str | None, option("AMOUNT", "Allow this beyond rounding, such as 0.5 or 1%.")] = None,
    optimum: Annotated[bool, Parameter(help="Also test that each policy is optimal.")] = False,
    max_levels: Annotated[str | None, option("LEVELS", "The maxima for --optimum. Default: the file's, or 20.")] = None,
    simulate: Annotated[bool, Parameter(help="Add a simulated interval, from 30 replications.")] = False,
    replications: Annotated[str | None, option("N", "Add a simulated interval from this many.")] = None,
    flags: SeededFlags = SEEDED,
) -> int:
    """Check a table of claimed results, and say why any differs.

    Exit 1 if any row differs, and 2 if any is invalid.
    """
    options = given(sheet=sheet, decimal=decimal, tolerance=tolerance, optimum=optimum, max_levels=max_levels)
    options |= (
        given(ignore=ignore, encoding=encoding, replications=replications or (30 if simulate else None))
        | flags.arguments()
    )
    result = remansim.check(
        file, scenario, changes=pairs_of("--set", sets), columns=pairs_of("--column", column), **options
    )
    return flags.show(result)


@Parameter(name="*", group=Group("Reading the log", sort_key=0))
@dataclass(frozen=True, kw_only=True)
class LogFlags:
    column: Annotated[str | None, option("HEADER", "The column of durations, by its header or its number.")] = None
    start: Annotated[str | None, option("HEADER", "The column of stamps at which jobs began.")] = None
    end: Annotated[str | None, option("HEADER", "The column of stamps at which they ended.")] = None
    arrivals: Annotated[str | None, option("HEADER", "The column of arrival stamps. Their gaps are fitted.")] = None
    date: Annotated[str | None, option("HEADER", "The column of dates, if the stamps have only the time of day.")] = (
        None
    )
    counts: Annotated[str | None, option("HEADER", "The column of arrivals per interval, or grid.")] = None
    interval: Annotated[str | None, option("TIME", "The length of each counted interval, such as 30min.")] = None
    missing: Annotated[str | None, option("CHOICE", "zero or skip, for intervals that have no count.")] = None
    group: Annotated[str | None, option("HEADER", "Fit each value of this column apart.")] = None
    where: Annotated[str | None, option("HEADER=VALUE", "Use only these rows.")] = None
    unfinished: Annotated[str | None, option("HEADER[=VALUE]", "What marks a job that had not ended.")] = None
    until: Annotated[str | None, option("STAMP", "When the log ends. Default: at its latest stamp.")] = None
    unit: Annotated[str | None, option("UNIT", "Of the results, such as minutes. Default: the column's, or hours.")] = (
        None
    )
    dates: Annotated[str | None, option("ORDER", "dmy, mdy or ymd, if the dates do not show their order.")] = None
    zone: Annotated[str | None, option("NAME", "The stamps' time zone, such as Europe/Berlin, for summer time.")] = None
    clock: Annotated[str | None, option("FORM", "h:mm or m:ss, for durations such as 6:43.")] = None
    zeros: Annotated[str | None, option("CHOICE", "keep or drop durations of zero, and stamps such as 0:00:00.")] = None
    case: Annotated[str | None, option("HEADER", "Join the rows with the same value here into one case.")] = None
    batch_gap: Annotated[str | None, option("TIME", "Count rows at most this far apart, such as 0 or 30s, once.")] = (
        None
    )
    as_is: Annotated[bool, Parameter(help="Take each row as one job or arrival, and its number as a time.")] = False
    drop_duplicates: Annotated[bool, Parameter(help="Leave out rows that repeat an earlier one.")] = False
    decimal: DecimalMark = None
    sheet: SheetName = None
    encoding: Encoding = None


def fit(
    file: Annotated[str, option("FILE", "A log of durations, stamps or counts, or a list. - is standard input.")],
    /,
    *,
    log: LogFlags | None = None,
    output: OutputFlags = OUTPUT,
) -> None:
    """Fit distributions to observed times, or rates to counts, and print the lines for a model."""
    output.show(remansim.fit(file, **given(log), **output.arguments()))


def export(
    scenario: Source,
    /,
    *,
    policy: PolicyText = None,
    sets: Sets = None,
    out: Annotated[str, option("DIR", "The folder to write to. Default: chain.")] = "chain",
    force: Force = False,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Write the chain for PRISM, Storm, MATLAB and other tools."""
    _list(remansim.export(scenario_of(scenario, sets), policy, out=out, force=force), json=json, quiet=quiet)


def init(
    file: Annotated[str | None, Parameter(metavar="FILE", help="Default: scenario.toml, or model.toml.")] = None,
    /,
    *,
    source: Annotated[
        str | None, option("NAME", "Write a model file: a copy of this built-in model or scenario.", name="--from")
    ] = None,
    example: Annotated[str | None, option("NAME", "Write a scenario: example1 (default), example2, example3.")] = None,
    force: Annotated[bool, Parameter(help="Replace the file if it exists.")] = False,
    json: Json = False,
    quiet: Quiet = False,
) -> None:
    """Write a commented scenario file or model file to start from."""
    _list([remansim.init(file, example=example, source=source, force=force)], json=json, quiet=quiet)


def models(*, json: Annotated[bool, Parameter(help="Print them as one JSON object.")] = False) -> None:
    """List the built-in scenarios and models, which work by name."""
    from remansim.output.formats import as_json

    listed = remansim.models()
    rows = [f"{name:<{max(map(len, listed))}}  {about}" for name, about in listed.items()]
    advice = "To change one, copy it first: remansim init --from NAME"
    streams.show(as_json({"models": listed}) if json else "\n".join([*rows, "", advice]))


def _list(paths: Sequence[object], *, json: bool, quiet: bool) -> None:
    from remansim.output.formats import as_json

    names = [str(path) for path in paths]
    if json or not quiet:
        streams.show(as_json({"files": names}) if json else "\n".join(f"Wrote {name}" for name in names))
