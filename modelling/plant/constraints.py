"""The prices that the plant allows, and those that an optimiser may choose."""

from modelling.errors import FieldError, InputError
from modelling.plant.parameters import Parameters
from modelling.plant.policy import Policy
from modelling.region import Continuous, Gap, Region, Whole

# Closing a stock altogether is often a separate peak of profit, so climbs over (R, S1, S2) also start there.
_STARTS = ((2, 2, 2), (8, 6, 6), (0, 0, 0), (0, 0, 3), (3, 0, 3), (3, 3, 0))
# Opening or closing stock 1 takes returns to work on, so R moves with S1.
_LINKED = ((0, 1),)


def check_demand(system: Parameters, policy: Policy) -> None:
    """Refuse a price that makes demand negative. One that makes it zero is valid."""
    policy.apply_to(system)
    for name, demand, price in (("p1", system.demand1, policy.p1), ("p2", system.demand2, policy.p2)):
        if demand.rate(price) < 0:
            raise FieldError(
                f"policy.{name}",
                f"{price:.12g} makes demand negative ({demand.rate(price):.4g}). "
                f"Demand reaches zero at a price of {demand.choke_price:.12g}.",
            )


def price_limits(system: Parameters) -> tuple[tuple[float, ...], tuple[float, ...]]:
    """The lowest and the highest (p1, p2) that an optimiser may choose, and p3 if that has a range."""
    s, returns = system.symbols, system.returns
    p3 = s.p3 if returns.min_price is None else returns.min_price
    if returns.rate_at(p3) < 0:
        p3 = -returns.rate / returns.slope
    if returns.max_price is not None and _below(returns.max_price, p3):
        raise InputError("No policy is feasible: the return rate is negative over the whole range of p3.")
    floors = [max((s.p1_min, "p1_min"), (s.c1 + p3, "c1 + p3")), max((s.p2_min, "p2_min"), (s.c2 + p3, "c2 + p3"))]
    ceilings = [
        min((s.p1_max, "p1_max"), (system.demand1.choke_price, "where demand 1 reaches zero")),
        min((s.p2_max, "p2_max"), (system.demand2.choke_price, "where demand 2 reaches zero")),
    ]
    for low, high in ((0, 0), (1, 1), (0, 1)):
        (floor, floor_cause), (ceiling, ceiling_cause) = floors[low], ceilings[high]
        if _below(ceiling, floor):
            raise InputError(
                f"No policy is feasible: p{low + 1} must be at least {floor:g} ({floor_cause}), and "
                f"p{high + 1} at most {ceiling:g} ({ceiling_cause}){', with p2 ≥ p1' if low != high else ''}."
            )
    top2 = ceilings[1][0]
    top1 = min(ceilings[0][0], top2)
    bottom1 = min(floors[0][0], top1)
    bottom2 = min(max(floors[1][0], bottom1), top2)
    if returns.max_price is None:
        return (bottom1, bottom2), (top1, top2)
    return (bottom1, bottom2, p3), (top1, top2, max(min(returns.max_price, top1 - s.c1, top2 - s.c2), p3))


def region_of(system: Parameters, max_levels: tuple[int, int, int]) -> Region:
    """Where an optimiser may look. Raises `InputError` if no policy is feasible."""
    lower, upper = price_limits(system)
    covers_cost = (Gap(0, 2, system.symbols.c1), Gap(1, 2, system.symbols.c2)) if len(lower) == 3 else ()
    return region_between(max_levels, lower, upper, (*covers_cost, Gap(1, 0, 0.0)))


def region_between(max_levels: Whole, lower: Continuous, upper: Continuous, gaps: tuple[Gap, ...] = ()) -> Region:
    """The plant's region with these bounds on (R, S1, S2) and on its prices."""
    return Region((0, 0, 0), max_levels, lower, upper, gaps, _STARTS, _LINKED, capacities=(0, 1, 2))


def broken_constraints(system: Parameters, policy: Policy, rounding: float = 0, p3_rounding: float = 0) -> list[str]:
    """The optimisers' price constraints that this policy breaks by more than the rounding of its prices."""
    s, (p1, p2) = policy.apply_to(system).symbols, policy.prices
    broken = {
        "p2 ≥ p1": _below(p2, p1),
        f"p1 ≥ c1 + p3 = {s.c1 + s.p3:g}": _below(p1 + rounding + p3_rounding, s.c1 + s.p3),
        f"p2 ≥ c2 + p3 = {s.c2 + s.p3:g}": _below(p2 + rounding + p3_rounding, s.c2 + s.p3),
        f"{s.p1_min:g} ≤ p1 ≤ {s.p1_max:g}": _below(p1 + rounding, s.p1_min) or _below(s.p1_max + rounding, p1),
        f"{s.p2_min:g} ≤ p2 ≤ {s.p2_max:g}": _below(p2 + rounding, s.p2_min) or _below(s.p2_max + rounding, p2),
    }
    low, high = system.returns.min_price, system.returns.max_price
    if low is not None and high is not None:
        broken[f"{low:g} ≤ p3 ≤ {high:g}"] = _below(s.p3 + p3_rounding, low) or _below(high + p3_rounding, s.p3)
    return [constraint for constraint, is_broken in broken.items() if is_broken]


def _below(a: float, b: float) -> bool:
    """a < b by more than the rounding of a sum such as 0.1 + 0.2."""
    return a < b - 1e-14 * abs(b)
