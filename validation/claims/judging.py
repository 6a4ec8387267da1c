"""The verdict on each row of a table of claims, with the reason if it differs."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any

from analytic.evaluation import Evaluation, evaluate
from experiments.execution.seeds import derive
from experiments.execution.workers import HERE
from experiments.runs.plans import NO_LENGTHS, UsedLengths
from experiments.studies.searches import SearchSettings, search
from experiments.studies.simulate import Simulation
from modelling.errors import InputError, SolverError
from modelling.metrics import percent_error
from modelling.model import Model
from modelling.region import Unsolved
from validation.claims.checked_rows import CheckedClaim, CheckedRow
from validation.claims.claim import MOST_STATES, Claim, Finding, Judge, as_sentence
from validation.claims.reference import reference_for, simulated
from validation.claims.rows import Entry
from validation.claims.subject import Subject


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
    max_levels: Any = None
    replications: int | None = None


@dataclass(frozen=True)
class Entries:
    """A task: the verdicts on some rows. A study's record holds the table, so their `lines` are enough to name them."""

    subject: Subject = field(repr=False)
    entries: tuple[Entry, ...] = field(repr=False)
    unit: str
    lines: tuple[int, int]
    tests: Tests
    seed: int
    seconds: float
    used: dict[Hashable, UsedLengths] = field(repr=False)

    def run(self) -> list[CheckedRow]:
        return [self._judged(entry) for entry in self.entries]

    def _judged(self, entry: Entry) -> CheckedRow:
        try:
            if entry.fault:
                raise InputError(entry.fault)
            return self._valid(entry)
        except (InputError, SolverError) as error:
            reason = f"{self.unit} {entry.line}, {error}"
            return CheckedRow(line=entry.line, label=entry.label, verdict="invalid", reason=reason)

    def _valid(self, entry: Entry) -> CheckedRow:
        claims, doubts, optimum = list[CheckedClaim](), list[list[str]](), None
        for method in dict.fromkeys(claim.method for claim in entry.claims):
            checked, runs, best = self._of_one_case([claim for claim in entry.claims if claim.method == method], entry)
            claims, optimum = claims + checked, optimum or best
            doubts += [runs.run_warnings] if runs else []
        has_several = len({claim.metric for claim in claims}) > 1
        reasons = [
            ": ".join(filter(None, (claim.method, claim.metric if has_several else "", claim.reason)))
            for claim in claims
            if claim.verdict == "differs"
        ]
        whole = replace(claims[0], verdict="differs" if reasons else "agrees", reason=" ".join(reasons))
        return CheckedRow(
            **whole.figures() | {"policy": entry.claims[0].policy.to_dict()},
            line=entry.line,
            label=entry.label,
            simulation_warning=" ".join(dict.fromkeys(text for texts in doubts for text in texts)) if doubts else None,
            claims=claims,
            optimum=optimum,
        )

    def _of_one_case(self, claims: list[Claim], entry: Entry) -> tuple[list[CheckedClaim], Simulation | None, Any]:
        """The verdicts, any simulation, and any optimum."""
        tests, (system, policy) = self.tests, claims[0][:2]
        is_simulated = tests.replications or system.labels.title or system.why_not_exact
        seed = derive(self.seed, "check", entry.line) if is_simulated else 0
        used = self.used.get((entry.line, claims[0].method), NO_LENGTHS)
        judge = Judge(self.subject, reference_for(system, policy, seed, tests.replications, used))
        findings = [judge.finding(c, tests.tolerance * (abs(c.value) if tests.relative else 1)) for c in claims]
        checked = [_checked_claim(judge, *pair) for pair in zip(claims, findings, strict=True)]
        runs = judge.reference.result if isinstance(judge.reference.result, Simulation) else None
        if tests.replications and not runs:
            runs = simulated(system, policy, seed, tests.replications, used)
        if runs:
            for claim, outcome in zip(claims, checked, strict=True):
                mean = runs.metrics[claim.metric]
                outcome.simulated, outcome.ci_low, outcome.ci_high = mean.value, mean.ci_low, mean.ci_high
                length = {"horizon": runs.plan.horizon, "warmup": runs.warmup}
                outcome.run_length = {"replications": runs.replications} if system.ends else length
        if not tests.optimum:
            return checked, runs, None
        if cause := judge.reference.why_simulated:
            raise InputError(f"whether its policy is optimal cannot be tested, since {cause}. Leave out --optimum.")
        optimum, fault = _optimum(judge, claims[0], claims[0].maxima or tests.max_levels)
        if fault:
            checked[0].verdict, checked[0].reason = "differs", f"{checked[0].reason} {fault}".strip()
        return checked, runs, optimum


