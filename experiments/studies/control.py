"""The best rule when some decisions may depend on the whole state, and its gain over a usual policy."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from analytic.best_rule import BestRule
from analytic.evaluation import Evaluation, evaluate
from experiments.execution.workers import Workers
from experiments.runs.plans import Plan
from experiments.runs.replications import run_length
from experiments.studies.simulate import Simulation, simulate
from modelling.model import Decisions, Model


class Problem(NamedTuple):
    """`usual` is the policy to beat, and `frame` the one that sets the capacities for the best rule.

    Attributes:
        solvers: By the name of what it gains, a function from a start to the best rule. Each may decide more than the
            one before.
    """

    model: Model
    usual: Decisions
    frame: Decisions
    solvers: Mapping[str, Callable[[tuple[int, ...]], BestRule]]


class RuleAndRuns(NamedTuple):
    """The best rule, the rule that it is set against, the gain from each kind of decision, and a simulation."""

    rule: BestRule
    usual: Evaluation
    gains: dict[str, float]
    simulation: Simulation


def control(problem: Problem, plan: Plan, seed: int, workers: Workers) -> RuleAndRuns:
    """Solve for the best rule and simulate it."""
    model, frame, named = problem.model, problem.frame, dict(plan.named_start or ()) or None
    start = plan.start if plan.named_start is None else model.start_of(frame, named)
    rules: list[BestRule] = []
    for solve in problem.solvers.values():
        workers.report("Solving", len(rules), len(problem.solvers))
        rules.append(solve(start))
    usual, rule = evaluate(model, problem.usual, start=model.start_of(problem.usual, named)), rules[-1]
    profits = pairwise([usual.profit, *(step.exact.profit for step in rules)])
    gains = {name: after - before for name, (before, after) in zip(problem.solvers, profits, strict=True)}
    ruled = model.timed_by(frame).following(rule.table)
    lengths = {name: getattr(run_length(ruled, None, None), name) for name in plan.defaults if getattr(plan, name)}
    plan = replace(plan, table=rule.table, start=start, named_start=None, **lengths)
    return RuleAndRuns(rule, usual, gains, simulate(ruled, frame, plan, seed, workers))
