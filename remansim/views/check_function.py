"""The verdict on a user's own function."""

from dataclasses import replace

from remansim.output.numbers import policy_text
from remansim.output.page import Page, Text
from remansim.views import Data, metrics


def page(data: Data) -> Page:
    title, found = f"Check of a function for {data['metric']}", data["counterexample"]
    if not found:
        return Page(
            title, [Text(f"It agrees with the chain on all {data['cases']} cases (seed {data['seed']}).", strong=True)]
        )
    gives = (
        f"raises {found['raised']}"
        if found["raised"]
        else f"gives {found['claimed'] or 0:.8g}"
        if found["claimed"] is not None
        else "gives no finite number"
    )
    slips = (
        f"That matches {'; or '.join(found['explanations'])}."
        if found["explanations"]
        else "None of the usual slips explains it."
    )
    blocks = [
        Text(f"It differs on {data['failures']} of {data['cases']} cases (seed {data['seed']}).", strong=True),
        Text(
            f"The smallest is policy {policy_text(found['policy'])} on the system below. "
            f"There it {gives}, and the exact value is {found['exact']:.8g}. {slips}"
        ),
        replace(metrics.system_blocks(found["system"])[-1], where="everywhere"),
    ]
    return Page(title, blocks)
