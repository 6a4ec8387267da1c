"""What the explorer's sliders set, and over what ranges."""

import math
import re
from typing import NamedTuple

from modelling.network.network import Network

STEP = ".values."  # between a schedule and the number of a step, in the name of a slider
_PLAIN_NUMBERS = {
    "stocks": ("capacity",),
    "arrivals": ("rate", "mean_time"),
    "stations": ("servers", "rate", "mean_time"),
    "timeouts": ("rate", "mean_time"),
}


class Slider(NamedTuple):
    """A number may be typed beyond `low` and `high`, and the slider then grows."""

    name: str
    label: str
    group: str
    value: float
    low: float
    high: float
    step: float
    is_whole: bool


def slider(
    name: str, label: str, group: str, value: float, *, whole: bool, low: float | None = None, high: float | None = None
) -> Slider:
    """By default it runs from zero to about three times the value."""
    size = 3 * abs(value) or 1
    if whole:
        ends = 0 if low is None else low, max(size, value + 4) if high is None else high
        return Slider(name, label, group, value, min(ends[0], value), max(ends[1], value), 1, True)
    step = float(
        f"1e{math.floor(math.log10(size if high is None or not high - (low or 0) else abs(high - (low or 0)))) - 2}"
    )
    top = float(f"{math.ceil(size / (10 * step) - 1e-9) * 10 * step:.3g}") if high is None else high
    bottom = (-top if value < 0 else 0) if low is None else low
    return Slider(name, label, group, value, min(bottom, value), max(top, value), step, False)


def sliders_of(model: Network) -> list[Slider]:
    """One for each decision and parameter, and for each rate, time, size or step that is a plain number."""
    tables, found = model.to_dict(), []
    for name, own in tables.get("decisions", {}).items():
        ends = {"low": own.get("min"), "high": own.get("max")}
        found.append(slider(name, model.describe(name), "Decisions", own["value"], whole=model.is_whole(name), **ends))
    for name, value in model.parameters.items():
        is_share = 0 <= value <= 1 and re.search("(?i)chance|share|prob|yield", model.describe(name))
        high = 1 if is_share else None
        found.append(slider(name, model.describe(name), "Parameters", value, whole=model.is_whole(name), high=high))
    for section, keys in _PLAIN_NUMBERS.items():
        for part, own in tables.get(section, {}).items():
            for name, value in ((f"{part}.{key}", own[key]) for key in keys if isinstance(own.get(key), int | float)):
                found.append(slider(name, model.describe(name), "Other numbers", value, whole=model.is_whole(name)))
    for name, schedule in tables.get("schedules", {}).items():
        plain = {n: value for n, value in enumerate(schedule["values"], 1) if isinstance(value, int | float)}
        for n, value in plain.items():
            label = f"{model.describe(name)}, in step {n}"
            found.append(slider(f"{name}{STEP}{n}", label, "Schedules", value, whole=model.is_whole(name)))
    if isinstance(rate := tables.get("discount_rate"), int | float):
        found.append(slider("discount_rate", "Discount rate", "Discounting", rate, whole=False))
    return [own for own in found if math.isfinite(own.high)]
