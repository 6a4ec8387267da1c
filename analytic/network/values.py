"""Every metric of a model file, from what any exact method adds up."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from modelling.network.instance import Instance, with_derived


class Totals(NamedTuple):
    """Per unit of time: the flow and the cash of each event, each averaged expression, and each part of the state."""

    flows: Sequence[float]
    cash: Sequence[float]
    averages: Sequence[float]
    means: Sequence[float]


def only_by_following(instance: Instance) -> list[str]:
    """The values that the counts in a state do not give."""
    percentiles = (name for stay in instance.binned for name, _ in stay.percentiles)
    return [*instance.item_sums, *percentiles, *instance.swaps, *instance.run_sums]


def all_values(instance: Instance, totals: Totals, of_runs: Mapping[str, float]) -> dict[str, float]:
    """Every metric, and each average within a measure. Those that need an item or a run to be followed are NaN."""
    values = dict(zip(instance.events, map(float, totals.flows), strict=True))
    values |= zip(("running_cost", *dict(instance.averages)), totals.averages, strict=True)
    values |= dict.fromkeys(only_by_following(instance), math.nan) | dict(of_runs)
    money = [-values["running_cost"]]
    for name, mean in zip(instance.state_names, totals.means, strict=True):
        values[name if "." in name else f"{name}.mean"] = mean
    for stock in instance.stocks:
        values[f"{stock.name}.cost"] = cost = stock.holding_cost * values[f"{stock.name}.mean"] + 0.0
        money.append(-cost)
    cash: dict[str, list[float]] = {}
    for event, amount in zip(instance.events, totals.cash, strict=True):
        cash.setdefault(event.partition(".")[0], []).append(amount)
    for move in instance.own_moves:
        values[f"{move.name}.flow"] = math.fsum(values[outcome.metric] for outcome in move.outcomes)
        values[f"{move.name}.cash"] = math.fsum(cash[move.name])
        money += cash[move.name]
    return with_derived(instance.derived, values | {"profit": math.fsum(money) + 0.0})
