"""The best rule when every decision may depend on the whole state, and its gain over base stocks."""

from dataclasses import replace

from analytic.evaluation import evaluate
from analytic.plant.best_rule import Pricing, best_rule, check_controllable
from analytic.plant.objective import ExactProfit
from experiments.execution.workers import Workers
from experiments.optimizers.climb import climb
from experiments.optimizers.continuous import ContinuousSearch
from experiments.runs.plans import Plan
from experiments.studies.control import RuleAndRuns
from experiments.studies.simulate import simulate
from modelling.plant.constraints import region_between
from modelling.plant.policy import MaxLevels, Policy
from modelling.plant.system import System

_STEPS: dict[Pricing, str] = {"fixed": "decisions", "in stock": "prices_in_stock", "always": "prices_in_stock_outs"}


def control(
    system: System,
    maxima: MaxLevels,
    priced: Policy | None,
    state_prices: bool,
    plan: Plan,
    seed: int,
    workers: Workers,
) -> RuleAndRuns:
    """Solve for the best rule and simulate it. `priced` gives the prices, or else the best base-stock policy does."""
    check_controllable(system, maxima.levels)
    if priced:
        system, region = priced.apply_to(system), region_between(maxima.levels, priced.prices, priced.prices)
    else:
        region = system.region(maxima)
    base = evaluate(system, system.policy_at(*climb(ContinuousSearch(ExactProfit(system), region)).best.point))
    frame, steps = base.policy.replace(**maxima.to_dict()), list(_STEPS)[: 3 if state_prices else 1]
    gains, reached = {}, base.profit
    for done, pricing in enumerate(steps):
        workers.report("Solving", done, len(steps))
        rule = best_rule(system, frame, pricing)
        gains[_STEPS[pricing]], reached = rule.exact.profit - reached, rule.exact.profit
    simulated = simulate(system, frame, replace(plan, table=rule.table), seed, workers)
    return RuleAndRuns(rule, base, gains, simulated)
