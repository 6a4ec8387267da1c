"""The page of `check`: the verdicts on a table of claims."""

from functools import partial

from remansim.output import style
from remansim.output.numbers import amount, counted, fixed, interval, policy_text
from remansim.output.page import Block, Page, Plot, Table, Text, Where
from remansim.output.style import Figure
from remansim.views.shapes import ResultData
from validation.claims.checked_rows import CheckedClaim, CheckedRow, each_claim, flat_rows, inputs_of

_SIMULATED = {
    "initialisation": "Each run starts as its model says, or empty, and discards the default warm-up for its row's "
    "system.",
    "run length": "The default horizon for each row's system: about 50,000 arrivals' worth, or more if needed. "
    "In a model with endings, each run goes from the start to its ending.",
    "estimation": "Verdicts rest on exact values, or where there are none on a 99.9% interval. The intervals shown "
    "are Student's, at 95%, over independent runs.",
}
_MOST_SHOWN: dict[Where, int] = {"terminal": 60, "report": 2000}
Claims = list[tuple[CheckedRow, CheckedClaim]]
Columns = dict[str, tuple[str, list[str]]]  # by its name, each one's alignment and cells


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
    verdicts = "{agrees:,} agreeing, {differs:,} differing, {invalid:,} invalid".format(**counts)
    tally = f"{counted(len(rows), 'row')}: {verdicts}."
    blocks: list[Block] = [Text(tally, strong=True, tone="bad" if counts["differs"] + counts["invalid"] else "good")]
    faults = [[str(row.line), row.reason.removeprefix(f"{data.unit} {row.line}, ")] for row in rows if row.reason]
    for where, most in _MOST_SHOWN.items():
        shown, caption = flat, ""
        if len(flat) > most:
            shown = [(row, claim) for row, claim in flat if claim.verdict != "agrees"][:most]
            caption = f"At most {most:,} rows that do not agree. The file checked.csv, or --json, has all."
        blocks += [_table(caption, _to_show(shown, data), where)] if shown else []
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
    latex = [_table("The claims and their verdicts.", _to_print(flat, data), "report", always=("Metric", "Claimed"))]
    methods = _SIMULATED if data.seed is not None else {}
    return Page(f"Check of {data.file}", blocks, {"checked": flat_rows(rows)}, latex, methods, workbook="checked")


def _table(caption: str, columns: Columns, where: Where, always: tuple[str, ...] = ()) -> Table:
    """Without the columns that are empty."""
    kept = {name: (align, cells) for name, (align, cells) in columns.items() if any(cells) or name in always}
    aligns, cells = zip(*kept.values(), strict=True)
    return Table(caption, list(kept), list(zip(*cells, strict=True)), "".join(aligns), where)


def _to_show(claims: Claims, data: CheckData) -> Columns:
    """Metric is left out if every claim is about profit."""
    every = [claim.settings or {} for _, claim in claims if claim.verdict != "invalid"]
    named = {name for settings in every for name in settings if not name.startswith("max_")}
    varying = {name for name in named if len(named) <= 3 or len({str(settings.get(name)) for settings in every}) > 1}
    metrics = [c.metric or "" for _, c in claims]
    return {
        data.unit.capitalize(): ("r", [str(row.line) for row, _ in claims]),
        "Label": ("l", [row.label[:40] for row, _ in claims]),
        "Method": ("l", [c.method for _, c in claims]),
        "Policy": ("l", [policy_text(c.policy or row.policy, data.labels) if row.policy else "" for row, c in claims]),
        "With": ("l", [_settings_text(c, varying) for _, c in claims]),
        "Metric": ("l", metrics if set(metrics) - {"", "profit"} else []),
        "Claimed": ("r", ["" if c.claimed is None else f"{c.claimed:.10g}" for _, c in claims]),
        "Exact": ("r", ["" if c.judged_by == "simulation" else amount(c.exact, 4, 4) for _, c in claims]),
        "Error": ("r", [amount(c.error, 4, 1) for _, c in claims]),
        "%Error": ("r", [fixed(c.percent_error) for _, c in claims]),
        "Tolerance": ("r", [amount(c.tolerance, 4, 1) for _, c in claims]),
        "Simulated": ("r", ["" if c.simulated is None else interval(c.ci_low, c.ci_high, 3) for _, c in claims]),
        "Verdict": ("l", [c.verdict + ", optimal" * bool(r.optimum and r.optimum["confirmed"]) for r, c in claims]),
    }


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


def _to_print(claims: Claims, data: CheckData) -> Columns:
    """Every claim, with all that checking it again needs."""
    inputs = [inputs_of(*pair) for pair in claims]
    return {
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


def _paint(claims: Claims, unit: str, figure: Figure) -> None:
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
