"""The verdicts on a table of claims."""

from functools import partial
from typing import TYPE_CHECKING

from remansim.output import style
from remansim.output.numbers import amount, counted, fixed, interval, policy_text
from remansim.output.page import Block, Page, Plot, Table, Text, Where
from remansim.views import Data
from validation.claims.verdicts import flat_rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIMULATED = {
    "initialisation": "Each run starts empty, and discards the default warm-up for its row's system.",
    "run length": "The default horizon for each row's system: about 50,000 arrivals' worth, or more if needed.",
    "estimation": "Verdicts rest on exact values. Simulated intervals are Student's, at 95%, over independent runs.",
}
_MOST_SHOWN: dict[Where, int] = {"terminal": 60, "report": 2000}


def page(data: Data) -> Page:
    rows, counts = data["rows"], data["counts"]
    flat = flat_rows(rows)
    valid = [claim for claim in flat if claim["verdict"] != "invalid"]
    tally = (
        f"{counted(len(rows), 'row')}: "
        + "{agrees:,} agreeing, {differs:,} differing, {invalid:,} invalid.".format(**counts)
    )
    blocks: list[Block] = [Text(tally, strong=True)]
    faults = [[str(row["line"]), row["reason"].removeprefix(f"line {row['line']}, ")] for row in rows if row["reason"]]
    for where, most in _MOST_SHOWN.items():
        shown = flat if len(flat) <= most else [claim for claim in flat if claim["verdict"] != "agrees"][:most]
        cut = (
            ""
            if shown is flat
            else f"At most {most:,} rows that do not agree. The file checked.csv, or --json, has all."
        )
        blocks += [_table(shown, cut, where)] if shown else []
        blocks += [Table("", ["Line", "Why"], faults[:most], "rw", where)] if faults else []
    if valid:
        notes = [
            "The tolerance allows for the rounding of each claim and its prices.",
            f"Largest residual: {max(c['residual'] for c in valid):.1e}.",
        ]
        notes += [f"Simulated intervals are 95%, from seed {data['seed']}."] * (data["seed"] is not None)
        blocks += [
            Text(" ".join(notes)),
            Plot("errors", "Each claim's error, as a multiple of its tolerance.", partial(_paint, valid)),
        ]
    if data["ignored_columns"]:
        blocks.append(Text(f"Columns not used: {', '.join(data['ignored_columns'][:30])}."))
    latex = [
        _table(flat[at : at + 30], f"Claims in {data['file']}.", "report") for at in range(0, min(len(flat), 900), 30)
    ]
    methods = _SIMULATED if data["seed"] is not None else {}
    return Page(f"Check of {data['file']}", blocks, {"checked": flat}, latex, methods, workbook="checked")


def _table(claims: list[Data], caption: str, where: Where) -> Table:
    def figure(claim: Data, name: str) -> str:
        return amount(claim[name], 4, 4 if name == "exact" else 1)

    columns = {
        "Line": ("r", lambda c: str(c["line"])),
        "Label": ("l", lambda c: c["label"][:40]),
        "Policy": ("l", lambda c: policy_text(c) if "R" in c else ""),
        "Metric": ("l", lambda c: c["metric"] or ""),
        "Claimed": ("r", lambda c: "" if c["claimed"] is None else f"{c['claimed']:.10g}"),
        "Exact": ("r", lambda c: figure(c, "exact")),
        "Error": ("r", lambda c: figure(c, "error")),
        "%Error": ("r", lambda c: fixed(c["percent_error"])),
        "Tolerance": ("r", lambda c: figure(c, "tolerance")),
        "Simulated": ("r", lambda c: interval(c["ci_low"], c["ci_high"], 3) if "ci_low" in c else ""),
        "Verdict": ("l", lambda c: c["verdict"] + (", optimal" if c.get("optimum_confirmed") else "")),
    }
    filled = {name: (align, [cell(claim) for claim in claims]) for name, (align, cell) in columns.items()}  # type: ignore[no-untyped-call]
    kept = {name: column for name, column in filled.items() if set(column[1]) - {"", *["profit"] * (name == "Metric")}}
    cells = list(zip(*(cells for _, cells in kept.values()), strict=True))
    return Table(caption, list(kept), cells, "".join(align for align, _ in kept.values()), where)


def _paint(claims: list[Data], figure: "Figure") -> None:
    axes = figure.subplots()
    axes.axhspan(-1, 1, color=style.SKY, alpha=0.25, lw=0, label="Within tolerance")
    for verdict, marker, colour in (("agrees", "o", style.BLUE), ("differs", "X", style.RED)):
        if chosen := [claim for claim in claims if claim["verdict"] == verdict]:
            errors = [claim["error"] / (claim["tolerance"] or 1e-15) for claim in chosen]
            axes.plot(
                [claim["line"] for claim in chosen], errors, marker, color=colour, ms=6, label=verdict.capitalize()
            )
    axes.set(xlabel="Line of the file", ylabel="(Claimed − exact) / tolerance", yscale="symlog")
    axes.yaxis.set_major_formatter("{x:g}")
    style.whole_ticks(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=3)
