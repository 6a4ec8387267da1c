"""A printed figure against the right value, allowing for the digits that it was rounded to."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple

from modelling.errors import FieldError, InputError, SolverError
from validation.claims.reference import Case, Reference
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
        maxima: Those within which its policy should be the best, if the row or its scenario gives them.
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
    maxima: Any = None


class Finding(NamedTuple):
    value: float  # the exact one, or the simulated mean
    tolerance: float
    agrees: bool


class Judge:
    """Judges the claims about one case, and solves each case near it only once."""

    def __init__(self, subject: Subject, reference: Reference) -> None:
        self.subject, self.reference = subject, reference
        self._nearby: dict[Rounding, list[list[Reference]]] = {}

    def effect(self, metric: str, rounding: Rounding) -> float:
        """The most that the metric moves when the decisions move within their rounding."""
        if rounding not in self._nearby:
            groups = self.subject.nearby(self.reference.case, rounding)
            self._nearby[rounding] = [list(self._solved(group)) for group in groups]
        right = self.reference.values[metric]
        moves = [[abs(near.values[metric] - right) for near in group] for group in self._nearby[rounding]]
        return sum(max((move for move in group if not math.isnan(move)), default=0.0) for group in moves)

    def _solved(self, cases: Sequence[Case]) -> Iterator[Reference]:
        for case in cases:
            with suppress(InputError, SolverError):
                yield self.reference.at(*case)

    def finding(self, claim: Claim, extra: float = 0.0) -> Finding:
        """The tolerance is what rounding, the claim's own interval and any simulation allow, plus `extra`."""
        if math.isnan(value := self.reference.values[claim.metric]):
            raise FieldError(claim.metric, "is undefined here, since it would divide by zero.")
        gap, noise = abs(claim.value - value), self.reference.noise(claim.metric)
        if claim.fixed is not None:
            tolerance = max(claim.fixed, noise) + (extra if extra > claim.fixed else 0.0)
        else:
            tolerance = claim.rounding + claim.reach[value > claim.value] + noise + _SOLVERS * abs(value) + extra
            if claim.of_decisions and not (self.reference.why_simulated and gap <= tolerance):
                tolerance += self.effect(claim.metric, claim.of_decisions)
        return Finding(value, tolerance, gap <= tolerance)

    @cached_property
    def _slips(self) -> list[tuple[str, Mapping[str, float], Reference]]:
        """Each is made on purpose, one at a time. It comes with the values that it gives, and where those are from."""
        slips = [(slip, values, self.reference) for slip, values in self.subject.slips_in_values(self.reference)]
        if self.reference.states <= MOST_STATES:
            for slip, case in self.subject.slips_in_the_chain(self.reference.case):
                slips += [(slip, other.values, other) for other in self._solved([case])]
        return slips

    def explanations(self, metric: str, claimed: float, tolerance: float) -> list[str]:
        """The slips that would give the claimed value."""
        right = self.reference.values[metric]
        return [
            slip
            for slip, values, source in self._slips
            if abs(values[metric] - claimed) <= tolerance and source.noise(metric) < abs(values[metric] - right)
        ]


def as_sentence(slips: Sequence[str]) -> str:
    return f"It matches {'; or '.join(slips)}." if slips else "None of the usual slips explains it."
