"""Common mistakes in working out the paper's model."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache

from analytic.evaluation import Evaluation
from analytic.plant.metrics import printed_refurbishing_cost, profit_of
from modelling.errors import InputError
from modelling.plant.metrics import COSTS, METRICS, STOCKS
from modelling.plant.system import System
from validation.claims.reference import Case, Reference

_HOLDING = tuple(name for name in COSTS if name.startswith("holding"))
_LOST_SALES = tuple(name for name in COSTS if name.startswith("lost"))
_LEVELS = ("R", "S1", "S2")


def in_money(reference: Reference) -> Iterator[tuple[str, dict[str, float]]]:
    s, right = reference.result.system.symbols, reference.values

    def with_terms(**terms: float) -> dict[str, float]:
        return right | terms | {"profit": profit_of(right | terms)}

    if isinstance(reference.result, Evaluation):
        misprinted = printed_refurbishing_cost(reference.result.system, reference.result.distributions)
        slip = "equation 2.5 as printed, which charges for refurbishing with no return"
        yield slip, with_terms(refurbishing_cost=misprinted)
    yield "disposed returns not paid for", with_terms(purchase_cost=s.p3 * right["returns_stored"])
    for order in list(itertools.permutations(("h1", "h2", "h3")))[1:]:
        costs = (getattr(s, h) * right[f"mean_{stock}"] for h, stock in zip(order, STOCKS, strict=True))
        slip = "holding costs on the wrong stocks: {} on returns, {} on stock 1, {} on stock 2".format(*order)
        yield slip, with_terms(**dict(zip(_HOLDING, costs, strict=True)))
    groups: dict[str, tuple[str, ...]] = {METRICS[name].label.lower(): (name,) for name in COSTS}
    groups |= {"all holding": _HOLDING, "all lost sales": _LOST_SALES}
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


def in_the_chain(case: Case) -> Iterator[tuple[str, Case]]:
    system, policy = case
    for slip, other in _other_systems(system).items():
        yield slip, (other, policy)
    for axes, step in itertools.product(((0,), (1,), (2,), (1, 2), (0, 1, 2)), (-1, 1)):
        moved = {_LEVELS[n]: policy.levels[n] + step for n in axes}
        if min(moved.values()) >= 0:
            levels = ", ".join(f"{name} = {level}" for name, level in moved.items())
            yield f"a level off by one: {levels}", (system, policy.replace(**moved))
