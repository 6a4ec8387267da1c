"""A printed figure against the right value, allowing for the digits that it was rounded to."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from modelling.errors import FieldError, InputError, SolverError
from validation.claims.reference import Reference
from validation.claims.subject import Rounding, Settings, Subject

MOST_STATES = 50_000  # past this, a solution for each slip in each row would take minutes
_SOLVERS = 1e-9  # two correct solvers may differ by this share


class Claim(NamedTuple):
    """Someone's value of a metric.

    Attributes:
        rounding: How far the unrounded value may lie from the one given. `of_decisions` is the same for the policy.
        reach: How far below and above the value its own interval goes, such as from `± 0.5`.
        fixed: The whole tolerance, if a table of ours gives it.
        settings: Whatever the row changes in the scenario, as the columns of a table.
    """

    system: Any
    policy: Any
    value: float
    rounding: float
    of_decisions: Rounding = ()
    metric: str = "profit"
    reach: tuple[float, float] = (0.0, 0.0)
    fixed: float | None = None
    method: str = ""
    settings: Settings = ()


class Finding(NamedTuple):
    """`value` is the exact value, or the simulated mean. `of_rounding` is the decisions' part of the tolerance."""

    reference: Reference
    value: float
    tolerance: float
    of_rounding: float
    agrees: bool


class Judge:
    """Judges the claims about one case, and solves each case near it only once."""

    def __init__(self, subject: Subject, reference: Reference, case: tuple[Any, Any]) -> None:
        self.subject, self.reference, self._case = subject, reference, case
        self._nearby: dict[Rounding, list[list[Reference]]] = {}
        self._slips: list[tuple[str, Any, Reference]] | None = None

    def effect(self, metric: str, rounding: Rounding) -> float:
        """The most that the metric moves when the decisions move within their rounding."""
        if rounding not in self._nearby:
            self._nearby[rounding] = [list(self._solved(group)) for group in self.subject.nearby(self._case, rounding)]
        moves = [
            [abs(near.values[metric] - self.reference.values[metric]) for near in own] for own in self._nearby[rounding]
        ]
        return sum(max((move for move in group if not math.isnan(move)), default=0.0) for group in moves)

    def _solved(self, cases: Sequence[tuple[Any, Any]]) -> Iterator[Reference]:
        for case in cases:
            with suppress(InputError, SolverError):
                yield self.reference.at(*case)

    def finding(self, claim: Claim, extra: float = 0.0) -> Finding:
        """The tolerance is what rounding, the claim's own interval and any simulation allow, plus `extra`."""
        if math.isnan(value := self.reference.values[claim.metric]):
            raise FieldError(claim.metric, "is undefined here, since it would divide by zero.")
        gap, noise = abs(claim.value - value), self.reference.noise(claim.metric)
        if claim.fixed is not None:
            tolerance = max(claim.fixed, noise) + extra * (extra > claim.fixed)
            return Finding(self.reference, value, tolerance, 0.0, gap <= tolerance)
        tolerance = claim.rounding + claim.reach[value > claim.value] + noise + _SOLVERS * abs(value) + extra
        is_needed = claim.of_decisions and not (self.reference.why_simulated and gap <= tolerance)
        of_rounding = self.effect(claim.metric, claim.of_decisions) if is_needed else 0.0
        return Finding(self.reference, value, tolerance + of_rounding, of_rounding, gap <= tolerance + of_rounding)

    def explanations(self, metric: str, claimed: float, tolerance: float) -> list[str]:
        """The slips that would give the claimed value. Each is made on purpose, one at a time."""
        if self._slips is None:
            self._slips = []
            for slip, made in self.subject.slips(self.reference, in_the_chain=self.reference.states <= MOST_STATES):
                if isinstance(made, tuple):
                    self._slips += [(slip, other.values, other) for other in self._solved([made])]
                else:
                    self._slips.append((slip, made, self.reference))
        right = self.reference.values[metric]
        return [
            slip
            for slip, values, found in self._slips
            if abs(values[metric] - claimed) <= tolerance and found.noise(metric) < abs(values[metric] - right)
        ]


def as_sentence(slips: Sequence[str]) -> str:
    return f"It matches {'; or '.join(slips)}." if slips else "None of the usual slips explains it."
