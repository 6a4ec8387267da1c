"""A verdict for every row of a table of claims."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any

from analytic.evaluation import evaluate
from experiments.execution.seeds import derive
from experiments.execution.tasks import in_tasks
from experiments.execution.workers import HERE, Workers
from experiments.runs.plans import usual_plan
from experiments.studies.searches import SearchSettings, search
from experiments.studies.simulate import Simulation, simulate
from modelling.errors import InputError, SolverError
from modelling.metrics import percent_error
from modelling.plant.constraints import broken_constraints
from modelling.plant.metrics import METRICS
from modelling.plant.policy import MaxLevels, Policy, count_states
from modelling.plant.system import System
from modelling.result import Result
from validation.claims.checked_rows import CheckedClaim, CheckedRow, flat_rows
from validation.claims.claim import Claim, Finding, check_claim, p3_effect, price_effect, revenue_ceiling
from validation.claims.rows import ClaimTable, Entry
from validation.claims.slips import MOST_STATES, as_sentence, explanations

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True)
class Tests:
    """What to test for each row.

    Attributes:
        tolerance: Added to the error that rounding allows. If `relative`, it is a share of the claimed value.
        optimum: Whether to test that the row's policy is the best one within `max_levels`.
        replications: If given, each row is also simulated this many times.
    """

    tolerance: float = 0.0
    relative: bool = False
    optimum: bool = False
    max_levels: MaxLevels | None = None
    replications: int | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Check(Result):
    """The verdicts on a table of claims."""

    command = "check"
    _shown = ("file", "counts")

    file: str
    checked: list[CheckedRow]
    ignored_columns: list[str]
    reading_warnings: list[str]
    seed: int | None

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """Each row has the figures of its first claim, which is profit if it has one. Its `claims` holds them all."""
        return [row.to_dict() for row in self.checked]

    @property
    def counts(self) -> dict[str, int]:
        found = Counter(row.verdict for row in self.checked)
        return {verdict: found[verdict] for verdict in ("agrees", "differs", "invalid")}

    @property
    def verdict(self) -> str:
        """The worst of any row."""
        return [verdict for verdict, count in self.counts.items() if count][-1]

    @property
    def warnings(self) -> list[str]:
        doubted = [row for row in self.checked if row.simulation_warning]
        of_runs = [
            f"{len(doubted):,} rows have a warning. The first, line {row.line}: {row.simulation_warning}"
            for row in doubted[:1]
        ]
        loose = [(row, claim) for row in self.checked for claim in row.claims if _agrees_loosely(claim)]
        of_digits = [
            f"Some claims agree only because they have so few digits ({len(loose):,} in all). "
            f"The first, line {row.line}: "
            f"{claim.claimed:g} for an exact {claim.exact:.4g}. Give more digits, such as 1.00 for 1."
            for row, claim in loose[:1]
        ]
        return self.reading_warnings + of_runs + of_digits

    def to_dict(self) -> dict[str, Any]:
        return {
            name: getattr(self, name)
            for name in ("file", "verdict", "counts", "rows", "ignored_columns", "seed", "warnings")
        }

    def to_frame(self) -> "pd.DataFrame":
        """A row per claim."""
        import pandas as pd

        return pd.DataFrame(flat_rows(self.checked))


def _agrees_loosely(claim: CheckedClaim) -> bool:
    """A spreadsheet saves 1.00 as 1, which agrees with anything from 0.5 to 1.5."""
    is_whole = claim.claimed is not None and float(claim.claimed).is_integer()
    return (
        claim.verdict == "agrees" and is_whole and 0.05 * max(abs(claim.exact or 0), 1) < abs(claim.error or 0) <= 0.5
    )


def check(file: str, table: ClaimTable, tests: Tests, seed: int, workers: Workers) -> Check:
    """Compare every claim in the table with its exact value. A row that cannot be checked is marked invalid."""

    def seconds(entry: Entry) -> float:
        solves = sum(1e-3 + 1e-5 * count_states(claim.policy.levels) for claim in entry.claims)
        return solves + 0.1 * tests.optimum + 0.002 * (tests.replications or 0)

    tasks = [Entries(entries, tests, seed, total) for entries, total in in_tasks(table.entries, seconds)]
    rows = [row for found in workers.run(tasks, "Checking") for row in found]
    return Check(file, rows, table.ignored, table.warnings, seed if tests.replications else None)


@dataclass(frozen=True)
class Entries:
    """A task: the verdicts on some rows."""

    entries: tuple[Entry, ...]
    tests: Tests
    seed: int
    seconds: float

    def run(self) -> list[CheckedRow]:
        return [self._judged(entry) for entry in self.entries]

    def _judged(self, entry: Entry) -> CheckedRow:
        try:
            if entry.fault:
                raise InputError(entry.fault)
            return self._valid(entry)
        except (InputError, SolverError) as error:
            reason = f"line {entry.line}, {error}"
            return CheckedRow(line=entry.line, label=entry.label, verdict="invalid", reason=reason)

    def _simulated(self, entry: Entry) -> Simulation:
        system, policy, *_ = entry.claims[0]
        plan = usual_plan(system, self.tests.replications or 1)
        return simulate(system, policy, plan, derive(self.seed, "check", entry.line), HERE)

    def _valid(self, entry: Entry) -> CheckedRow:
        tests, first = self.tests, entry.claims[0]
        if cause := first.system.beyond_markov:
            runs = self._simulated(entry) if tests.replications else None
            seen = " ".join(["", f"Simulation gives {runs.metrics[first.metric]}.", *runs.warnings]) if runs else ""
            raise InputError(f"there is no exact value to check against: {cause}.{seen}")
        findings = [check_claim(c, tests.tolerance * (abs(c.value) if tests.relative else 1)) for c in entry.claims]
        claims = [_checked_claim(claim, finding) for claim, finding in zip(entry.claims, findings, strict=True)]
        doubt = optimum = None
        if tests.replications:
            simulated = self._simulated(entry)
            doubt = " ".join(simulated.warnings)
            for claim, checked in zip(entry.claims, claims, strict=True):
                mean = simulated.metrics[claim.metric]
                checked.simulated, checked.ci_low, checked.ci_high = mean.value, mean.ci_low, mean.ci_high
        if tests.optimum:
            optimum, fault = _optimum(first, findings[0], entry.max_levels or tests.max_levels)
            if fault:
                claims[0].verdict, claims[0].reason = "differs", f"{claims[0].reason} {fault}".strip()
        reasons = [f"{c.metric}: " * (len(claims) > 1) + c.reason for c in claims if c.verdict == "differs"]
        whole = replace(claims[0], verdict="differs" if reasons else "agrees", reason=" ".join(reasons))
        return CheckedRow(
            **whole.figures(),
            line=entry.line,
            label=entry.label,
            simulation_warning=doubt,
            policy=first.policy.to_dict(),
            claims=claims,
            optimum=optimum,
        )


def _checked_claim(claim: Claim, finding: Finding) -> CheckedClaim:
    slips, reason = [], ""
    ceiling = revenue_ceiling(claim.system, claim.policy)
    impossible = claim.metric == "profit" and claim.value > ceiling + finding.tolerance
    if not finding.agrees:
        slips = explanations(finding.solved, claim.metric, claim.value, finding.tolerance)
        reason = as_sentence(slips)
        if not slips and finding.solved.states > MOST_STATES:
            reason += f" Those that change the chain are tried only up to {MOST_STATES:,} states."
        if METRICS[claim.metric].kind == "share" and claim.value > 1:
            reason += " A share is at most 1: if it is a percentage, add % to it or (%) to its header."
        gap = abs(claim.value - finding.exact)
        if (
            not slips
            and not claim.price_rounding
            and gap <= finding.tolerance + price_effect(claim, finding.exact, 0.5)
        ):
            reason += " It could be right if the prices were rounded to whole numbers."
        if impossible:
            reason = f"It is above {ceiling:.2f}, all possible revenue less the cost of returns. {reason}"
    return CheckedClaim(
        metric=claim.metric,
        claimed=claim.value,
        exact=finding.exact,
        error=claim.value - finding.exact,
        percent_error=percent_error(claim.value, finding.exact),
        tolerance=finding.tolerance,
        residual=finding.solved.residual,
        above_revenue=impossible,
        verdict="agrees" if finding.agrees else "differs",
        reason=reason,
        explanations=slips,
    )


@lru_cache(maxsize=256)
def _best(system: System, max_levels: MaxLevels) -> tuple[Policy, float]:
    policy = system.policy_at(*search(system, max_levels, SearchSettings(), HERE).search.best.point)
    return policy, evaluate(system, policy).profit


def _optimum(claim: Claim, finding: Finding, max_levels: MaxLevels | None) -> tuple[dict[str, float], str]:
    """The optimum, and why the claimed policy is not it. Falling short by what rounded prices explain is no fault."""
    maxima = max_levels or MaxLevels(*(max(20, level + 5) for level in claim.policy.levels))
    policy, profit = _best(claim.system, maxima)
    own, of_profit = finding.solved.profit, claim._replace(metric="profit")
    rounding = price_effect(of_profit, own, claim.price_rounding) + p3_effect(of_profit, finding.solved)
    broken = broken_constraints(claim.system, claim.policy, claim.price_rounding, claim.p3_rounding)
    broken += [f"{name} ≤ {top}" for name, top in maxima if getattr(claim.policy, name) > top]
    fault = ""
    if broken:
        fault = f"The policy is not feasible: it breaks {' and '.join(broken)}."
    elif profit - own > max(rounding, 1e-5 * abs(profit)):
        fault = f"The policy is not optimal within {maxima}: {policy} earns {profit:.2f}, or {profit - own:.3g} more."
    return policy.to_dict() | {"profit": profit, "confirmed": not fault}, fault
