"""Adds replications to a validation until its main interval is narrow enough to tell.

Whether to go on depends on the width of that interval alone, and never on the error. Only the last stage gives a
verdict. So the chance of a false alarm is that of one test, as in the two-stage procedure of Stein (1945).
"""

from collections.abc import Callable
from dataclasses import replace

from experiments.runs.plans import Plan, UsedLengths
from experiments.runs.replications import RunLength, most_replications, seconds_to_simulate
from validation.harness import Validation

BUDGET = 60  # seconds of work in the last stage, at the engine's usual speed. So it is the same on every machine


def with_enough_runs(judged: Callable[[Plan], Validation], plan: Plan) -> Validation:
    """`judged` makes the runs of a plan, and compares them with the exact values."""
    if saved := plan.used.replications:
        return judged(replace(plan, replications=saved))
    result = judged(plan)
    runs = result.simulation
    simulator, length = runs.plan.simulator(runs.system, runs.policy, runs.seed), RunLength(runs.horizon, runs.warmup)
    most = min(BUDGET / seconds_to_simulate(simulator, length.end), most_replications(simulator, length))
    while (needed := result.enough_replications) and needed <= most:
        result = judged(replace(plan, replications=needed, used=UsedLengths(length, runs.lengthened)))
    return result
