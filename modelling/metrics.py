"""How a model names its metrics, and how a simulated value is held with its interval."""

import json
import math
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

Kind = Literal["profit", "revenue", "cost", "cash", "stock", "servers", "time", "share", "flow", "measure", "value"]


@dataclass(frozen=True)
class Metric:
    """A quantity that is measured. Costs are positive and lower the profit. Cash has either sign, and adds to it.

    Attributes:
        unwanted: Marks a flow or a share, such as lost sales, of which less is better.
        unused: Marks money that the model does not have, so that it is zero and pages leave it out.
    """

    label: str
    kind: Kind
    unwanted: bool = False
    unused: bool = False

    @property
    def less_is_better(self) -> bool:
        return self.unwanted or self.kind in ("cost", "stock", "time")


@dataclass(frozen=True)
class Labels:
    """The names that a model gives to what is measured and decided. A saved result keeps them, for its views.

    Attributes:
        metrics: Every metric, in the order of a table. One of them is called `profit`.
        stocks: The label of each stock.
        kinds: The kinds of item that a model file names.
        run: If the model's runs end, what a run is called in metrics such as `run.time`. Otherwise it is empty.
        mean_stocks: For each stock, the metric that is its average over time.
        ratios: Each metric that is the first of two flows over the sum of both.
        whole_decisions, continuous_decisions: What a policy can hold.
        symbols: The short symbol of any parameter that has one, by its dotted key.
        whole_noun, continuous_noun: What one decision of each kind is called, such as "level" and "price".
        partners: For a continuous decision, a whole one about the same stock. Plots give the two one colour.
        execution, variance_reduction, ratio_noun: Words for a report's methods section: how events are simulated,
            what control variates do, and what the ratios are.
        formula_notes: For each unusual formula for profit, a sentence for an exact result and one for a validation.
        title: The name of a user's own model. Its pages show each metric by its name, as the user writes it.
        objective, minimises: The metric that an optimiser seeks, and in which direction.
        main: The metric that a study is about, unless the user names another. It is the objective, if there is one.
    """

    metrics: dict[str, Metric]
    stocks: dict[str, str]
    mean_stocks: dict[str, str]
    ratios: dict[str, tuple[str, str]] = field(default_factory=dict)
    whole_decisions: tuple[str, ...] = ()
    continuous_decisions: tuple[str, ...] = ()
    symbols: dict[str, str] = field(default_factory=dict)
    whole_noun: str = "whole value"
    continuous_noun: str = "continuous value"
    partners: dict[str, str] = field(default_factory=dict)
    execution: str = "Next-event simulation (SimPy), or compiled code on the same sample path."
    variance_reduction: str = "Control variates reduce the variance."
    ratio_noun: str = "Shares of arrivals"
    formula_notes: dict[str, tuple[str, str]] = field(default_factory=dict)
    title: str = ""
    objective: str = "profit"
    minimises: bool = False
    main: str = "profit"
    kinds: tuple[str, ...] = ()
    run: str = ""

    @property
    def timed(self) -> tuple[str, ...]:
        """What has a `time`, as a stock has a `wait`."""
        return (*self.kinds, self.run) if self.run else self.kinds

    @property
    def decisions(self) -> tuple[str, ...]:
        return self.whole_decisions + self.continuous_decisions

    @property
    def sign(self) -> int:
        """What the objective is multiplied by, to give a value to maximise."""
        return -1 if self.minimises else 1

    def less_is_better(self, metric: str) -> bool:
        """As the model's objective says, or else as the kind of metric does."""
        return self.minimises if metric == self.objective else self.metrics[metric].less_is_better

    def of_kind(self, *kinds: Kind) -> list[str]:
        """The names of the metrics of these kinds, without those that are unused."""
        return [name for name, metric in self.metrics.items() if metric.kind in kinds and not metric.unused]

    @property
    def totalled(self) -> list[str]:
        """The metrics that also have a total for a whole run, if runs end."""
        return self.of_kind("profit", "cash", "cost", "flow") if self.run else []

    def to_dict(self) -> dict[str, Any]:
        data: dict[str, Any] = json.loads(json.dumps(asdict(self)))
        return {key: value for key, value in data.items() if value or key not in ("kinds", "run")}


@dataclass(frozen=True, slots=True)
class Estimate:
    """A simulated value with its confidence interval. What is undefined is NaN.

    Something that was seldom or never seen has a lopsided interval, with its `ends` given. Its `half_width` is
    then the distance to the farther end. An interval can be lopsided for another cause, and is then not `is_rare`.
    """

    value: float
    half_width: float = math.nan
    standard_error: float = math.nan
    ends: tuple[float, float] | None = field(default=None, repr=False)
    is_rare: bool = field(default=True, repr=False)

    @property
    def seldom_seen(self) -> bool:
        return self.ends is not None and self.is_rare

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
            **({"seldom_seen": True} if self.seldom_seen else {}),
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


def percent_error(value: float, reference: float) -> float:
    """The paper's %Error, over the size of the reference so that a loss gives a positive figure too."""
    return 100 * abs(value - reference) / abs(reference) if reference else math.nan
