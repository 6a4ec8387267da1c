"""A verdict for every row of a table of claims."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from experiments.execution.tasks import in_tasks
from experiments.execution.workers import Workers
from experiments.runs.plans import NONE_BY_CASE, LengthsByCase
from modelling.metrics import Labels
from modelling.result import Frame, Result, frame
from validation.claims.checked_rows import CheckedClaim, CheckedRow, flat_rows
from validation.claims.judging import Entries, Tests
from validation.claims.reference import CONFIDENCE
from validation.claims.rows import ClaimTable, Entry


@dataclass(frozen=True, eq=False, repr=False)
class Check(Result):
    """The verdicts on a table of claims.

    Attributes:
        columns: For each column that was used, how it was read.
        notes: What was made of the text around the table, and of rows that are not checked.
        unit: What each row's `line` counts: "line", or "column" if the table is on its side.
    """

    command = "check"
    _shown = ("file", "counts")

    file: str
    checked: list[CheckedRow]
    ignored_columns: list[str]
    reading_warnings: list[str]
    seed: int | None
    columns: dict[str, str]
    notes: list[str]
    unit: str
    labels: Labels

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
        warnings = list(self.reading_warnings)
        claims = [(row.line, claim) for row in self.checked for claim in row.claims]
        if judged := [claim for _, claim in claims if claim.judged_by == "simulation"]:
            widest = max(((c.tolerance or 0) / abs(c.simulated) for c in judged if c.simulated), default=0)
            warnings.append(
                f"{len(judged):,} of the claims have no exact value. They are judged against a simulated "
                f"{CONFIDENCE:.1%} interval, so an error of up to {100 * widest:.2g}% can pass."
            )
        if doubted := [row for row in self.checked if row.simulation_warning]:
            first = f"The first, line {doubted[0].line}: {doubted[0].simulation_warning}"
            warnings.append(f"{len(doubted):,} rows have a warning. {first}")
        if loose := [(line, claim) for line, claim in claims if _agrees_loosely(claim)]:
            line, claim = loose[0]
            warnings.append(
                f"Some claims agree only because they have so few digits ({len(loose):,} in all). The first, line "
                f"{line}: {claim.claimed:g} for an exact {claim.exact:.4g}. Give more digits, such as 1.00 for 1, for "
                "the claim and any decisions."
            )
        return warnings

    def to_dict(self) -> dict[str, Any]:
        names = ("file", "verdict", "counts", "rows", "columns", "ignored_columns", "notes", "unit", "seed", "warnings")
        return {name: getattr(self, name) for name in names} | {"labels": self.labels.to_dict()}

    def to_frame(self) -> Frame:
        """A row per claim."""
        return frame(flat_rows(self.checked))


def _agrees_loosely(claim: CheckedClaim) -> bool:
    """A spreadsheet saves 1.00 as 1, which agrees with anything from 0.5 to 1.5."""
    if claim.verdict != "agrees" or claim.exact is None:
        return False
    size, error = abs(claim.exact), abs(claim.error or 0)
    is_whole = float(claim.claimed or 0).is_integer()
    return 0.05 * max(size, 1) < error if is_whole and error <= 0.5 else error > 0.2 * size > 0


def check(
    file: str, table: ClaimTable, tests: Tests, seed: int, workers: Workers, used: LengthsByCase = NONE_BY_CASE
) -> Check:
    """Compare every claim in the table with its right value. A row that cannot be checked is marked invalid."""

    def seconds(entry: Entry) -> float:
        solves = sum(table.subject.seconds(claim[:2]) for claim in entry.claims[:3])
        return solves + 0.1 * tests.optimum + 0.002 * (tests.replications or 0)

    tasks = [
        Entries(table.subject, entries, table.unit, (entries[0].line, entries[-1].line), tests, seed, total, dict(used))
        for entries, total in in_tasks(table.entries, seconds)
    ]
    rows = [row for found in workers.run(tasks, "Checking") for row in found]
    its_seed = seed if tests.replications or any(row.simulation_warning is not None for row in rows) else None
    labels = table.subject.labels
    return Check(file, rows, table.ignored, table.warnings, its_seed, table.readings, table.notes, table.unit, labels)