def _checked_claim(judge: Judge, claim: Claim, finding: Finding) -> CheckedClaim:
    result, ceiling = judge.reference.result, judge.subject.ceiling(claim[:2])
    impossible = claim.metric == "profit" and ceiling is not None and claim.value > ceiling + finding.tolerance
    slips = [] if finding.agrees else judge.explanations(claim.metric, claim.value, finding.tolerance)
    hints = [] if finding.agrees or slips else _hints(judge, claim, finding)
    reason = "" if finding.agrees else " ".join([as_sentence(slips), *hints])
    if impossible and reason:
        reason = f"It is above {ceiling:.2f}, all possible revenue less the cost of returns. {reason}"
    return CheckedClaim(
        metric=claim.metric,
        claimed=claim.value,
        exact=finding.value if isinstance(result, Evaluation) else None,
        error=claim.value - finding.value,
        percent_error=percent_error(claim.value, finding.value),
        tolerance=finding.tolerance,
        residual=result.residual if isinstance(result, Evaluation) else None,
        above_revenue=impossible,
        verdict="agrees" if finding.agrees else "differs",
        reason=reason,
        explanations=slips,
        judged_by="exact" if isinstance(result, Evaluation) else "simulation",
        method=claim.method,
        policy=claim.policy.to_dict() if claim.method else None,
        settings=dict(claim.settings) or None,
    )


def _hints(judge: Judge, claim: Claim, finding: Finding) -> list[str]:
    """For a difference that no slip explains."""
    labels, gap, hints = claim.system.labels, abs(claim.value - finding.value), []
    if judge.reference.states > MOST_STATES:
        hints.append(f"Those that change the chain are tried only up to {MOST_STATES:,} states.")
    may_be_share = labels.metrics[claim.metric].kind == "share" or abs(claim.value - 100 * finding.value) < 0.51
    if claim.value > 1 and may_be_share:
        hints.append("If it is a percentage, add % to it or (%) to its header.")
    decided = claim.policy.to_dict()
    rounding = tuple((name, 0.5) for name in labels.continuous_decisions if name in decided)
    are_whole = rounding and not claim.of_decisions and all(decided[name] % 1 == 0 for name, _ in rounding)
    is_rough = are_whole and claim.fixed is None and not judge.reference.why_simulated
    if is_rough and gap <= finding.tolerance + judge.effect(claim.metric, rounding):
        hints.append(f"It could be right if the {labels.continuous_noun}s were rounded to whole numbers.")
    if any(claim.reach) and gap < 2 * finding.tolerance:
        hints.append("If its own interval is a 95% one, that misses the right value once in 20 times.")
    elif "sim" in claim.method and not any(claim.reach):
        hints.append("A simulated value has noise, so give it with its ±, or allow for that with --tolerance.")
    return hints


@lru_cache(maxsize=256)
def _best(system: Model, maxima: Any) -> tuple[Evaluation, tuple[Unsolved, ...]]:
    """The best policy that the search could evaluate, and those that it could not."""
    settings = SearchSettings() if system.exact_by_default else SearchSettings("complete")
    found = search(system, maxima, settings, HERE).search
    return evaluate(system, system.policy_at(*found.best.point)), found.unsolved


def _optimum(judge: Judge, claim: Claim, given: Any) -> tuple[dict[str, float], str]:
    """The optimum, and why the claimed policy is not it. Falling short by what rounding explains is no fault."""
    maxima, labels = judge.subject.maxima_for(claim[:2], given), claim.system.labels
    (best, unsolved), name = _best(claim.system, maxima), labels.objective
    value, fault = best.metrics[name], ""
    lead = labels.sign * (value - judge.reference.values[name])
    if broken := judge.subject.broken(judge.reference, claim.of_decisions, maxima):
        fault = f"The policy is not feasible: it breaks {' and '.join(broken)}."
    elif lead > max(judge.effect(name, claim.of_decisions), 1e-5 * abs(value)):
        gives = f"gives {name} = {value:.6g}, which is {lead:.3g} better"
        fault = f"The policy is not optimal within {maxima}: {best.policy} {gives}."
    elif unsolved:
        other = claim.system.policy_at(*unsolved[0].point)
        raise InputError(
            f"whether its policy is optimal cannot be tested, since {other} cannot be evaluated. {unsolved[0].reason}"
        )
    return best.policy.to_dict() | {name: value, "confirmed": not fault}, fault
