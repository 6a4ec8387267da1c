"""How the time that items stay is named and held, whether it is simulated or exact.

A *stay* is the wait in a stock, the time in the system of a kind of item, or the length of a run that ends. An item's
wait ends when it is taken, so a reserved station's job time is not part of it.
"""

import re
from collections.abc import Collection, Iterable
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


def mean_name(labels: Labels, subject: str) -> str:
    """The metric for the mean stay of a stock or a kind."""
    return f"{subject}.time" if subject in labels.timed else f"{subject}.wait"


def percentile_names(labels: Labels, subject: str) -> dict[str, float]:
    """The name of each percentile's metric, with the share of items that stay longer."""
    return {f"{mean_name(labels, subject)}_p{percent}": (100 - percent) / 100 for percent in PERCENTILES}


def is_a_percentile(metric: str) -> bool:
    return bool(re.search(r"\.(wait|time)_p\d+$", metric))


def stay_words(subject: str, kinds: Collection[str], run: str) -> str:
    words = subject.replace("_", " ")
    return (
        "length of a run"
        if subject == run
        else f"time in the system: {words}"
        if subject in kinds
        else f"wait in {words}"
    )


def stocks_named(labels: Labels, given: Any) -> tuple[str, ...]:
    """The stocks and kinds in a list, or in text with commas. A name may be in any letter case, or be a metric's."""
    items = [] if given is None else given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    known = [*labels.stocks, *labels.timed]
    folded, found = {fold_name(subject): subject for subject in known}, []
    for word in filter(None, (word.strip() for item in items for word in str(item).split(","))):
        name = word.partition(".wait")[0].partition(".time")[0]
        if (subject := name if name in known else folded.get(fold_name(name))) is None:
            advice = did_you_mean(name, known) if known else "It has none."
            raise FieldError(
                "waits", f"'{word}' is not a stock{' or a kind' * bool(labels.kinds)} of this model. {advice}"
            )
        found.append(subject)
    return tuple(dict.fromkeys(found))


def with_waits(labels: Labels, subjects: Iterable[str]) -> Labels:
    """The labels, with the mean stay and its percentiles for these stocks and kinds."""
    added = {}
    for subject in subjects:
        words, mean = stay_words(subject, labels.kinds, labels.run), mean_name(labels, subject)
        added[mean] = labels.metrics.get(mean, Metric(f"Mean {words}", "time"))
        for name, percent in zip(percentile_names(labels, subject), PERCENTILES, strict=True):
            added[name] = Metric(f"{percent}th percentile of the {words}", "time")
    metrics: dict[str, Metric] = {}
    for name, metric in labels.metrics.items():
        metrics |= {name: metric} | {own: item for own, item in added.items() if own.startswith(f"{name}_p")}
    return replace(labels, metrics=metrics | added) if added else labels
