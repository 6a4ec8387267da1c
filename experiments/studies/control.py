"""The best rule when some decisions may depend on the whole state, and its gain over the model's own rule."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from analytic.best_rule import BestRule
from analytic.evaluation import Evaluation, evaluate
from analytic.rule_models import best_rule_for
from experiments.execution.workers import Workers
from experiments.runs.plans import Plan
from experiments.runs.replications import run_length
from experiments.studies.simulate import Simulation, simulate
from modelling.model import Decisions, Model


class RuleAndRuns(NamedTuple):
    """The best rule, the rule that it is set against, the gain from each kind of decision, and a simulation."""

    rule: BestRule
    usual: Evaluation
    gains: dict[str, float]
    simulation: Simulation


def control(
    model: Model, own: Decisions, frame: Decisions, decided: Sequence[str], plan: Plan, seed: int, workers: Workers
) -> RuleAndRuns:
    """Solve for the best rule and simulate it. `frame` sets the capacities for it, and `own` is the model's policy."""
    workers.report("Solving", 0, 1)
    start = model.start_of(frame, dict(plan.named_start or ()) or None)
    rule = best_rule_for(model.under(frame), decided, start)
    usual = evaluate(model, own, start=model.start_of(own, dict(plan.named_start or ()) or None))
    ruled = rule.exact.system
    lengths = {name: getattr(run_length(ruled, None, None), name) for name in plan.defaults if getattr(plan, name)}
    plan = replace(plan, table=rule.table, start=start, named_start=None, **lengths)
    return RuleAndRuns(
        rule, usual, {"decisions": rule.exact.profit - usual.profit}, simulate(ruled, frame, plan, seed, workers)
    )
