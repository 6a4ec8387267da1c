"""The best rule that may depend on the whole state, for any kind of model."""

from dataclasses import dataclass, field
from typing import Any

from analytic.evaluation import Evaluation

TOLERANCE = 1e-8  # between the bounds, as a share of the money that flows


@dataclass(frozen=True)
class BestRule:
    """The best table found, its exact metrics, and a profit that no rule can exceed.

    `binding` names the limits on the stocks that the rule reaches, so that higher ones might earn more.
    `set_aside` has the file's `when` of each decided activity that has one. The rule does not keep to those.
    """

    table: Any
    exact: Evaluation
    upper_bound: float
    converged: bool
    iterations: int
    binding: list[str]
    set_aside: dict[str, str] = field(default_factory=dict)


def is_at_the_top(exact: Evaluation, stock: str, capacity: int | None) -> bool:
    shares = exact.distributions[stock]
    return bool(capacity and len(shares) > capacity and shares[-1] > 1e-6)
