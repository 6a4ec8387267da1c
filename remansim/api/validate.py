"""Simulation against the exact values."""

from collections.abc import Iterable
from typing import Unpack

from analytic.evaluation import Formula, evaluate
from experiments.execution.tasks import one_thread
from experiments.runs.precision import Precision
from experiments.studies.simulate import simulate
from experiments.studies.waits import with_waiting_times
from modelling.fields import share
from modelling.waits import stocks_named
from remansim.api.arguments import PolicyLike, ScenarioLike, case_from, policy_from
from remansim.api.execution import execution
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs, precision_from
from validation import harness
from validation.harness import Validation


def validate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    tolerance: float | str = 0.01,
    formula: Formula = "corrected",
    precision: float | str | None = None,
    metric: str | None = None,
    max_replications: int = Precision.max_replications,
    batches: int | None = None,
    control_variates: bool = False,
    waits: str | Iterable[str] | None = None,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Validation:
    """Compare simulation with the exact value of every metric: `agrees`, `differs` or `inconclusive`.

    The arguments are those of `simulate` and `evaluate`, except:

    Args:
        replications: By default 100.
        confidence: The level of all the comparisons together.
        tolerance: The largest error that counts as agreement, as a share of the quantity's scale.
    """
    case = case_from(scenario, policy)
    chosen, goal = policy_from(case, policy), precision_from(case.system, precision, metric, max_replications)
    runs.setdefault("engine", "simpy")
    plan, options = plan_from(
        case.system, chosen, runs, control_variates=control_variates, precision=goal, batches=batches, usual_count=100
    )
    margin, followed = share("tolerance", tolerance), stocks_named(case.system.labels, waits)
    with one_thread():
        exact = evaluate(case.system, chosen, start=plan.start, formula=formula, waits=followed)

    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), **plan_inputs(plan)}
    inputs |= {"waits": followed} if followed else {}
    with execution("validate", inputs | {"tolerance": margin, "formula": exact.formula}, seed, options) as run:
        simulated = with_waiting_times(
            simulate(case.system, chosen, plan, run.seed, run.workers), followed, run.workers
        )
        return run.finish(harness.validate(exact, simulated, margin))
