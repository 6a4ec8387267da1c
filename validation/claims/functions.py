"""A user's own profit function against the exact chain, with the smallest case on which they disagree.

Cases are edge cases and then random systems, from small to large. The first failure is shrunk: levels are
lowered and parameters made plain for as long as it fails in the same way.
"""

import itertools
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from analytic.evaluation import Evaluation, evaluate
from modelling.errors import InputError
from modelling.loading import load_scenario
from modelling.plant.metrics import COSTS, METRICS, REVENUES
from modelling.plant.policy import Policy
from modelling.plant.system import System
from modelling.result import Result
from validation.claims.slips import explanations

if TYPE_CHECKING:
    import pandas as pd

Function = Callable[[System, Policy], float]
Case = tuple[System, Policy]

_RATES = ("r", "mu1", "mu2", "mu3")
_COSTS = ("p3", "h1", "h2", "h3", "c1", "c2", "c3", "cd", "cn1", "cn2")


@dataclass(frozen=True)
class Counterexample:
    """`raised` is the exception's text, if the function gave no number."""

    system: System
    policy: Policy
    claimed: float
    exact: float
    raised: str
    explanations: tuple[str, ...]


@dataclass(frozen=True, eq=False, repr=False)
class FunctionCheck(Result):
    command = "check_function"
    _shown = ("verdict", "failures", "cases", "seed")

    metric: str
    cases: int
    failures: int
    counterexample: Counterexample | None
    seed: int

    @property
    def verdict(self) -> str:
        return "differs" if self.counterexample else "agrees"

    def to_dict(self) -> dict[str, Any]:
        found = self.counterexample
        shown = vars(found) | {"system": found.system.to_dict(), "policy": found.policy.to_dict()} if found else None
        return vars(self) | {"verdict": self.verdict, "counterexample": shown}

    def to_frame(self) -> "pd.DataFrame":
        """The counterexample's row, or no row."""
        import pandas as pd

        found = self.counterexample
        if found is None:
            return pd.DataFrame()
        values = {"claimed": found.claimed, "exact": found.exact, "raised": found.raised}
        return pd.DataFrame([found.policy.to_dict() | found.system.symbols._asdict() | values])


@dataclass(frozen=True)
class _Failure:
    solved: Evaluation
    claimed: float
    raised: str
    tolerance: float

    @property
    def kind(self) -> tuple[str, bool]:
        return self.raised.partition(":")[0], math.isnan(self.claimed)


@dataclass(frozen=True)
class Examiner:
    function: Function
    metric: str
    tolerance: float

    def failure(self, system: System, policy: Policy) -> _Failure | None:
        solved = evaluate(system, policy)
        if math.isnan(exact := solved.metrics[self.metric]):
            return None
        is_money = METRICS[self.metric].kind in ("profit", "revenue", "cost")
        scale = sum(abs(solved.metrics[name]) for name in (*REVENUES, *COSTS)) if is_money else abs(exact)
        tolerance = self.tolerance * max(scale, 1)
        try:
            claimed = float(self.function(system, policy))
        except Exception as error:  # a crash on a valid system is a finding
            return _Failure(solved, math.nan, f"{type(error).__name__}: {error}", tolerance)
        return None if abs(claimed - exact) <= tolerance else _Failure(solved, claimed, "", tolerance)

    def shrunk(self, failure: _Failure) -> _Failure:
        while simpler := next(
            (
                found
                for case in _simpler(failure.solved)
                if (found := self.failure(*case)) and found.kind == failure.kind
            ),
            None,
        ):
            failure = simpler
        return failure

    def examine(self, cases: list[Case], seed: int) -> FunctionCheck:
        failures = [found for case in cases if (found := self.failure(*case))]
        if not failures:
            return FunctionCheck(self.metric, len(cases), 0, None, seed)
        # A wrong number is worse than a crash, since no one notices it.
        wrong = [failure for failure in failures if not math.isnan(failure.claimed)] or failures
        least = self.shrunk(min(wrong, key=lambda failure: failure.solved.states))
        slips = [explanations(f.solved, self.metric, f.claimed, f.tolerance) for f in (least, *wrong[-5:])]
        common = tuple(slip for slip in slips[0] if all(_kind(slip) in map(_kind, others) for others in slips))
        solved = least.solved
        example = Counterexample(
            solved.system, solved.policy, least.claimed, solved.metrics[self.metric], least.raised, common
        )
        return FunctionCheck(self.metric, len(cases), len(failures), example, seed)


def _kind(slip: str) -> str:
    return "".join(part.partition(" = ")[0] for part in slip.split(","))


def _simpler(solved: Evaluation) -> Iterator[Case]:
    system, policy = solved.system, solved.policy
    for R, S1, S2 in sorted(itertools.product(*(range(min(n, 2) + 1) for n in policy.levels)), key=sum):
        if policy.levels != (R, S1, S2):
            yield system, policy.replace(R=R, S1=S1, S2=S2)
    for name, level in zip(("R", "S1", "S2"), policy.levels, strict=True):
        if level > 0:
            yield system, policy.replace(**{name: level - 1})
    plainest = dict.fromkeys((*_COSTS, "beta1", "beta2"), (0, 1)) | dict.fromkeys((*_RATES, "alpha1", "alpha2"), (1, 2))
    for name, choices in plainest.items():
        value = getattr(system.symbols, name)
        for plain in choices[: choices.index(value)] if value in choices else choices:
            with suppress(InputError):
                changed = system.replace(**{name: plain})
                if value and min(changed.demand1.rate(policy.p1), changed.demand2.rate(policy.p2)) >= 0:
                    yield changed, policy


def cases_to_try(count: int, edge_cases: bool, rule: str, seed: int) -> list[Case]:
    rng, base = np.random.default_rng(seed), load_scenario("example1", work_in_process=rule).system
    cases = []
    if edge_cases:
        usual = Policy(2, 2, 2, 40, 50)
        cases += [(base, Policy(*levels, 40, 50)) for levels in itertools.product((0, 1), repeat=3)]
        cases += [(base.replace(**{name: rate}), usual) for name in _RATES for rate in (0, 1e-4, 1e4)]
        cases += [(base, usual.replace(p2=100)), (base.replace(alpha1=12), usual), (base, usual.replace(p1=0, p2=0))]
        cases += [(base.replace(**dict.fromkeys(_RATES, 8), alpha2=18), usual)]  # geometric sums divide by zero here
    for number in range(count):
        values = {name: round(getattr(base.symbols, name) * 3 ** rng.uniform(-1, 1), 1) for name in (*_RATES, *_COSTS)}
        prices = np.sort(rng.uniform(15, 60, 2).round(2)).tolist()
        for n, price in zip("12", prices, strict=True):
            values[f"beta{n}"] = beta = round(rng.uniform(0.1, 0.4), 2)
            values[f"alpha{n}"] = round(beta * price + rng.uniform(1, 15), 1)
        levels = rng.integers(1, 2 + 6 * number // count, 3, endpoint=True).tolist()
        cases.append((base.replace(**values), Policy(*levels, *prices)))
    return cases
