"""Where a policy stands against its bounds and constraints."""

import math
from typing import Any, Literal, NamedTuple

from analytic.evaluation import Evaluation
from experiments.studies.simulate import Simulation
from modelling.metrics import Estimate
from modelling.model import Condition, margins_of
from modelling.region import Point, Region

_AT = 1e-5  # a share of a range, or of a constraint's scale


class Bound(NamedTuple):
    """A decision that stands at its min or its max."""

    decision: str
    side: Literal["min", "max"]
    value: float


def bounds_reached(names: tuple[str, ...], region: Region, point: Point) -> list[Bound]:
    """A decision that has only one possible value is left out."""
    lows, highs = (*region.min_whole, *region.lower), (*region.max_whole, *region.upper)
    reached = []
    for n, (name, value, low, high) in enumerate(zip(names, (*point[0], *point[1]), lows, highs, strict=False)):
        near = 0 if n < len(point.whole) else max(_AT * min(high - low, max(abs(value), 1)), 1e-13 * (high - low))
        if low < high and min(value - low, high - value) <= near:
            reached.append(Bound(name, "min", low) if value - low <= near else Bound(name, "max", high))
    return reached


def constraints_met(score: Evaluation | Simulation) -> list[dict[str, Any]]:
    """For each constraint on metrics: its narrowest margin, the metrics that it names, and a verdict.

    A margin is how far the two sides are apart, and is negative where the constraint is broken.
    """
    conditions = score.system.conditions
    if isinstance(score, Simulation):
        margins = score.margins
    else:
        margins = [Estimate(condition.margin(score.metrics)) for condition in conditions]
    found: dict[str, dict[str, Any]] = {}
    for condition, margin in sorted(zip(conditions, margins, strict=True), key=lambda pair: -pair[1].value):
        named = dict.fromkeys(part for own in conditions if own.text == condition.text for part in own.parts)
        verdict = _verdict(condition, margin, score)
        found[condition.text] = {"constraint": condition.text, "metrics": list(named), "verdict": verdict}
        found[condition.text] |= margin.to_dict() if isinstance(score, Simulation) else {"value": margin.value}
    return [found[text] for text in dict.fromkeys(condition.text for condition in conditions)]


def _verdict(condition: Condition, margin: Estimate, score: Evaluation | Simulation) -> str:
    if isinstance(score, Evaluation):
        if margins_of([condition], score.metrics).violation:
            return "is broken"
        return "binds" if margin.value <= _AT * condition.scale else "holds"
    if math.isnan(margin.value) or margin.ci_high < 0 or (condition.is_equality and margin.ci_low > 0):
        return "is broken"
    return "holds" if margin.ci_low >= 0 else "may be broken"
