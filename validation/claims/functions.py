"""A user's own function against the right values, with the smallest case on which they disagree.

Cases are edge cases and then random systems, from small to large. The first failure is shrunk: levels are
lowered and parameters made plain for as long as it fails in the same way.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

from modelling.errors import InputError, SolverError
from modelling.metrics import Labels
from modelling.result import Frame, Result, frame
from validation.claims.claim import Judge
from validation.claims.reference import Case, Reference, reference_for
from validation.claims.subject import Subject

Function = Callable[[Any, Any], float]
_CONFIDENCE = 1 - 1e-5  # of a simulated case's interval, since there are many cases


@dataclass(frozen=True)
class Counterexample:
    """`raised` is the exception's text, if the function gave no number. `exact` is simulated if it has `noise`."""

    system: Any
    policy: Any
    claimed: float
    exact: float
    raised: str
    explanations: tuple[str, ...]
    noise: float


@dataclass(frozen=True, eq=False, repr=False)
class FunctionCheck(Result):
    command = "check_function"
    _shown = ("verdict", "failures", "cases", "seed")

    metric: str
    cases: int
    failures: int
    counterexample: Counterexample | None
    seed: int
    labels: Labels
    notes: list[str]
    numbers: dict[str, float]  # the counterexample's parameters

    @property
    def warnings(self) -> list[str]:
        return self.notes

    @property
    def verdict(self) -> str:
        return "differs" if self.counterexample else "agrees"

    def to_dict(self) -> dict[str, Any]:
        found = self.counterexample
        shown = vars(found) | {"system": found.system.to_dict(), "policy": found.policy.to_dict()} if found else None
        plain = {name: getattr(self, name) for name in ("metric", "cases", "failures", "seed", "verdict", "warnings")}
        return plain | {"counterexample": shown, "labels": self.labels.to_dict()}

    def to_frame(self) -> Frame:
        """The counterexample's row, or no row."""
        found = self.counterexample
        if found is None:
            return frame()
        values = {"claimed": found.claimed, "exact": found.exact, "raised": found.raised}
        return frame([found.policy.to_dict() | self.numbers | values])


class _Failure(NamedTuple):
    solved: Reference
    claimed: float
    raised: str
    tolerance: float

    @property
    def kind(self) -> tuple[str, bool]:
        return self.raised.partition(":")[0], math.isnan(self.claimed)


@dataclass(frozen=True)
class Examiner:
    subject: Subject
    function: Function
    metric: str
    tolerance: float
    seed: int

    def _solved(self, cases: Iterable[Case]) -> Iterator[Reference]:
        """Without those that are unstable, or in which the metric has no value."""
        for system, policy in cases:
            with suppress(InputError, SolverError):
                solved = reference_for(system, policy, self.seed)
                is_as_usual = bool(solved.why_simulated) == bool(system.why_not_exact)
                if is_as_usual and not math.isnan(solved.values[self.metric]):
                    yield solved

    def _failure(self, solved: Reference) -> _Failure | None:
        exact, labels = solved.values[self.metric], self.subject.labels
        is_money = labels.metrics[self.metric].kind in ("profit", "revenue", "cost", "cash")
        money = sum(abs(solved.values[name]) for name in labels.of_kind("revenue", "cost", "cash"))
        scale = max(money if is_money else abs(exact), 1e-3 if labels.title else 1)
        tolerance = self.tolerance * scale + solved.noise(self.metric, _CONFIDENCE)
        try:
            claimed = float(self.function(*solved.case))
        except Exception as error:  # a crash on a valid system is a finding
            return _Failure(solved, math.nan, f"{type(error).__name__}: {error}", tolerance)
        return None if abs(claimed - exact) <= tolerance else _Failure(solved, claimed, "", tolerance)

    def _shrunk(self, failure: _Failure) -> _Failure:
        while True:
            tried = map(self._failure, self._solved(self.subject.simpler(failure.solved.case)))
            if not (simpler := next((other for other in tried if other and other.kind == failure.kind), None)):
                return failure
            failure = simpler

    def _slips(self, failure: _Failure) -> list[str]:
        return Judge(self.subject, failure.solved).explanations(self.metric, failure.claimed, failure.tolerance)

    def _counterexample(self, failures: list[_Failure]) -> Counterexample:
        # A wrong number is worse than a crash, since no one notices it.
        wrong = [failure for failure in failures if not math.isnan(failure.claimed)] or failures
        least = self._shrunk(min(wrong, key=lambda failure: failure.solved.states))
        slips = [self._slips(failure) for failure in (least, *wrong[-5:])]
        common = tuple(slip for slip in slips[0] if all(_kind(slip) in map(_kind, others) for others in slips))
        exact, noise = least.solved.values[self.metric], least.solved.noise(self.metric, _CONFIDENCE)
        return Counterexample(*least.solved.case, least.claimed, exact, least.raised, common, noise)

    def examine(self, cases: list[Case]) -> FunctionCheck:
        solved, notes = list(self._solved(cases)), []
        if not solved:
            raise InputError(f"{self.metric} has no long-run value in any case that was tried. Is the model unstable?")
        if cause := solved[0].why_simulated:
            notes.append(
                f"There are no exact values, since {cause}. So each case is judged against a simulated interval, and "
                "a small error can pass."
            )
        if len(solved) == 1:
            notes.append("Only one case was tried. Give the model some parameters or decisions to vary.")
        failures = list(filter(None, map(self._failure, solved)))
        example = self._counterexample(failures) if failures else None
        numbers = self.subject.numbers(example.system) if example else {}
        return FunctionCheck(
            self.metric, len(solved), len(failures), example, self.seed, self.subject.labels, notes, numbers
        )


def _kind(slip: str) -> str:
    return "".join(part.partition(" = ")[0] for part in slip.split(","))
