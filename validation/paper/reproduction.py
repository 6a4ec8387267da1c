"""Tables 4–6, computed again: each row's method against ABC, beside the printed figures."""

import math
import statistics
import time
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

from analytic.evaluation import evaluate
from experiments.execution.seeds import derive
from experiments.execution.tasks import Task
from experiments.execution.workers import HERE, Workers
from experiments.runs.plans import NO_LENGTHS, LengthsByCase, Plan, UsedLengths
from experiments.runs.precision import Precision
from experiments.studies.optimize import optimize
from experiments.studies.searches import Method, SearchReport, SearchSettings, WholeSearch
from experiments.studies.simulate import simulate
from modelling.errors import RunError
from modelling.metrics import Estimate, percent_error
from modelling.plant.metrics import COSTS, REVENUES
from modelling.plant.policy import Policy
from modelling.plant.system import System
from modelling.region import ranked
from modelling.result import Frame, Result, frame
from validation.paper.audit import OtherParameters, audit
from validation.paper.problems import Problem

ABC_RUNS = {"complete": 10, "simulation": 5}
SIMPY = Plan("simpy", 250, horizon=400, warmup=50, start=(0, 0, 0))
FAST_PRECISION = Precision(0.001, relative=True)
FAST = Plan("fast", 50, horizon=10_000, warmup=50, start=(0, 0, 0), precision=FAST_PRECISION)
_LEVELS = ("_R", "_S1", "_S2")


@dataclass(frozen=True, eq=False, repr=False)
class Reproduction(Result):
    """The result of `reproduce`. `rows` is `tables.csv`. `explanations` is keyed by table, and the rest by problem."""

    command = "reproduce"
    _shown = ("problems", "reproduced", "seed")

    rows: list[dict[str, Any]]
    histories: dict[str, list[list[float]]]
    breakdowns: dict[str, dict[str, float]]
    explanations: dict[str, dict[str, dict[str, Any]]]
    seed: int
    seconds: float
    search_lengths: dict[str, list[dict[str, float]]]

    @property
    def problems(self) -> int:
        return len(self.rows)

    @property
    def reproduced(self) -> int:
        return sum(row["verdict"] == "reproduced" for row in self.rows)

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"simpy": SIMPY.settings(), "fast": {"precision": FAST_PRECISION.amount, **FAST.settings()}}

    def to_frame(self) -> Frame:
        """A row per problem."""
        return frame(self.rows).set_index("problem")


class Score(NamedTuple):
    """The defaults are for a problem that was searched completely, and so is not simulated."""

    profit: Estimate = Estimate(math.nan)
    replications: int | None = None


@dataclass(frozen=True)
class Scoring:
    """A task that estimates a policy's profit by counting money, on random numbers that the search did not use."""

    system: System
    policy: Policy
    plan: Plan
    seed: int
    seconds: float = 6.0

    def run(self) -> dict[str, Score]:
        """Its score, under the engine's name. SimPy's runs are also scored with control variates, as `controlled`."""
        runs = {str(self.plan.engine): simulate(self.system, self.policy, self.plan, self.seed, HERE)}
        if self.plan.engine == "simpy":
            # The fast engine follows the same paths, so it can collect what the controls need far sooner than SimPy.
            controlled = replace(self.plan, engine="fast", control_variates=True)
            runs["controlled"] = simulate(self.system, self.policy, controlled, self.seed, HERE)
            if runs["controlled"].counts != runs["simpy"].counts:
                raise RunError("The fast engine did not follow the same sample paths as SimPy.")
        return {name: Score(result.profit, result.replications) for name, result in runs.items()}


