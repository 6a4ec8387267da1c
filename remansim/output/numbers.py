"""Numbers for people. Files keep full precision; these are for tables and sentences."""

import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any

from modelling.metrics import Labels

MISSING = "n/a"


def defined(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def fixed(value: float | None, digits: int = 2) -> str:
    if value is None or math.isnan(value):
        return MISSING
    return f"{value:z.{digits}f}" if abs(value) < 1e12 else f"{value:.6e}"


def amount(value: float | None, digits: int = 2, figures: int = 4) -> str:
    """With at least `digits` decimals and `figures` significant figures, since the user's units can be any size."""
    if value is None or not math.isfinite(value) or value == 0:
        return fixed(value, digits)
    needed = figures - 1 - math.floor(math.log10(abs(value)))
    return fixed(value, max(digits, needed)) if needed <= 7 else f"{value:.{figures - 1}e}"


def interval(low: float | None, high: float | None, digits: int = 2) -> str:
    return f"[{amount(low, digits, digits)}, {amount(high, digits, digits)}]" if defined(low) else MISSING


def plus_minus(value: float, low: float, high: float, digits: int = 2, *, lopsided: bool = False) -> str:
    """`468.03 ± 0.46`, with more decimals if the interval needs them, or the value alone if it has none.

    An interval that is not centred on the value is `lopsided`, and is shown by its two ends.
    """
    if not defined(high):
        return amount(value, digits)
    if lopsided:
        return f"{amount(value, digits, 3)} {interval(low, high, digits)}"
    half_width = high - value if high - value > 1e-12 * abs(value) else 0.0  # any less is rounding
    needed = 1 - math.floor(math.log10(half_width)) if half_width > 0 else 0
    if needed > 7:
        return f"{amount(value, digits, 6)} ± {half_width:.1e}"
    return f"{fixed(value, max(digits, needed))} ± {fixed(half_width, max(digits, needed))}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def under(prefix: str, row: Mapping[str, Any]) -> dict[str, Any]:
    """The columns that start with a prefix, without it."""
    return {name.removeprefix(prefix): value for name, value in row.items() if name.startswith(prefix)}


def listed(values: Iterable[object]) -> str:
    return f"({', '.join(map(str, values))})"


def levels_text(policy: Mapping[str, Any], labels: Labels) -> str:
    """The whole-number decisions alone, as in `(16, 6, 4)`."""
    return listed(policy[name] for name in labels.whole_decisions)


def policy_text(policy: Mapping[str, Any], labels: Labels) -> str:
    """Every decision that has a value, as in `(16, 6, 4, 35.34, 52.14)`. Other keys of `policy` are ignored.

    The decisions of a user's own model are given with their names.
    """
    if labels.title:
        return listed(f"{name} = {value:.6g}" for name, value in policy.items() if name in labels.decisions)
    given = [policy[name] for name in labels.continuous_decisions if policy.get(name) is not None]
    rounded = (fixed(value) if abs(value) >= 1 or value == 0 else f"{value:.3g}" for value in given)
    return listed([*(policy[name] for name in labels.whole_decisions), *rounded])


def subject(policy: Mapping[str, Any], labels: Labels) -> str:
    """What a page is about: `policy (16, 6, 4, 35.34, 52.14)`, or a user's model with its decisions."""
    if not labels.title:
        return f"policy {policy_text(policy, labels)}"
    return f"“{labels.title}” {policy_text(policy, labels)}" if labels.decisions else f"“{labels.title}”"


def metric_name(name: str, labels: Labels) -> str:
    """For tables and sentences. A user's own model has the names that its file and the options use."""
    return name if labels.title else labels.metrics[name].label


def axis_label(name: str, labels: Labels) -> str:
    metric = labels.metrics[name]
    if metric.kind == "time":  # those of customers can be longer than an axis
        return textwrap.fill(metric.label, 32, break_long_words=False)
    return f"{metric.label} per unit of time" if metric.kind in ("profit", "cash") else metric.label
