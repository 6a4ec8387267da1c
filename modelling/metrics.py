"""The names of what is measured. Simulation and exact solver fill them in, each in its own way."""

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

Kind = Literal["profit", "revenue", "cost", "stock", "share", "flow"]


class Metric(NamedTuple):
    label: str
    kind: Kind


# Money and flows are per unit of time. Costs are positive, and profit is revenues less costs.
METRICS = {
    "profit": Metric("Profit", "profit"),
    "revenue_1": Metric("Revenue, stock 1", "revenue"),
    "revenue_2": Metric("Revenue, stock 2", "revenue"),
    "purchase_cost": Metric("Buying returns", "cost"),
    "disposal_cost": Metric("Disposal", "cost"),
    "refurbishing_cost": Metric("Refurbishing", "cost"),
    "remanufacturing_cost": Metric("Remanufacturing", "cost"),
    "manufacturing_cost": Metric("Manufacturing", "cost"),
    "holding_cost_returns": Metric("Holding returns", "cost"),
    "holding_cost_1": Metric("Holding stock 1", "cost"),
    "holding_cost_2": Metric("Holding stock 2", "cost"),
    "lost_sale_cost_1": Metric("Lost sales, stock 1", "cost"),
    "lost_sale_cost_2": Metric("Lost sales, stock 2", "cost"),
    "mean_returns": Metric("Mean returns held", "stock"),
    "mean_stock_1": Metric("Mean stock 1", "stock"),
    "mean_stock_2": Metric("Mean stock 2", "stock"),
    "fill_rate_1": Metric("Fill rate, stock 1", "share"),
    "fill_rate_2": Metric("Fill rate, stock 2", "share"),
    "disposal_share": Metric("Share of returns disposed of", "share"),
    "refurbishing_utilisation": Metric("Utilisation, refurbishing", "share"),
    "remanufacturing_utilisation": Metric("Utilisation, remanufacturing", "share"),
    "manufacturing_utilisation": Metric("Utilisation, manufacturing", "share"),
    "returns_stored": Metric("Returns stored", "flow"),
    "returns_disposed": Metric("Returns disposed of", "flow"),
    "sales_1": Metric("Sales, stock 1", "flow"),
    "lost_sales_1": Metric("Lost sales, stock 1", "flow"),
    "sales_2": Metric("Sales, stock 2", "flow"),
    "lost_sales_2": Metric("Lost sales, stock 2", "flow"),
    "refurbishing_throughput": Metric("Throughput, refurbishing", "flow"),
    "remanufacturing_throughput": Metric("Throughput, remanufacturing", "flow"),
    "manufacturing_throughput": Metric("Throughput, manufacturing", "flow"),
}
REVENUES = tuple(name for name, metric in METRICS.items() if metric.kind == "revenue")
COSTS = tuple(name for name, metric in METRICS.items() if metric.kind == "cost")
STOCKS = ("returns", "stock_1", "stock_2")


@dataclass(frozen=True, slots=True)
class Estimate:
    """A simulated value with its confidence interval. What is undefined is NaN.

    Something that was seldom or never seen has a lopsided interval, with its `ends` given. Its `half_width` is
    then the distance to the farther end.
    """

    value: float
    half_width: float = math.nan
    standard_error: float = math.nan
    ends: tuple[float, float] | None = field(default=None, repr=False)

    @property
    def seldom_seen(self) -> bool:
        return self.ends is not None

    def within(self, low: float, high: float) -> "Estimate":
        """The same value, with an interval that has these ends."""
        return Estimate(self.value, max(self.value - low, high - self.value), self.standard_error, (low, high))

    @property
    def ci_low(self) -> float:
        return self.ends[0] if self.ends else self.value - self.half_width

    @property
    def ci_high(self) -> float:
        return self.ends[1] if self.ends else self.value + self.half_width

    def to_dict(self) -> dict[str, float]:
        return {
            "value": self.value,
            "ci_low": self.ci_low,
            "ci_high": self.ci_high,
            "standard_error": self.standard_error,
            **({"seldom_seen": True} if self.ends else {}),
        }

    def __float__(self) -> float:
        return self.value

    def __format__(self, spec: str) -> str:
        spec = spec or ".6g"
        if self.ends:
            return f"{self.value:{spec}} [{self.ci_low:{spec}}, {self.ci_high:{spec}}]"
        interval = "" if math.isnan(self.half_width) else f" ± {self.half_width:{spec}}"
        return f"{self.value:{spec}}{interval}"

    def __str__(self) -> str:
        return format(self)


def less_is_better(metric: str) -> bool:
    return METRICS[metric].kind in ("cost", "stock") or "dispos" in metric or "lost" in metric


def percent_error(value: float, reference: float) -> float:
    """The paper's %Error, over the size of the reference so that a loss gives a positive figure too."""
    return 100 * abs(value - reference) / abs(reference) if reference else math.nan
