"""Every metric of a model file, from what any exact method adds up."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from modelling.network.instance import Instance, with_derived


class Totals(NamedTuple):
    """Per unit of time: the flow and the cash of each event, each averaged expression, and each part of the state."""

    flows: Sequence[float]
    cash: Sequence[float]
    averages: Sequence[float]
    means: Sequence[float]


def all_values(instance: Instance, totals: Totals) -> dict[str, float]:
    """Every metric, and each average within a measure."""
    values = dict(zip(instance.events, map(float, totals.flows), strict=True))
    values |= zip(("running_cost", *dict(instance.averages)), totals.averages, strict=True)
    money = [-values["running_cost"]]
    for name, mean in zip(instance.state_names, totals.means, strict=True):
        values[name if "." in name else f"{name}.mean"] = mean
    for stock in instance.stocks:
        values[f"{stock.name}.cost"] = cost = stock.holding_cost * values[f"{stock.name}.mean"] + 0.0
        money.append(-cost)
    cash: dict[str, list[float]] = {}
    for event, amount in zip(instance.events, totals.cash, strict=True):
        cash.setdefault(event.partition(".")[0], []).append(amount)
    for move in (*(part.move for part in instance.clocked), *instance.rules):
        values[f"{move.name}.flow"] = math.fsum(values[outcome.metric] for outcome in move.outcomes)
        values[f"{move.name}.cash"] = math.fsum(cash[move.name])
        money += cash[move.name]
    return with_derived(instance.derived, values | {"profit": math.fsum(money) + 0.0})
