"""Which kinds of model have a best rule that decides activities by name."""

from collections.abc import Sequence

from analytic.best_rule import BestRule
from analytic.network import best_rule
from modelling.errors import InputError
from modelling.model import Model
from modelling.network.network import Network


def best_rule_for(model: Model, decided: Sequence[str], start: tuple[int, ...]) -> BestRule:
    """The best rule for accepting the named arrivals and running the named stations."""
    if not isinstance(model, Network):
        raise InputError(f"A {type(model).__name__} has no activities to decide by name.")
    best_rule.check_decided(model, decided)
    return best_rule.best_rule(model, decided, start)