def reproduce(problems: Sequence[Problem], seed: int, workers: Workers, used: LengthsByCase) -> Reproduction:
    """`used` has each problem's run lengths, if a saved study is being repeated."""
    began = time.perf_counter()
    audits = {p.name: audit(p, optimize(p.system, p.max_levels, SearchSettings(), HERE)) for p in problems}
    tasks = {p.name: _searches(p, seed, used.get(p.name, NO_LENGTHS)) for p in problems}
    searches = _run_groups(tasks, workers, "Searching (1 of 2)")

    checks: dict[str, Sequence[Task[Any]]] = {p.name: _scorings(p, searches[p.name][0], seed) for p in problems}
    doubted = {str(p.table): [OtherParameters(p.example)] for p in problems if audits[p.name].verdict != "reproduced"}
    checked = _run_groups(checks | doubted, workers, "Scoring (2 of 2)")

    rows, histories, breakdowns = [], {}, {}
    for problem in problems:
        by_abc = searches[problem.name][1:]
        best = problem.system.policy_at(*ranked(run.search.best for run in by_abc)[0].point)
        scores = {name: score for scoring in checked[problem.name] for name, score in scoring.items()}
        rows.append(_row(problem, searches[problem.name], best, scores) | asdict(audits[problem.name]))
        histories[problem.name] = [run.search.histories[0] for run in by_abc]
        metrics = evaluate(problem.system, best).metrics
        breakdowns[problem.name] = {name: metrics[name] for name in (*REVENUES, *COSTS, "profit")}
    explanations = {table: {kind: fit._asdict() for kind, fit in checked[table][0].items()} for table in doubted}
    lengths = {name: list(map(asdict, reports[0].lengths)) for name, reports in searches.items()}
    return Reproduction(rows, histories, breakdowns, explanations, seed, time.perf_counter() - began, lengths)


def _run_groups(groups: Mapping[str, Sequence[Task[Any]]], workers: Workers, label: str) -> dict[str, list[Any]]:
    results = iter(workers.run([task for tasks in groups.values() for task in tasks], label))
    return {name: [next(results) for _ in tasks] for name, tasks in groups.items()}


def _searches(problem: Problem, seed: int, used: UsedLengths) -> Sequence[WholeSearch]:
    """The row's own method, and then the ABC runs. Seeds go by name, so a row is the same in any selection."""
    method: Method = "complete" if problem.method == "complete" else "simulation"
    settings = [SearchSettings(method, derive(seed, problem.name), used=used)]
    settings += [SearchSettings("abc", derive(seed, problem.name, 1 + run), runs=1) for run in range(ABC_RUNS[method])]
    return [WholeSearch(problem.system, problem.max_levels, each) for each in settings]


def _scorings(problem: Problem, found: SearchReport, seed: int) -> list[Scoring]:
    if problem.method == "complete":
        return []
    policy = problem.system.policy_at(*found.search.best.point)
    return [Scoring(problem.system, policy, p, derive(seed, f"{problem.name} {p.engine}")) for p in (SIMPY, FAST)]


def _prefixed(prefix: str, values: dict[str, Any]) -> dict[str, Any]:
    return {f"{prefix}_{name}": value for name, value in values.items()}


def _row(problem: Problem, searches: list[SearchReport], best: Policy, scores: dict[str, Score]) -> dict[str, Any]:
    by_method, *by_abc = searches
    policy = problem.system.policy_at(*by_method.search.best.point)
    exact = evaluate(problem.system, policy)
    profits = [run.search.best.value for run in by_abc]
    abc = statistics.fmean(profits)
    profit = scores["fast"].profit.value if scores else exact.profit
    printed = {name: (int if name.endswith(_LEVELS) else float)(text) for name, text in problem.printed.items()}
    return {
        "problem": problem.name,
        "example": problem.example,
        "table": problem.table,
        **_prefixed("max", problem.max_levels.to_dict()),
        "method": problem.method,
        **_prefixed("method", {"profit": profit, "seconds": by_method.seconds, **policy.to_dict()}),
        "abc_profit": abc,
        "abc_profit_sd": statistics.stdev(profits),
        "abc_profit_best": max(profits),
        "abc_runs": len(profits),
        "abc_seconds": statistics.fmean(run.seconds for run in by_abc),
        **_prefixed("abc", best.to_dict()),
        "error": abs(profit - abc),
        "percent_error": percent_error(profit, abc),
        "method_exact_profit": exact.profit,
        "method_residual": exact.residual,
        "search_percent_error": percent_error(exact.profit, abc),
        **_prefixed("simpy", _scored(*scores.get("simpy", Score()), abc)),
        **_prefixed("fast", _scored(*scores.get("fast", Score()), abc)),
        **_prefixed("controlled", _scored(*scores.get("controlled", Score()), abc)),
        **_prefixed("paper", printed),
    }


def _scored(profit: Estimate, replications: int | None, abc: float) -> dict[str, Any]:
    ends = sorted(percent_error(end, abc) for end in (profit.ci_low, profit.ci_high))
    return {
        "profit": profit.value,
        "ci_low": profit.ci_low,
        "ci_high": profit.ci_high,
        "replications": replications,
        "percent_error": percent_error(profit.value, abc),
        "percent_error_low": 0.0 if profit.ci_low <= abc <= profit.ci_high else ends[0],
        "percent_error_high": ends[1],
    }
