"""How the waiting times in a stock are named and held, whether they are simulated or exact.

Items leave a stock first in, first out. An item's wait ends when it is taken, so a reserved station's job time is not
part of it.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

from modelling.errors import FieldError, did_you_mean
from modelling.metrics import Labels, Metric
from modelling.reading.text import fold_name

PERCENTILES = (50, 90, 95, 99)
PLOTTED_TAIL = 0.005  # a curve goes on until this share of items waits longer
CURVE_POINTS = 81


@dataclass(frozen=True)
class WaitCurve:
    """The share of items that wait `longer` than each of some `times`. A simulated curve has an interval for each.

    Attributes:
        items: How many were followed by simulation.
        residual: For an exact curve, the chain's residual, or the share of items that was left out if that is larger.
    """

    times: list[float]
    longer: list[float]
    ci_low: list[float] | None = None
    ci_high: list[float] | None = None
    items: int | None = None
    residual: float | None = None


def percentile_names(stock: str) -> dict[str, float]:
    """The name of each percentile's metric, with the share of items that wait longer."""
    return {f"{stock}.wait_p{percent}": (100 - percent) / 100 for percent in PERCENTILES}


def stocks_named(labels: Labels, given: Any) -> tuple[str, ...]:
    """The stocks in a list, or in text with commas. A name may be in any letter case, or be that of a wait's metric."""
    items = [] if given is None else given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    folded, found = {fold_name(stock): stock for stock in labels.stocks}, []
    for word in filter(None, (word.strip() for item in items for word in str(item).split(","))):
        name = word.partition(".wait")[0]
        if (stock := name if name in labels.stocks else folded.get(fold_name(name))) is None:
            advice = did_you_mean(name, labels.stocks) if labels.stocks else "It has none."
            raise FieldError("waits", f"'{word}' is not a stock of this model. {advice}")
        found.append(stock)
    return tuple(dict.fromkeys(found))


def with_waits(labels: Labels, stocks: Iterable[str]) -> Labels:
    """The labels, with the mean wait and its percentiles for these stocks."""
    added = {}
    for stock in stocks:
        words = stock.replace("_", " ")
        added[f"{stock}.wait"] = labels.metrics.get(f"{stock}.wait", Metric(f"Mean wait in {words}", "time"))
        for name, percent in zip(percentile_names(stock), PERCENTILES, strict=True):
            added[name] = Metric(f"{percent}th percentile of the wait in {words}", "time")
    metrics: dict[str, Metric] = {}
    for name, metric in labels.metrics.items():
        metrics |= {name: metric} | {own: item for own, item in added.items() if own.startswith(f"{name}_p")}
    return replace(labels, metrics=metrics | added) if added else labels
