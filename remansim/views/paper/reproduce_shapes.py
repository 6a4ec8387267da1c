"""The shape of the JSON of `reproduce`."""

from typing import Any

from pydantic import model_validator

from experiments.runs.replications import RunLength
from remansim.output.numbers import under
from remansim.views.shapes import Cells, Number, PlanData, PolicyData, ResultData, Row, Shape

PREFIXES = {"by_method": "method_", "by_abc": "abc_", "maxima": "max_"} | {
    n: f"{n}_" for n in ("simpy", "fast", "controlled", "paper")
}


class SearchData(Row):
    """What one method found. Its `cells` also hold the policy."""

    profit: float
    seconds: float


class ScoreData(Shape):
    """One engine's simulated profit. Every figure is undefined for a problem that was searched completely."""

    profit: Number
    ci_low: Number
    ci_high: Number
    replications: int | None
    percent_error: Number
    percent_error_low: Number
    percent_error_high: Number


class FiguresData(Shape):
    """A row of Tables 4–6. The JSON is flat: the field `by_abc` gathers the keys `abc_…`, and so on."""

    cells: Cells
    by_method: SearchData
    by_abc: SearchData
    abc_profit_sd: float
    error: float
    percent_error: float

    @model_validator(mode="before")
    @classmethod
    def _gather(cls, saved: dict[str, Any]) -> dict[str, Any]:
        return saved | {name: under(prefix, saved) or None for name, prefix in PREFIXES.items()} | {"cells": saved}


class ProblemData(FiguresData):
    """The figures computed here, with those that the `paper` printed and the evidence for the verdict."""

    problem: str
    example: int
    table: int
    maxima: PolicyData
    method: str
    method_exact_profit: float
    method_residual: float
    abc_profit_best: float
    abc_runs: int
    search_percent_error: float
    simpy: ScoreData
    fast: ScoreData
    controlled: ScoreData | None = None  # not in release 0.1.0
    paper: FiguresData
    exact_at_paper_abc: Number
    exact_at_paper_method: Number
    printed_formula_at_paper_abc: Number
    revenue_ceiling: float
    audit_residual: float
    verdict: str
    reason: str
    note: str


class FitData(Shape):
    """The change to Table 1 that comes closest to explaining a table, and the most by which it misses a row."""

    change: str
    miss: Number
    tried: int


class PrecisePlanData(PlanData):
    precision: float


class ReproductionData(ResultData):
    rows: list[ProblemData]
    histories: dict[str, list[list[Number]]]
    breakdowns: dict[str, dict[str, float]]
    explanations: dict[str, dict[str, FitData]]
    seconds: float
    search_lengths: dict[str, list[RunLength]] = {}
    simpy: PlanData
    fast: PrecisePlanData
