"""One answer against another: simulation against the chain, and the paper against both."""

from collections.abc import Iterable

from analytic.evaluation import Formula, evaluate
from experiments.replications import run_length
from experiments.simulation import simulate
from experiments.workers import Progress, Workers
from hybrid_system.fields import share
from hybrid_system.policy import starting_state
from remansim.api.arguments import Folder, LevelsLike, PolicyLike, ScenarioLike, policy_from, scenario_from
from remansim.api.jobs import conduct
from remansim.api.simulated import engine_from
from sim.run import Engine, Trial
from validation import harness, paper, reproduction
from validation.harness import Validation
from validation.reproduction import Reproduction


def validate(
    scenario: ScenarioLike,
    policy: PolicyLike | None = None,
    *,
    engine: Engine = "simpy",
    replications: int = 100,
    horizon: float | None = None,
    warmup: float | None = None,
    start: LevelsLike | None = None,
    confidence: float = 0.95,
    control_variates: bool = False,
    tolerance: float = 0.01,
    formula: Formula = "corrected",
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | Progress = True,
    out: Folder | None = None,
) -> Validation:
    """Set simulation against the exact value of every metric: `agrees`, `differs` or `inconclusive`.

    The arguments are those of `simulate` and `evaluate`, except:

    Args:
        confidence: The level of all the comparisons together.
        tolerance: How narrow an interval must be to show agreement, as a share of the quantity's scale.
    """
    case = scenario_from(scenario)
    chosen = policy_from(case, policy)
    length, level = run_length(case.system, horizon, warmup), share("confidence", confidence)
    first, margin = starting_state(start, chosen), share("tolerance", tolerance)
    how = engine_from(engine), first, bool(control_variates)

    def work(seed: int, pool: Workers) -> Validation:
        exact = evaluate(case.system, chosen, start=first, formula=formula)
        simulated = simulate(Trial(case.system, chosen, seed, *how), length, replications, level, pool)
        return harness.validate(exact, simulated, margin)

    return conduct(work, seed=seed, workers=workers, progress=progress, out=out)


def reproduce(
    problems: str | Iterable[str] | None = None,
    *,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool | Progress = True,
    out: Folder | None = None,
) -> Reproduction:
    """Compute the paper's Tables 4–6 again, and give each printed row a verdict.

    Args:
        problems: Rows such as `["1-1", "1-6"]`. By default all 27, which takes minutes.
        seed, workers, progress, out: As for `simulate`.
    """
    chosen = paper.select(problems)

    def work(seed: int, pool: Workers) -> Reproduction:
        return reproduction.reproduce(chosen, seed, pool)

    return conduct(work, seed=seed, workers=workers, progress=progress, out=out)
