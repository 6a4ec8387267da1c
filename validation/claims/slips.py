"""Explains a wrong claim by a slip: a common mistake in working out the paper's model.

Each slip is made on purpose, one at a time, to see whether it gives the claimed value.
"""

import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import lru_cache

from analytic.evaluation import Evaluation, evaluate
from analytic.plant.metrics import printed_refurbishing_cost, profit_of
from analytic.plant.objective import ExactProfit
from modelling.errors import InputError, SolverError
from modelling.plant.metrics import COSTS, METRICS, STOCKS
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System

Metrics = dict[str, float]

MOST_STATES = 50_000  # past this, sixteen more solves for each row would take minutes
_profit = lru_cache(maxsize=16)(ExactProfit)
_HOLDING = tuple(name for name in COSTS if name.startswith("holding"))
_LOST_SALES = tuple(name for name in COSTS if name.startswith("lost"))
_LEVELS = ("R", "S1", "S2")


def explanations(solved: Evaluation, metric: str, claimed: float, tolerance: float) -> list[str]:
    """The slips that would give the claimed value."""
    values = {slip: metrics[metric] for slip, metrics in _slips_in_money(solved)}
    for slip, system, levels in _slips_in_the_chain(solved) if solved.states <= MOST_STATES else ():
        with suppress(InputError, SolverError):
            if metric == "profit":
                values[slip] = _profit(system)(levels, solved.policy.prices)
            else:
                values[slip] = evaluate(system, Policy(*levels, *solved.policy.prices)).metrics[metric]
    return [slip for slip, value in values.items() if abs(value - claimed) <= tolerance]


def as_sentence(slips: Sequence[str]) -> str:
    return f"It matches {'; or '.join(slips)}." if slips else "None of the usual slips explains it."


def _slips_in_money(solved: Evaluation) -> Iterator[tuple[str, Metrics]]:
    s, right = solved.system.symbols, solved.metrics

    def with_terms(**terms: float) -> Metrics:
        return right | terms | {"profit": profit_of(right | terms)}

    misprinted = printed_refurbishing_cost(solved.system, solved.distributions)
    yield (
        "equation 2.5 as printed, which charges for refurbishing with no return",
        with_terms(refurbishing_cost=misprinted),
    )
    yield "disposed returns not paid for", with_terms(purchase_cost=s.p3 * right["returns_stored"])
    for order in list(itertools.permutations(("h1", "h2", "h3")))[1:]:
        costs = (getattr(s, h) * right[f"mean_{stock}"] for h, stock in zip(order, STOCKS, strict=True))
        slip = "holding costs on the wrong stocks: {} on returns, {} on stock 1, {} on stock 2".format(*order)
        yield slip, with_terms(**dict(zip(_HOLDING, costs, strict=True)))
    groups = {METRICS[name].label.lower(): (name,) for name in COSTS} | {
        "all holding": _HOLDING,
        "all lost sales": _LOST_SALES,
    }
    for label, names in groups.items():
        yield f"a cost term left out: {label}", with_terms(**dict.fromkeys(names, 0.0))


@lru_cache(maxsize=64)
def _other_systems(system: System) -> dict[str, System]:
    s, other = system.symbols, "shared" if system.work_in_process == "reserved" else "reserved"
    found = {f"the other work-in-process rule, {other}": system.replace(work_in_process=other)}
    for names in (("mu1",), ("mu2",), ("mu3",), ("mu1", "mu2", "mu3"), ("r",), ("r", "mu1", "mu2", "mu3")):
        with suppress(ZeroDivisionError, InputError):
            inverted = system.replace(**{name: 1 / getattr(s, name) for name in names})
            found[f"a rate taken for a mean time: {', '.join(names)}"] = inverted
    return found


def _slips_in_the_chain(solved: Evaluation) -> Iterator[tuple[str, System, Triple]]:
    system, levels = solved.system, solved.policy.levels
    for slip, other in _other_systems(system).items():
        yield slip, other, levels
    for axes, step in itertools.product(((0,), (1,), (2,), (1, 2), (0, 1, 2)), (-1, 1)):
        moved = R, S1, S2 = [level + step * (axis in axes) for axis, level in enumerate(levels)]
        if min(moved) >= 0:
            yield f"a level off by one: {', '.join(f'{_LEVELS[n]} = {moved[n]}' for n in axes)}", system, (R, S1, S2)
