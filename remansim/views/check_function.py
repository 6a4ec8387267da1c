"""The page of `check_function`: whether a user's own function gives the exact values."""

from dataclasses import replace

from remansim.output.numbers import subject
from remansim.output.page import Page, Text
from remansim.views import metrics
from remansim.views.shapes import PolicyData, ResultData, Shape, SystemData


class CounterexampleData(Shape):
    system: SystemData
    policy: PolicyData
    claimed: float | None
    exact: float
    raised: str
    explanations: list[str]
    noise: float = 0


class FunctionCheckData(ResultData):
    metric: str
    cases: int
    failures: int
    counterexample: CounterexampleData | None
    verdict: str


def page(data: FunctionCheckData) -> Page:
    title, found = f"Check of a function for {data.metric}", data.counterexample
    methods = {"sampler": "The choice of test cases"}
    if not found:
        agrees = f"It agrees on all {data.cases} cases (seed {data.seed})."
        return Page(title, [Text(agrees, strong=True, tone="good")], methods=methods)
    gives = "gives no finite number" if found.claimed is None else f"gives {found.claimed or 0:.8g}"
    does = f"raises {found.raised}" if found.raised else gives
    simulated = f"simulation gives {found.exact:.6g} ± {found.noise:.2g}"
    right = simulated if found.noise else f"the exact value is {found.exact:.8g}"
    matches = "; or ".join(found.explanations)
    slips = f"That matches {matches}." if matches else "None of the usual slips explains it."
    smallest = f"The smallest is {subject(found.policy, data.labels)} with the values below."
    blocks = [
        Text(f"It differs on {data.failures} of {data.cases} cases (seed {data.seed}).", strong=True, tone="bad"),
        Text(f"{smallest} There it {does}, and {right}. {slips}"),
        replace(metrics.system_blocks(found.system, data.labels)[-1], where="everywhere"),
    ]
    return Page(title, blocks, methods=methods)
