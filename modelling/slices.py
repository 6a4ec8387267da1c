"""The metrics for each slice of a day or a cycle, whether they are simulated or exact.

A slice's value is its mean total over the mean time that runs spend in it. A wait belongs to the slice in which the
item came. All that happens at the edge between two slices belongs to the later one.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from modelling.errors import FieldError
from modelling.metrics import Estimate, Labels
from modelling.model import Model
from modelling.seasons import common_cycle

MAX_SLICES = 500
IN_THE_LAST = 0.01  # the least share of the runs that gets to the last slice of a day


@dataclass(frozen=True)
class Slices:
    """`edges` says when each slice ends. With endings, the last edge is infinite. An exact value has no interval.

    Attributes:
        labels: Those of the model as a model file.
        metrics: Each one's value in each slice.
    """

    edges: list[float]
    labels: Labels
    metrics: dict[str, list[Estimate]]
    residual: float = math.nan

    @property
    def starts(self) -> list[float]:
        return [0.0, *self.edges[:-1]]

    def to_dict(self) -> dict[str, Any]:
        values = {name: [own.to_dict() for own in each] for name, each in self.metrics.items()}
        return {"edges": self.edges, "labels": self.labels.to_dict(), "metrics": values, "residual": self.residual}


def slices_from(
    edges: list[float], labels: Labels, found: Sequence[dict[str, Estimate]], residual: float = math.nan
) -> Slices:
    """From the metrics of each slice. Those that have no value in any are left out."""
    names = [name for name, metric in labels.metrics.items() if not metric.unused]
    defined = [name for name in names if not all(math.isnan(own[name].value) for own in found)]
    return Slices(edges, labels, {name: [own[name] for own in found] for name in defined}, residual)


def slice_rows(slices: Slices | None) -> list[dict[str, Any]]:
    if slices is None:
        raise FieldError("by", "was not given, so this result has no slices.")
    spans = list(zip(slices.starts, slices.edges, strict=True))
    return [
        {"from": first, "to": last, "metric": name, **own.to_dict()}
        for name, each in slices.metrics.items()
        for (first, last), own in zip(spans, each, strict=True)
    ]


def require_a_day_or_a_cycle(model: Model) -> None:
    if not (model.ends or model.repeating):
        raise FieldError(
            "by",
            "needs a day or a cycle to cut up, and this model has no endings, and no seasons or schedules that repeat. "
            "To follow it from its start, use transient.",
        )
    if not model.ends and common_cycle(model.repeating) == math.inf:
        raise FieldError("by", "needs a cycle, and the periods of the seasons and schedules have none in common.")


def edges_for(model: Model, length: float, longest_usual_run: Callable[[], float]) -> list[float]:
    """If runs end, `longest_usual_run` gives the time that the share `IN_THE_LAST` of them exceeds."""
    whole = longest_usual_run() if model.ends else common_cycle(model.repeating) or 0.0
    if (count := max(math.ceil(whole / length * (1 - 1e-6)), 1)) > MAX_SLICES:
        what = f"runs of up to about {whole:.3g}" if model.ends else f"the cycle of {whole:g}"
        raise FieldError("by", f"{length:g} would cut {what} into {count:,} slices. The most is {MAX_SLICES}.")
    return [*(n * length for n in range(1, count)), math.inf if model.ends else whole]
