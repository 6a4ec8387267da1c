"""Numbers for people. Files keep full precision; these are for tables and sentences."""

import math
from collections.abc import Mapping
from typing import Any

MISSING = "n/a"


def defined(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def fixed(value: float | None, digits: int = 2) -> str:
    if value is None or math.isnan(value):
        return MISSING
    return f"{value:z.{digits}f}" if abs(value) < 1e12 else f"{value:.6e}"


def amount(value: float | None, digits: int = 2, figures: int = 4) -> str:
    """At least these decimals and these significant figures, since units of time and money are the user's."""
    if value is None or not math.isfinite(value) or value == 0:
        return fixed(value, digits)
    needed = figures - 1 - math.floor(math.log10(abs(value)))
    return fixed(value, max(digits, needed)) if needed <= 7 else f"{value:.{figures - 1}e}"


def interval(low: float | None, high: float | None, digits: int = 2) -> str:
    return f"[{amount(low, digits, digits)}, {amount(high, digits, digits)}]" if defined(low) else MISSING


def plus_minus(estimate: Mapping[str, Any], digits: int = 2, value: str = "value") -> str:
    """`468.03 ± 0.46`, with more decimals if the interval needs them, or the value alone if it has none.

    A lopsided interval is shown by its ends.
    """
    if not defined(estimate.get("ci_high")):
        return amount(estimate[value], digits)
    if estimate.get("seldom_seen"):
        return f"{amount(estimate[value], digits, 3)} {interval(estimate['ci_low'], estimate['ci_high'], digits)}"
    half_width = estimate["ci_high"] - estimate[value]
    needed = 1 - math.floor(math.log10(half_width)) if half_width > 0 else 0
    if needed > 7:
        return f"{amount(estimate[value], digits, 6)} ± {half_width:.1e}"
    return f"{fixed(estimate[value], max(digits, needed))} ± {fixed(half_width, max(digits, needed))}"


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def counted(count: int, noun: str, plural: str = "") -> str:
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def under(prefix: str, row: Mapping[str, Any]) -> dict[str, Any]:
    """The columns that start with a prefix, without it."""
    return {name.removeprefix(prefix): value for name, value in row.items() if name.startswith(prefix)}


def levels_text(policy: Mapping[str, Any]) -> str:
    return f"({policy['R']}, {policy['S1']}, {policy['S2']})"


def policy_text(policy: Mapping[str, Any]) -> str:
    given = [policy[name] for name in ("p1", "p2", "p3") if policy.get(name) is not None]
    prices = (fixed(price) if abs(price) >= 1 or price == 0 else f"{price:.3g}" for price in given)
    return f"{levels_text(policy)[:-1]}, {', '.join(prices)})"
