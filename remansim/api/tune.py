"""The best settings for the Artificial Bee Colony."""

from typing import Unpack

from modelling.fields import whole
from remansim.api.arguments import LevelsLike, ScenarioLike, maxima_from, scenario_from
from remansim.api.execution import ExecutionOptions, execution
from validation.paper import tuning
from validation.paper.tuning import Tuning


def tune(
    scenario: ScenarioLike = "example1",
    max_levels: LevelsLike | None = None,
    *,
    runs: int = 5,
    seed: int | None = None,
    **options: Unpack[ExecutionOptions],
) -> Tuning:
    """Run the paper's Taguchi L16 design on ABC's sources, cycles and limit.

    Args:
        scenario: A `Scenario`, a `System`, a TOML file, or an example's name.
        max_levels: The highest (R, S1, S2). By default the scenario's own, or (10, 10, 10).
        runs: Independent ABC runs of each of the 16 trials.
        seed, workers, scheduler, progress, out: As for `simulate`.
    """
    case = scenario_from(scenario)
    maxima = maxima_from(case, max_levels, usual=(10, 10, 10))
    count = whole("runs", runs, 2, 1000)

    inputs = {"scenario": case.to_dict(), "max_levels": maxima.to_dict(), "runs": count}
    with execution("tune", inputs, seed, options) as run:
        return run.finish(tuning.tune(case.system, maxima, count, run.seed, run.workers))
