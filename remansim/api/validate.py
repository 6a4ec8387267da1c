"""Simulation against the exact values."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Unpack

from analytic.evaluation import Formula, evaluate
from experiments.execution.tasks import one_thread
from experiments.runs.plans import Plan
from experiments.studies.simulate import simulate
from experiments.studies.slices import with_slices
from experiments.studies.waits import with_waiting_times
from modelling.fields import share
from modelling.waits import stocks_named
from remansim.api.arguments import PolicyLike, ScenarioLike, asked_for, case_from, measuring, policy_from, slice_length
from remansim.api.execution import execution
from remansim.api.simulation_options import SimulationOptions, begun_with, plan_from, plan_inputs, precision_from
from validation import harness
from validation.harness import Validation
from validation.more_runs import with_enough_runs
from validation.same_path import check_path


def validate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    tolerance: float | str = 0.01,
    formula: Formula = "corrected",
    precision: float | str | None = None,
    metric: str | None = None,
    max_replications: int | None = None,
    batches: int | None = None,
    control_variates: bool = False,
    waits: str | Iterable[str] | None = None,
    by: float | None = None,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Validation:
    """Compare simulation with the exact value of every metric: `agrees`, `differs` or `inconclusive`.

    The arguments are those of `simulate` and `evaluate`, except:

    Args:
        replications: By default 100, and more if those are too few to tell and about a minute of work would do.
        confidence: The level of all the comparisons together.
        tolerance: The largest error that counts as agreement, as a share of the quantity's scale.
    """
    case = measuring(case_from(scenario, policy), metric)
    chosen, goal = policy_from(case, policy), precision_from(case.system, precision, metric, max_replications)
    plan, options = plan_from(
        case.system, chosen, runs, control_variates=control_variates, precision=goal, batches=batches, usual_count=100
    )
    margin, followed = share("tolerance", tolerance), stocks_named(case.system.labels, waits)
    width = slice_length(case.system.timed_by(chosen), by, plan.engine)
    with one_thread():
        exact = evaluate(case.system, chosen, start=plan.start, formula=formula, waits=followed, by=width)

    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), **plan_inputs(plan), **asked_for(case)}
    inputs |= {name: value for name, value in {"waits": followed, "by": width}.items() if value}
    began = begun_with(runs)  # a study that began with 100 as a fixed count keeps it
    may_grow = runs.get("replications") is None and not (goal or batches)
    if may_grow and (not began or "replications" in began.get("defaults", ())):
        inputs["defaults"] = (*plan.defaults, "replications")
    with execution("validate", inputs | {"tolerance": margin, "formula": exact.formula}, seed, options) as run:

        def judged(stage: Plan) -> Validation:
            simulated = simulate(case.system, chosen, stage, run.seed, run.workers)
            simulated = with_slices(simulated, width, run.workers, exact.slices.edges if exact.slices else None)
            return harness.validate(exact, with_waiting_times(simulated, followed, run.workers), margin)

        result = with_enough_runs(judged, plan) if "replications" in inputs["defaults"] else judged(plan)
        return run.finish(replace(result, path=check_path(result.simulation)))
