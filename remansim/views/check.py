"""The page of `check`: the verdicts on a table of claims."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from remansim.output import style
from remansim.output.numbers import amount, counted, fixed, interval, policy_text
from remansim.output.page import Block, Page, Plot, Table, Text, Where
from remansim.views.shapes import ResultData
from validation.claims.checked_rows import CheckedClaim, CheckedRow, each_claim, flat_rows, inputs_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIMULATED = {
    "initialisation": "Each run starts as its model says, or empty, and discards the default warm-up for its row's "
    "system.",
    "run length": "The default horizon for each row's system: about 50,000 arrivals' worth, or more if needed.",
    "estimation": "Verdicts rest on exact values, or where there are none on a 99.9% interval. The intervals shown "
    "are Student's, at 95%, over independent runs.",
}
_MOST_SHOWN: dict[Where, int] = {"terminal": 60, "report": 2000}
Claims = list[tuple[CheckedRow, CheckedClaim]]


class CheckData(ResultData):
    file: str
    verdict: str
    counts: dict[str, int]
    rows: list[CheckedRow]
    ignored_columns: list[str]
    columns: dict[str, str] = {}
    notes: list[str] = []
    unit: str = "line"


def page(data: CheckData) -> Page:
    rows, counts = data.rows, data.counts
    flat = each_claim(rows)
    valid = [(row, claim) for row, claim in flat if claim.verdict != "invalid"]
    tally = (
        f"{counted(len(rows), 'row')}: "
        + "{agrees:,} agreeing, {differs:,} differing, {invalid:,} invalid.".format(**counts)
    )
    blocks: list[Block] = [Text(tally, strong=True, tone="bad" if counts["differs"] + counts["invalid"] else "good")]
    faults = [[str(row.line), row.reason.removeprefix(f"{data.unit} {row.line}, ")] for row in rows if row.reason]
    for where, most in _MOST_SHOWN.items():
        shown = flat if len(flat) <= most else [(row, claim) for row, claim in flat if claim.verdict != "agrees"][:most]
        cut = (
            ""
            if shown is flat
            else f"At most {most:,} rows that do not agree. The file checked.csv, or --json, has all."
        )
        blocks += [_table(shown, data, cut, where)] if shown else []
        blocks += [Table("", [data.unit.capitalize(), "Why"], faults[:most], "rw", where)] if faults else []
    if valid:
        notes = [f"The tolerance allows for the rounding of each claim and of any {data.labels.continuous_noun}s."]
        if residuals := [claim.residual for _, claim in valid if claim.residual is not None]:
            notes.append(f"Largest residual: {max(residuals):.1e}.")
        notes += [f"Simulated intervals are 95%, from seed {data.seed}."] * (data.seed is not None)
        blocks += [
            Text(" ".join(notes)),
            Plot("errors", "Each claim's error, as a multiple of its tolerance.", partial(_paint, valid, data.unit)),
        ]
    read = [[name, how] for name, how in data.columns.items()]
    read += [[", ".join(data.ignored_columns[:30]), "not used"]] * bool(data.ignored_columns)
    blocks += [Table("", ["Row" if data.unit == "column" else "Column", "Read as"], read, "ww")] * bool(read)
    blocks += [Text(" ".join(data.notes))] * bool(data.notes)
    latex = [_to_print(flat, data)]
    methods = _SIMULATED if data.seed is not None else {}
    return Page(f"Check of {data.file}", blocks, {"checked": flat_rows(rows)}, latex, methods, workbook="checked")


def _table(claims: Claims, data: CheckData, caption: str, where: Where) -> Table:
    """Columns that say nothing are left out: those that are empty, and Metric if every claim is about profit."""
    every = [claim.settings or {} for _, claim in claims if claim.verdict != "invalid"]
    named = {name for own in every for name in own if not name.startswith("max_")}
    varying = {name for name in named if len(named) <= 3 or len({str(own.get(name)) for own in every}) > 1}
    columns: dict[str, tuple[str, Callable[[CheckedRow, CheckedClaim], str]]] = {
        data.unit.capitalize(): ("r", lambda row, _: str(row.line)),
        "Label": ("l", lambda row, _: row.label[:40]),
        "Method": ("l", lambda _, c: c.method),
        "Policy": ("l", lambda row, c: policy_text(c.policy or row.policy, data.labels) if row.policy else ""),
        "With": ("l", lambda _, c: _settings_text(c, varying)),
        "Metric": ("l", lambda _, c: c.metric or ""),
        "Claimed": ("r", lambda _, c: "" if c.claimed is None else f"{c.claimed:.10g}"),
        "Exact": ("r", lambda _, c: "" if c.judged_by == "simulation" else amount(c.exact, 4, 4)),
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


def _settings_text(claim: CheckedClaim, names: set[str]) -> str:
    shown = [f"{name} = {_in_full(value)}" for name, value in (claim.settings or {}).items() if name in names]
    return ", ".join(shown[:3]) + ", …" * (len(shown) > 3)


def _in_full(value: object) -> str:
    return "" if value is None else f"{value:.15g}" if isinstance(value, float) else str(value)


def _tolerance_text(claim: CheckedClaim) -> str:
    """With enough digits for the same verdict."""
    tolerance, error = claim.tolerance or 0, abs(claim.error or 0)
    short = amount(tolerance, 4, 2)
    return short if (error <= float(short)) == (error <= tolerance) else repr(tolerance)


def _to_print(claims: Claims, data: CheckData) -> Table:
    """Every claim, with all that checking it again needs."""
    inputs = [inputs_of(*pair) for pair in claims]
    columns: dict[str, tuple[str, list[str]]] = {
        data.unit.capitalize(): ("r", [str(row.line) for row, _ in claims]),
        "Label": ("l", [row.label for row, _ in claims]),
        "Method": ("l", [c.method for _, c in claims]),
        **{name: ("r", [_in_full(own.get(name)) for own in inputs]) for name in {n: 0 for own in inputs for n in own}},
        "Metric": ("l", [c.metric or "" for _, c in claims]),
        "Claimed": ("r", [_in_full(c.claimed) for _, c in claims]),
        "Exact": ("r", ["" if c.exact is None else amount(c.exact, 4, 4) for _, c in claims]),
        "Simulated": ("r", ["" if c.simulated is None else interval(c.ci_low, c.ci_high, 3) for _, c in claims]),
        "Error": ("r", ["" if c.error is None else amount(c.error, 4, 1) for _, c in claims]),
        "Tolerance": ("r", ["" if c.tolerance is None else _tolerance_text(c) for _, c in claims]),
        "Verdict": ("l", [c.verdict for _, c in claims]),
    }
    kept = {name: own for name, own in columns.items() if any(own[1]) or name in ("Metric", "Claimed")}
    cells = list(zip(*(cells for _, cells in kept.values()), strict=True))
    return Table(
        "The claims and their verdicts.", list(kept), cells, "".join(align for align, _ in kept.values()), "report"
    )


def _paint(claims: Claims, unit: str, figure: "Figure") -> None:
    axes = figure.subplots()
    axes.axhspan(-1, 1, color=style.SKY, alpha=0.25, lw=0, label="Within tolerance")
    for verdict, marker, colour in (("agrees", "o", style.BLUE), ("differs", "X", style.RED)):
        if chosen := [(row.line, claim) for row, claim in claims if claim.verdict == verdict]:
            errors = [(claim.error or 0) / (claim.tolerance or 1e-15) for _, claim in chosen]
            axes.plot([line for line, _ in chosen], errors, marker, color=colour, ms=6, label=verdict.capitalize())
    axes.set(xlabel=f"{unit.capitalize()} of the file", ylabel="(Claimed − exact) / tolerance", yscale="symlog")
    axes.yaxis.set_major_formatter("{x:g}")
    style.whole_ticks(axes.xaxis)
    figure.legend(loc="outside upper center", ncols=3)
