"""A printed figure against the exact value, allowing for the digits that it was rounded to."""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from analytic.evaluation import Evaluation, evaluate
from modelling.errors import FieldError
from modelling.plant.policy import Policy
from modelling.plant.system import System

_SOLVERS = 1e-9  # two correct solvers may differ by this share


class Claim(NamedTuple):
    """Someone's value of a metric. A rounding is how far the unrounded figure may lie from the one given."""

    system: System
    policy: Policy
    value: float
    rounding: float
    price_rounding: float
    metric: str = "profit"
    p3_rounding: float = 0.0


@dataclass(frozen=True)
class Finding:
    solved: Evaluation
    exact: float
    tolerance: float
    agrees: bool


def revenue_ceiling(system: System, policy: Policy) -> float:
    """The profit if every customer were served and nothing but the returns cost anything."""
    s = policy.apply_to(system).symbols
    revenue = policy.p1 * system.demand1.rate(policy.p1) + policy.p2 * system.demand2.rate(policy.p2)
    return revenue - s.r * (s.p3 + min(s.cd, 0))


def price_effect(claim: Claim, exact: float, rounding: float) -> float:
    """The most that the metric moves when each price moves by `rounding`."""
    if not rounding:
        return 0.0
    system, policy = claim.system, claim.policy
    ends = [
        (max(price - rounding, 0), min(price + rounding, demand.choke_price))
        for price, demand in zip(policy.prices, (system.demand1, system.demand2), strict=True)
    ]
    nearby = (Policy(*policy.levels, *prices, policy.p3) for prices in itertools.product(*ends))
    return _largest_move(claim, exact, nearby)


def p3_effect(claim: Claim, solved: Evaluation) -> float:
    """The most that the metric moves when p3 moves within its rounding."""
    if not claim.p3_rounding:
        return 0.0
    returns = solved.system.returns
    prices = [p for side in (-1, 1) if returns.rate_at(p := returns.purchase_price + side * claim.p3_rounding) >= 0]
    return _largest_move(claim, solved.metrics[claim.metric], (claim.policy.replace(p3=price) for price in prices))


def _largest_move(claim: Claim, exact: float, policies: Iterable[Policy]) -> float:
    moves = (abs(evaluate(claim.system, policy).metrics[claim.metric] - exact) for policy in policies)
    return max((move for move in moves if not math.isnan(move)), default=0.0)


def check_claim(claim: Claim, extra: float = 0.0) -> Finding:
    """Solve the system exactly. The tolerance is what rounding of the value and prices allows, plus `extra`."""
    solved = evaluate(claim.system, claim.policy)
    if math.isnan(exact := solved.metrics[claim.metric]):
        raise FieldError(claim.metric, "is undefined here, since nothing arrives.")
    of_prices = price_effect(claim, exact, claim.price_rounding) + p3_effect(claim, solved)
    tolerance = claim.rounding + of_prices + _SOLVERS * abs(exact) + extra
    return Finding(solved, exact, tolerance, abs(claim.value - exact) <= tolerance)
