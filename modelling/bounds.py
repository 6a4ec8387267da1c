"""A value that is known to lie between two bounds, and is worked out only if a comparison needs it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from modelling.region import Point


@dataclass(slots=True)
class Bounds:
    """`solve` gives the value itself. `hint` is whatever helps to bound a point near this one, and may be dropped."""

    low: float
    high: float
    solve: Callable[[], float] | None = None
    hint: Any = None

    def settle(self) -> float:
        """The value, to which both bounds are then set."""
        if self.solve:
            self.low = self.high = self.solve()
            self.solve = None
        return self.low

    def beats(self, other: "Bounds") -> bool:
        """Whether this value is the greater."""
        if self is not other and self.high > other.low and self.low <= other.high:
            self.settle()
            other.settle()
        return self.low > other.high


class BoundedObjective(Protocol):
    """Bounds on an objective with no constraints. They may be wide if they show that the `rival` is better."""

    def __call__(self, point: Point, rival: Bounds | None, /) -> Bounds: ...
