"""Late in a very long run, floating point cannot tell the times of a very fast clock apart."""

import math
from collections.abc import Mapping

from modelling.model import ClockFacts

_TOO_COARSE = 1e-3  # of a clock's mean time. A race between two such clocks is then off by about a quarter of this


def rounding_warnings(clocks: Mapping[str, ClockFacts], length: float) -> list[str]:
    """For runs of about this length."""
    name = max(clocks, key=lambda name: clocks[name].rate, default="")
    if not (name and math.ulp(length) * clocks[name].rate > _TOO_COARSE):
        return []
    return [
        f"A run lasts about {length:.2g}, and {name} takes only about {1 / clocks[name].rate:.2g}. Such short times "
        "are spoilt by rounding, and so is which clock rings first. Use evaluate, or make that step a rule."
    ]
