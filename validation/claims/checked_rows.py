"""What `check` finds for each claim and for each row of a table, and the dictionaries that users get."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Any, Literal

_OF_SOLVING = ("residual", "above_revenue")
_OF_SIMULATING = ("simulated", "ci_low", "ci_high")


@dataclass(slots=True, kw_only=True)
class CheckedClaim:
    """One claimed value beside the exact one. A figure is None if it was not computed.

    Attributes:
        error: The claimed value minus the exact one.
        tolerance: The largest error that counts as agreement.
        above_revenue: Whether a claimed profit is more than all possible revenue.
        explanations: The common mistakes that would give the claimed value.
    """

    metric: str | None = None
    claimed: float | None = None
    exact: float | None = None
    error: float | None = None
    percent_error: float | None = None
    tolerance: float | None = None
    residual: float | None = None
    above_revenue: bool | None = None
    verdict: Literal["agrees", "differs", "invalid"]
    reason: str
    explanations: list[str] = field(default_factory=list)
    simulated: float | None = None
    ci_low: float | None = None
    ci_high: float | None = None

    def figures(self) -> dict[str, Any]:
        """The fields above by name, without those of a solution or a simulation that was not made."""
        absent = _OF_SOLVING * (self.verdict == "invalid") + _OF_SIMULATING * (self.simulated is None)
        return {name: getattr(self, name) for name in _claim_fields(absent)}


@cache
def _claim_fields(absent: tuple[str, ...]) -> list[str]:
    return [one.name for one in fields(CheckedClaim) if one.name not in absent]


@dataclass(slots=True, kw_only=True)
class CheckedRow(CheckedClaim):
    """One line of the table. Its figures are those of its first claim, but its verdict and reason cover them all.

    Attributes:
        claims: Empty if the row is invalid.
        optimum: If asked for: the best policy, its `profit`, and whether the row's policy is `confirmed` as best.
    """

    line: int
    label: str
    simulation_warning: str | None = None
    policy: dict[str, int | float] | None = None
    claims: list[CheckedClaim] = field(default_factory=list)
    optimum: dict[str, bool | int | float] | None = None

    def to_dict(self) -> dict[str, Any]:
        doubt = {} if self.simulation_warning is None else {"simulation_warning": self.simulation_warning}
        parts = {"policy": self.policy, "claims": [claim.figures() for claim in self.claims], "optimum": self.optimum}
        return {"line": self.line, "label": self.label, **self.figures(), **doubt, **parts}


def each_claim(rows: Sequence[CheckedRow]) -> list[tuple[CheckedRow, CheckedClaim]]:
    """Every claim with its row. An invalid row counts as one claim."""
    return [(row, claim) for row in rows for claim in row.claims or [row]]


def flat_rows(rows: Sequence[CheckedRow]) -> list[dict[str, Any]]:
    """A table with a line for each claim, and a single value in each cell."""
    flat = []
    for row, claim in each_claim(rows):
        best = {f"optimum_{name}": value for name, value in (row.optimum or {}).items()}
        flat.append({"line": row.line, "label": row.label, **(row.policy or {}), **claim.figures(), **best})
        del flat[-1]["explanations"]
    return flat
