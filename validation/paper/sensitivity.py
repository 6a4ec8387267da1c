"""The claims of the paper's section 4.2, each tested by optimising again along a range of one parameter.

The paper does not give its ranges, so every parameter runs from base / factor to base × factor. A claim of
direction holds if the quantity moves that way at some step and the other way at none, holds in part if it
moves both ways, and otherwise does not hold. "Stock" is read as the base-stock level.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from experiments.execution.workers import Workers
from experiments.studies.sweep import Row, SweepCase, score_cases
from modelling.loading import load_scenario
from modelling.plant.policy import MaxLevels
from modelling.result import Frame, Result, frame

HOLDS, IN_PART, FAILS = "holds", "holds in part", "does not hold"
_NOISE = 1e-5  # of a quantity's size: the optimiser's own error is far smaller


class ParameterClaims(NamedTuple):
    """What the paper says happens to each quantity as one parameter rises, in one of its examples."""

    example: int
    claims: dict[str, str]


STUDIES = {
    "mu1": ParameterClaims(2, {"profit": "up", "R": "up", "S1": "down"}),
    "mu2": ParameterClaims(2, {"profit": "up", "R": "up", "S2": "down"}),
    "r": ParameterClaims(2, {"p1": "down", "p2": "down", "profit": "peak"}),
    "c1": ParameterClaims(3, {"profit": "down", "p1": "up", "S1": "down"}),
    "c2": ParameterClaims(3, {"profit": "down", "p2": "up", "S2": "down"}),
    "cn1": ParameterClaims(3, {"profit": "down", "S1": "up", "p1": "up"}),
    "cn2": ParameterClaims(3, {"profit": "down", "S2": "up", "p2": "up"}),
    "cd": ParameterClaims(3, {"returns_disposed": "down", "R+S1+S2": "up", "p1": "down", "p2": "down"}),
    "beta1": ParameterClaims(3, {"p1": "down", "S1": "down"}),
    "beta2": ParameterClaims(3, {"p2": "down", "S2": "down"}),
}


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """`claims` has a row per claim, and `rows` the optimum at each value of each parameter."""

    command = "sensitivity"
    _shown = ("verdicts",)

    max_levels: MaxLevels
    claims: list[Row]
    rows: list[Row]

    @property
    def verdicts(self) -> dict[str, str]:
        """For each parameter, the verdict on all its claims together."""
        given: dict[str, set[str]] = {}
        for claim in self.claims:
            given.setdefault(claim["parameter"], set()).add(claim["verdict"])
        return {name: verdicts.pop() if len(verdicts) == 1 else IN_PART for name, verdicts in given.items()}

    @property
    def warnings(self) -> list[str]:
        bound = {row["parameter"]: None for row in self.rows if any(row.get(n) == top for n, top in self.max_levels)}
        skipped = [f"{row['parameter']} = {row['value']:.4g}" for row in self.rows if row["note"]]
        warnings = [f"The maxima {self.max_levels} bind at some values of {', '.join(bound)}."] if bound else []
        if skipped:
            warnings.append(f"No policy is feasible at {', '.join(skipped)}, so the claims leave those out.")
        return warnings

    def to_dict(self) -> dict[str, Any]:
        maxima = self.max_levels.to_dict()
        return vars(self) | {"max_levels": maxima, "verdicts": self.verdicts, "warnings": self.warnings}

    def to_frame(self) -> Frame:
        """A row per claim."""
        return frame(self.claims)

    def point_frame(self) -> Frame:
        return frame(self.rows)


def sensitivity(
    parameters: Sequence[str], factor: float, points: int, maxima: MaxLevels, workers: Workers
) -> Sensitivity:
    labels, cases = [], []
    for name in parameters:
        system = load_scenario(f"example{STUDIES[name].example}").system
        base = getattr(system.symbols, name)
        for value in np.geomspace(base / factor, base * factor, points).tolist():
            labels.append({"parameter": name, "example": STUDIES[name].example, "base": base, "value": value})
            cases.append(SweepCase(system.replace(**{name: value}), maxima, optimises=True))
    rows = [label | row for label, row in zip(labels, score_cases(cases, None, 0, workers), strict=True)]
    claims = []
    for name in parameters:
        solved = [row for row in rows if row["parameter"] == name and not row["note"]]
        for quantity, claim in STUDIES[name].claims.items():
            series = [sum(row[part] for part in quantity.split("+")) for row in solved]
            ends = {"low": solved[0]["value"], "high": solved[-1]["value"], "first": series[0], "last": series[-1]}
            about = {"parameter": name, "example": STUDIES[name].example, "quantity": quantity, "claim": claim}
            highest = {"highest": max(series), "highest_at": solved[int(np.argmax(series))]["value"]}
            claims.append(about | judge(series, claim) | ends | highest)
    return Sensitivity(maxima, claims, rows)


def judge(series: Sequence[float], claim: str) -> Row:
    """Give the verdict on a claim that the series goes `up` or `down`, or has a `peak`."""
    steps = np.diff(series)
    signs = np.sign(steps)[np.abs(steps) > _NOISE * np.abs(series).max()]
    rises, falls = int(np.sum(signs > 0)), int(np.sum(signs < 0))
    if claim == "peak":
        inside = rises and falls and 0 < np.argmax(series) < len(series) - 1
        verdict = FAILS if not inside else HOLDS if np.count_nonzero(np.diff(signs)) == 1 else IN_PART
    else:
        along, against = (rises, falls) if claim == "up" else (falls, rises)
        verdict = FAILS if not along else IN_PART if against else HOLDS
    return {"verdict": verdict, "rises": rises, "falls": falls}
