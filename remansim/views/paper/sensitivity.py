"""The paper's sensitivity claims, with the evidence for each."""

from collections import Counter
from functools import partial

from modelling.plant.names import KEY_OF_SYMBOL
from remansim.output.numbers import levels_text
from remansim.output.page import Block, Page, Plot, Table, Text
from remansim.views.shapes import Cells, PolicyData, ResultData, Row
from remansim.views.sweep import paint_optima

_READING = (
    "A claim holds if the quantity moves as claimed at some step and against it at none. It holds in part if it moves "
    "both ways, as a price does when a whole-number level jumps. The paper does not give its ranges, so a verdict "
    "speaks for the range shown."
)


class TrendData(Row):
    """One claim of the paper, and how the quantity moved while the parameter went from `low` to `high`."""

    parameter: str
    example: int
    quantity: str
    claim: str
    verdict: str
    rises: int
    falls: int
    low: float
    high: float
    first: float
    last: float
    highest: float
    highest_at: float


class SensitivityData(ResultData):
    """`rows` are those of an exact sweep, after the columns `parameter`, `example`, `base` and `value`."""

    max_levels: PolicyData
    claims: list[TrendData]
    rows: list[Cells]
    verdicts: dict[str, str]


def page(data: SensitivityData) -> Page:
    claims, tally = data.claims, Counter(claim.verdict for claim in data.claims)
    cells = []
    for n, claim in enumerate(claims):
        about = [claim.parameter, str(claim.example), f"{claim.low:.3g} to {claim.high:.3g}"]
        if n and claims[n - 1].parameter == claim.parameter:
            about = [""] * 3
        said = f"{claim.quantity.replace('returns_disposed', 'disposals')} {claim.claim}"
        peak = f" → {claim.highest:.4g} (at {claim.highest_at:.3g})" if claim.claim == "peak" else ""
        course = f"{claim.first:.4g}{peak} → {claim.last:.4g}"
        cells.append([*about, said, course, f"{claim.rises}/{claim.falls}", claim.verdict])
    verdicts = ", ".join(f"{count} “{verdict}”" for verdict, count in tally.most_common())
    residual = max(row.get("residual") or 0 for row in data.rows)
    maxima = levels_text(data.max_levels, data.labels)
    blocks: list[Block] = [
        Text(f"Verdicts on {len(claims)} claims: {verdicts}.", strong=True),
        Table("", ["Raise", "Example", "Range", "The paper says", "Found", "Up/down", "Verdict"], cells, "lllllrl"),
        Text(_READING),
        Text(f"Each point is optimised within {maxima}. Largest residual: {residual:.1e}."),
    ]
    for name, verdict in data.verdicts.items():
        rows = [row for row in data.rows if row["parameter"] == name]
        caption = f"{name} ({KEY_OF_SYMBOL[name]}) is {rows[0]['base']:g} in example {rows[0]['example']}: {verdict}."
        blocks.append(Plot(name, caption, partial(paint_optima, rows, data.labels, "value", name), (10, 3)))
    sheets = {"claims": [claim.cells for claim in claims], "points": data.rows}
    return Page("The sensitivity claims of section 4.2", blocks, sheets)
