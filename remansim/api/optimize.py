"""The best policy."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any, Unpack, cast

from experiments.optimizers.bee_colony import Colony
from experiments.optimizers.continuous import CONTINUOUS_SEARCHES, ContinuousMethod
from experiments.runs.replications import run_length
from experiments.studies import optimize as study
from experiments.studies.optimize import Optimization
from experiments.studies.searches import METHODS, Method, SearchSettings
from modelling.errors import one_of
from modelling.fields import positive, whole
from remansim.api.arguments import LevelsLike, ScenarioLike, case_from, maxima_from, warn_of_unused
from remansim.api.execution import ExecutionOptions, execution
from remansim.api.problems import with_problem
from remansim.api.reruns import saved_lengths
from remansim.api.simulation_options import engine_from
from sim.simulator import Engine

_OPTIONS = {
    "auto": ("price_search",),
    "complete": ("price_search",),
    "abc": ("runs", "sources", "cycles", "limit"),
    "simulation": ("engine", "horizon", "warmup", "max_events"),
    "random": ("engine", "horizon", "warmup", "draws"),
}


def optimize(
    scenario: ScenarioLike,
    max_levels: LevelsLike | None = None,
    *,
    choose: Mapping[str, Any] | str | Iterable[str] | None = None,
    minimize: str | None = None,
    maximize: str | None = None,
    constraints: str | Iterable[str] = (),
    method: Method = "auto",
    price_search: ContinuousMethod = "newton",
    runs: int = SearchSettings.runs,
    sources: int = Colony.sources,
    cycles: int = Colony.cycles,
    limit: int = Colony.limit,
    draws: int = SearchSettings.draws,
    engine: Engine = "fast",
    horizon: float | None = None,
    warmup: float | None = None,
    max_events: float = SearchSettings.max_events,
    seed: int | None = None,
    **options: Unpack[ExecutionOptions],
) -> Optimization:
    """Find the best policy within the bounds and the constraints: by profit, or by a model file's own objective.

    Args:
        scenario: A scenario or a model, in any form that `evaluate` takes.
        max_levels: The highest whole decisions, such as (R, S1, S2), in order or by name. By default the file's own.
        choose: For a model file: parameters or decisions to choose, each with its bounds, as in `"c=1:20"`.
        minimize, maximize: For a model file: an objective in place of its own.
        constraints: For a model file: comparisons to keep to, besides its own.
        method: `"auto"`, `"complete"` or `"abc"` on exact values; `"simulation"` or `"random"` on simulated ones.
        price_search: How `auto` and `complete` search continuous decisions: `"newton"`, or `"hooke-jeeves"`.
        runs, sources, cycles, limit: For `abc`: independent runs, and the colony's settings.
        draws: For `random`: how many policies to try.
        engine, horizon, warmup: For `simulation` and `random`, as for `simulate`, but with no `"auto"`.
        max_events: For `simulation`: it begins no stage that would take it past this many events.
        seed, workers, scheduler, progress, out: As for `simulate`.
    """
    case = with_problem(case_from(scenario), choose, minimize, maximize, constraints)
    maxima, length = maxima_from(case, max_levels), run_length(case.system, horizon, warmup)
    settings = SearchSettings(
        method=cast(Method, one_of("method", method, METHODS)),
        price_search=cast(ContinuousMethod, one_of("price_search", price_search, CONTINUOUS_SEARCHES)),
        colony=Colony(sources, cycles, limit),
        runs=whole("runs", runs, 1, 10_000),
        draws=whole("draws", draws, 1, 1_000_000),
        engine=engine_from(engine, ("simpy", "fast")),
        horizon=None if horizon is None else length.horizon,
        warmup=None if warmup is None else length.warmup,
        max_events=positive("max_events", max_events),
        used=saved_lengths(),
    )

    usual = run_length(case.system, None, None)
    values = vars(settings) | vars(settings.colony) | vars(length)
    defaults = vars(SearchSettings()) | vars(Colony()) | vars(usual)
    runs_as = "simulation" if settings.method == "auto" and not case.system.exact_by_default else settings.method
    others = {name: values[name] for names in _OPTIONS.values() for name in names if name not in _OPTIONS[runs_as]}
    warn_of_unused(others, defaults, f"a method other than {runs_as}")
    inputs: dict[str, Any] = {"scenario": case.to_dict(), "max_levels": maxima.to_dict(), "method": settings.method}
    inputs |= {name: values[name] for name in _OPTIONS[runs_as]}
    inputs = {name: value for name, value in inputs.items() if not (case.system.ends and name in vars(length))}
    inputs["defaults"] = [name for name in ("horizon", "warmup") if name in inputs and getattr(settings, name) is None]
    with execution("optimize", inputs, seed, options) as run:
        return run.finish(study.optimize(case.system, maxima, replace(settings, seed=run.seed), run.workers))
