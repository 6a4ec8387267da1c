"""What `check` finds for each claim and for each row of a table, and the dictionaries that users get."""

from collections.abc import Sequence
from dataclasses import dataclass, field, fields
from typing import Any, Literal

_NOT_FLAT = ("explanations", "policy", "settings", "run_length")


@dataclass(slots=True, kw_only=True)
class CheckedClaim:
    """One claimed value beside the exact one. A figure is None if it was not computed.

    Attributes:
        error: The claimed value minus the exact one.
        tolerance: The largest error that counts as agreement.
        above_revenue: Whether a claimed profit is more than all possible revenue.
        run_length: The horizon and the warm-up of the runs behind `simulated`, or their number if they end.
        method: The columns that it is from, if the table has several methods' results side by side.
        judged_by: "exact", or "simulation" where there is no exact value. The error is then from the simulated mean.
        settings: The parameters that the row changes, and any scenario and maxima that it names.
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
    run_length: dict[str, float] | None = None
    judged_by: Literal["exact", "simulation"] = "exact"
    method: str = ""
    policy: dict[str, int | float] | None = None
    settings: dict[str, Any] | None = None

    def figures(self) -> dict[str, Any]:
        """The fields above by name, without those that do not apply."""
        applies = dict.fromkeys(("residual", "above_revenue"), self.verdict != "invalid")
        applies |= dict.fromkeys(("simulated", "ci_low", "ci_high", "run_length"), self.simulated is not None)
        applies |= dict.fromkeys(("method", "policy"), bool(self.method))
        applies |= {"settings": bool(self.settings), "judged_by": self.judged_by != "exact"}
        return {one.name: getattr(self, one.name) for one in fields(CheckedClaim) if applies.get(one.name, True)}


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
    claims: list[CheckedClaim] = field(default_factory=list)
    optimum: dict[str, bool | int | float] | None = None

    def to_dict(self) -> dict[str, Any]:
        doubt = {} if self.simulation_warning is None else {"simulation_warning": self.simulation_warning}
        parts = {"policy": self.policy, "claims": [claim.figures() for claim in self.claims], "optimum": self.optimum}
        return {"line": self.line, "label": self.label, **self.figures(), **doubt, **parts}


def each_claim(rows: Sequence[CheckedRow]) -> list[tuple[CheckedRow, CheckedClaim]]:
    """Every claim with its row. An invalid row counts as one claim."""
    return [(row, claim) for row in rows for claim in row.claims or [row]]


def inputs_of(row: CheckedRow, claim: CheckedClaim) -> dict[str, Any]:
    """The decisions and the settings of a claim, which are what checking it again needs."""
    return (claim.policy or row.policy or {}) | (claim.settings or {})


def flat_rows(rows: Sequence[CheckedRow]) -> list[dict[str, Any]]:
    """A table with a line for each claim, and a single value in each cell. It can be checked again."""
    flat, claims = [], each_claim(rows)
    inputs = dict.fromkeys(name for pair in claims for name in inputs_of(*pair))
    for row, claim in claims:
        figures = {name: value for name, value in claim.figures().items() if name not in _NOT_FLAT}
        best = {f"optimum_{name}": value for name, value in (row.optimum or {}).items()}
        flat.append({"line": row.line, "label": row.label, **inputs, **inputs_of(row, claim), **figures, **best})
    return flat
