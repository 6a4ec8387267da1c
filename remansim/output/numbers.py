"""Numbers for people. Files keep full precision; these are for tables and sentences."""

import math
from collections.abc import Mapping
from typing import Any

MISSING = "n/a"


def defined(value: float | None) -> bool:
    return value is not None and not math.isnan(value)


def fixed(value: float | None, digits: int = 2) -> str:
    """A fixed number of decimals, unless that would hide a small value or swamp a large one."""
    if value is None or math.isnan(value):
        return MISSING
    if digits > 2 and 0 < abs(value) < 10.0**-digits:
        return f"{value:.1e}"
    return f"{value:z.{digits}f}" if abs(value) < 1e12 else f"{value:.6e}"


def interval(low: float | None, high: float | None, digits: int = 2) -> str:
    return f"[{fixed(low, digits)}, {fixed(high, digits)}]" if defined(low) else MISSING


def plus_minus(estimate: Mapping[str, Any], digits: int = 2, value: str = "value") -> str:
    """`468.03 ± 0.46`, with more decimals if the interval needs them, or the value alone if it has none."""
    if not defined(estimate.get("ci_high")):
        return fixed(estimate[value], digits)
    half_width = estimate["ci_high"] - estimate[value]
    if half_width > 0:
        digits = min(max(digits, 1 - math.floor(math.log10(half_width))), 6)
    return f"{fixed(estimate[value], digits)} ± {fixed(half_width, digits)}"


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
