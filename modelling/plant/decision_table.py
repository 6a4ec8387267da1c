"""A rule that may depend on the whole state, in place of three levels."""

import hashlib
import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from modelling.arrays import Flags, Floats
from modelling.errors import FieldError
from modelling.plant.metrics import STOCKS
from modelling.plant.policy import Policy

ACTIONS = ("accept", "refurbish", "remanufacture", "manufacture")


@dataclass(frozen=True, eq=False, repr=False)
class DecisionTable:
    """`actions[i, j, k]` holds the four `ACTIONS`, and `prices[i, j, k]` holds p1 and p2.

    `frame` has the highest levels that the table covers, and the prices that it started from.
    """

    frame: Policy
    actions: Flags
    prices: Floats
    start: None = None  # it covers every state

    def __repr__(self) -> str:
        digest = hashlib.sha256(self.actions.tobytes() + self.prices.tobytes()).hexdigest()[:16]
        return f"DecisionTable({self.frame}, {digest})"

    @cached_property
    def sets_prices(self) -> bool:
        return bool((self.prices != self.frame.prices).any())

    @property
    def possible(self) -> Flags:
        """Like `actions`, for a rule that does all that it can."""
        (R, S1, S2), (i, j, k) = self.frame.levels, np.indices(self.actions.shape[:3])
        return np.stack([i < R, (i > 0) & (j < S1), (i > 0) & (k < S2), k < S2], axis=-1)

    def to_dict(self) -> dict[str, Any]:
        """Flat columns, with k changing fastest."""
        columns = dict(zip(ACTIONS, self.actions.reshape(-1, 4).T.astype(int).tolist(), strict=True))
        p1, p2 = self.prices.reshape(-1, 2).T.tolist()
        return {"frame": self.frame.to_dict(), **columns, "p1": p1, "p2": p2}

    def columns(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """Those of the states, and those of the actions and prices."""
        states = np.indices(self.actions.shape[:3]).reshape(3, -1)
        return dict(zip(STOCKS, states, strict=True)), {k: v for k, v in self.to_dict().items() if k != "frame"}

    @classmethod
    def read(cls, given: "Self | Mapping[str, Any]") -> Self:
        if isinstance(given, DecisionTable):
            return given
        try:
            frame = Policy(**given["frame"])
            shape = [level + 1 for level in frame.levels]
            actions = np.array([given[name] for name in ACTIONS], dtype=bool).T.reshape(*shape, 4).copy()
            prices = np.array([given["p1"], given["p2"]], dtype=float).T.reshape(*shape, 2).copy()
        except (KeyError, TypeError, ValueError):
            raise FieldError("table", "must be the decision table of a `control` result.") from None
        table = cls(frame, actions, prices)
        if (actions & ~table.possible).any() or not 0 <= prices.min() <= prices.max() < math.inf:
            raise FieldError("table", "has an action that is impossible in its state, or a negative price.")
        return table
