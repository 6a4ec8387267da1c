"""One answer against another: simulation against the chain, and the paper against both."""

from collections.abc import Iterable
from typing import Unpack

from analytic.evaluation import Formula, evaluate
from experiments.execution.tasks import one_thread
from experiments.execution.workers import Workers
from experiments.runs.precision import Precision
from experiments.studies.simulate import simulate
from modelling.errors import FieldError, one_of
from modelling.fields import positive, share, whole
from modelling.plant.policy import MaxLevels
from modelling.reading.text import fold_name
from remansim.api.arguments import LevelsLike, PolicyLike, ScenarioLike, policy_from, scenario_from
from remansim.api.execution import ExecutionOptions, run_study
from remansim.api.simulated import SimulationOptions, plan_from, plan_inputs, precision_from
from validation import harness
from validation.harness import Validation
from validation.paper import problems as paper
from validation.paper import reproduction
from validation.paper import sensitivity as section_4_2
from validation.paper.reproduction import Reproduction
from validation.paper.sensitivity import STUDIES, Sensitivity


def validate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    tolerance: float | str = 0.01,
    formula: Formula = "corrected",
    precision: float | str | None = None,
    metric: str = "profit",
    max_replications: int = Precision.max_replications,
    batches: int | None = None,
    control_variates: bool = False,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Validation:
    """Set simulation against the exact value of every metric: `agrees`, `differs` or `inconclusive`.

    The arguments are those of `simulate` and `evaluate`, except:

    Args:
        replications: By default 100.
        confidence: The level of all the comparisons together.
        tolerance: How narrow an interval must be to show agreement, as a share of the quantity's scale.
    """
    case = scenario_from(scenario)
    chosen, goal = policy_from(case, policy), precision_from(precision, metric, max_replications)
    runs.setdefault("engine", "simpy")
    plan, running = plan_from(
        case.system, chosen, runs, control_variates=control_variates, precision=goal, batches=batches, usual_count=100
    )
    margin = share("tolerance", tolerance)
    with one_thread():
        exact = evaluate(case.system, chosen, start=plan.start, formula=formula)

    def work(seed: int, workers: Workers) -> Validation:
        return harness.validate(exact, simulate(case.system, chosen, plan, seed, workers), margin)

    inputs = {"scenario": case.to_dict(), "policy": chosen.to_dict(), **plan_inputs(plan)}
    return run_study("validate", inputs | {"tolerance": margin, "formula": exact.formula}, work, seed, running)


def reproduce(
    problems: str | Iterable[str] | None = None, *, seed: int | None = None, **running: Unpack[ExecutionOptions]
) -> Reproduction:
    """Compute the paper's Tables 4–6 again, and give each printed row a verdict.

    Args:
        problems: Rows such as `["1-1", "1-6"]`. By default all 27, which takes minutes.
        seed, workers, scheduler, progress, out: As for `simulate`.
    """
    chosen = paper.select(problems)

    def work(seed: int, workers: Workers) -> Reproduction:
        return reproduction.reproduce(chosen, seed, workers)

    return run_study("reproduce", {"problems": [problem.name for problem in chosen]}, work, seed, running)


def sensitivity(
    parameters: str | Iterable[str] | None = None,
    *,
    factor: float = 3,
    points: int = 13,
    max_levels: LevelsLike = (60, 30, 30),
    **running: Unpack[ExecutionOptions],
) -> Sensitivity:
    """Test the claims of the paper's section 4.2, optimising again at each value of each parameter.

    Args:
        parameters: Some of mu1, mu2, r, c1, c2, cn1, cn2, cd, beta1 and beta2. By default all.
        factor, points: Each parameter takes `points` values, from base / `factor` to base × `factor`.
        max_levels: The highest (R, S1, S2).
        workers, scheduler, progress, out: As for `simulate`.
    """
    given = parameters.split(",") if isinstance(parameters, str) else parameters
    names = list(dict.fromkeys(one_of("parameters", fold_name(name), STUDIES) for name in given or STUDIES))
    spread, count = (positive("factor", factor), whole("points", points, 3, 1001) | 1)  # odd, to include the base
    if not 1 < spread <= 100:
        raise FieldError("factor", f"must be above 1 and at most 100, not {spread:g}.")
    maxima = MaxLevels.read(max_levels, "max_levels")

    def work(_: int, workers: Workers) -> Sensitivity:
        return section_4_2.sensitivity(names, spread, count, maxima, workers)

    inputs = {"parameters": names, "factor": spread, "points": count, "max_levels": maxima.to_dict()}
    return run_study("sensitivity", inputs, work, 0, running)
