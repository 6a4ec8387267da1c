"""A printed figure against the exact value, allowing for the digits that it was rounded to."""

import itertools
import math
from dataclasses import dataclass
from decimal import Decimal

from analytic.evaluation import evaluate
from hybrid_system.policy import Policy
from hybrid_system.system import System


def half_unit(printed: str) -> float:
    """Half of the last printed digit: 0.005 for `280.03`."""
    return 0.5 * 10.0 ** int(Decimal(printed).as_tuple().exponent)


@dataclass(frozen=True)
class Claim:
    """Someone's value of a metric. The roundings are how far the unrounded figures may lie from those given."""

    system: System
    policy: Policy
    value: float
    rounding: float
    price_roundings: tuple[float, float]
    metric: str = "profit"


@dataclass(frozen=True)
class Finding:
    exact: float
    tolerance: float
    agrees: bool
    residual: float
    revenue_ceiling: float


def revenue_ceiling(system: System, policy: Policy) -> float:
    """The profit if every customer were served and nothing but the returns cost anything."""
    s = system.symbols
    revenue = policy.p1 * system.demand1.rate(policy.p1) + policy.p2 * system.demand2.rate(policy.p2)
    return revenue - s.r * (s.p3 + min(s.cd, 0))


def check_claim(claim: Claim) -> Finding:
    system, policy = claim.system, claim.policy
    solved = evaluate(system, policy)
    exact = solved.metrics[claim.metric]
    ranges = [
        (max(price - rounding, 0), min(price + rounding, demand.choke_price))
        for price, rounding, demand in zip(
            policy.prices, claim.price_roundings, (system.demand1, system.demand2), strict=True
        )
    ]
    nearby = [
        evaluate(system, policy.replace(p1=p1, p2=p2)).metrics[claim.metric] for p1, p2 in itertools.product(*ranges)
    ]
    tolerance = claim.rounding + max(abs(value - exact) for value in nearby if not math.isnan(value))
    agrees = abs(claim.value - exact) <= tolerance
    return Finding(exact, tolerance, agrees, solved.residual, revenue_ceiling(system, policy))
