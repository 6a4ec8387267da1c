"""The page of `check`: the verdicts on a table of claims."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from modelling.metrics import Labels
from remansim.output import style
from remansim.output.numbers import amount, counted, fixed, interval, policy_text
from remansim.output.page import Block, Page, Plot, Table, Text, Where
from remansim.views.shapes import ResultData
from validation.claims.checked_rows import CheckedClaim, CheckedRow, each_claim, flat_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIMULATED = {
    "initialisation": "Each run starts empty, and discards the default warm-up for its row's system.",
    "run length": "The default horizon for each row's system: about 50,000 arrivals' worth, or more if needed.",
    "estimation": "Verdicts rest on exact values. Simulated intervals are Student's, at 95%, over independent runs.",
}
_MOST_SHOWN: dict[Where, int] = {"terminal": 60, "report": 2000}
Claims = list[tuple[CheckedRow, CheckedClaim]]


class CheckData(ResultData):
    file: str
    verdict: str
    counts: dict[str, int]
    rows: list[CheckedRow]
    ignored_columns: list[str]


def page(data: CheckData) -> Page:
    rows, counts = data.rows, data.counts
    flat = each_claim(rows)
    valid = [(row, claim) for row, claim in flat if claim.verdict != "invalid"]
    tally = (
        f"{counted(len(rows), 'row')}: "
        + "{agrees:,} agreeing, {differs:,} differing, {invalid:,} invalid.".format(**counts)
    )
    blocks: list[Block] = [Text(tally, strong=True)]
    faults = [[str(row.line), row.reason.removeprefix(f"line {row.line}, ")] for row in rows if row.reason]
    for where, most in _MOST_SHOWN.items():
        shown = flat if len(flat) <= most else [(row, claim) for row, claim in flat if claim.verdict != "agrees"][:most]
        cut = (
            ""
            if shown is flat
            else f"At most {most:,} rows that do not agree. The file checked.csv, or --json, has all."
        )
        blocks += [_table(shown, data.labels, cut, where)] if shown else []
        blocks += [Table("", ["Line", "Why"], faults[:most], "rw", where)] if faults else []
    if valid:
        notes = [
            "The tolerance allows for the rounding of each claim and its prices.",
            f"Largest residual: {max(claim.residual or 0 for _, claim in valid):.1e}.",
        ]
        notes += [f"Simulated intervals are 95%, from seed {data.seed}."] * (data.seed is not None)
        blocks += [
            Text(" ".join(notes)),
            Plot("errors", "Each claim's error, as a multiple of its tolerance.", partial(_paint, valid)),
        ]
    if data.ignored_columns:
        blocks.append(Text(f"Columns not used: {', '.join(data.ignored_columns[:30])}."))
    latex = [
        _table(flat[at : at + 30], data.labels, f"Claims in {data.file}.", "report")
        for at in range(0, min(len(flat), 900), 30)
    ]
    methods = _SIMULATED if data.seed is not None else {}
    return Page(f"Check of {data.file}", blocks, {"checked": flat_rows(rows)}, latex, methods, workbook="checked")


def _table(claims: Claims, labels: Labels, caption: str, where: Where) -> Table:
    """Columns that say nothing are left out: those that are empty, and Metric if every claim is about profit."""
    columns: dict[str, tuple[str, Callable[[CheckedRow, CheckedClaim], str]]] = {
        "Line": ("r", lambda row, _: str(row.line)),
        "Label": ("l", lambda row, _: row.label[:40]),
        "Policy": ("l", lambda row, _: policy_text(row.policy, labels) if row.policy else ""),
        "Metric": ("l", lambda _, c: c.metric or ""),
        "Claimed": ("r", lambda _, c: "" if c.claimed is None else f"{c.claimed:.10g}"),
        "Exact": ("r", lambda _, c: amount(c.exact, 4, 4)),
        "Error": ("r", lambda _, c: amount(c.error, 4, 1)),
        "%Error": ("r", lambda _, c: fixed(c.percent_error)),
        "Tolerance": ("r", lambda _, c: amount(c.tolerance, 4, 1)),
        "Simulated": ("r", lambda _, c: "" if c.simulated is None else interval(c.ci_low, c.ci_high, 3)),
        "Verdict": ("l", lambda row, c: c.verdict + (", optimal" if row.optimum and row.optimum["confirmed"] else "")),
    }
    filled = {name: (align, [cell(*claim) for claim in claims]) for name, (align, cell) in columns.items()}
    kept = {name: column for name, column in filled.items() if set(column[1]) - {"", *["profit"] * (name == "Metric")}}
    cells = list(zip(*(cells for _, cells in kept.values()), strict=True))
    return Table(caption, list(kept), cells, "".join(align for align, _ in kept.values()), where)


def _paint(claims: Claims, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.axhspan(-1, 1, color=style.SKY, alpha=0.25, lw=0, label="Within tolerance")
    for verdict, marker, colour in (("agrees", "o", style.BLUE), ("differs", "X", style.RED)):
        if chosen := [(row.line, claim) for row, claim in claims if claim.verdict == verdict]:
            errors = [(claim.error or 0) / (claim.tolerance or 1e-15) for _, claim in chosen]
            axes.plot([line for line, _ in chosen], errors, marker, color=colour, ms=6, label=verdict.capitalize())
    axes.set(xlabel="Line of the file", ylabel="(Claimed − exact) / tolerance", yscale="symlog")
    axes.yaxis.set_major_formatter("{x:g}")
    style.whole_ticks(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=3)
