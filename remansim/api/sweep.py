"""Every metric, at each value of some parameters."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from itertools import islice
from typing import Any, Literal, Unpack

from experiments.execution.seeds import derive
from experiments.studies import factors as designs
from experiments.studies import sweep as study
from experiments.studies.factors import MAX_POINTS, Factor, Value, as_listed
from experiments.studies.sweep import Sweep, SweepCase
from modelling.errors import FieldError, InputError, one_of
from modelling.fields import whole
from modelling.model import Decisions
from modelling.network.network import Network
from modelling.plant.policy import DECISIONS, Policy
from remansim.api.arguments import (
    Case,
    LevelsLike,
    PolicyLike,
    ScenarioLike,
    case_from,
    maxima_from,
    measuring,
    metric_from,
    policy_from,
    warn,
)
from remansim.api.execution import EXECUTION_OPTIONS, execution
from remansim.api.reruns import saved_lengths_by_case
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs

_MOST_TRIED = 5


def _named_values(vary: Any) -> list[tuple[str, Any]]:
    pairs, is_a_list = [], isinstance(vary, Iterable) and not isinstance(vary, str)
    for item in vary.items() if hasattr(vary, "items") else vary if is_a_list else [vary]:
        try:
            name, values = item.split("=", 1) if isinstance(item, str) else item
        except (TypeError, ValueError):
            raise FieldError("vary", f"'{item}' must be NAME=VALUES, such as c1=5:15:11.") from None
        pairs.append((str(name), values))
    return pairs


def _case_from(scenario: ScenarioLike, policy: Any, varied: list[tuple[str, Any]]) -> Case:
    """A file need be valid only with some of the values that are swept. `Factor` cannot read them without a model."""
    tried, errors = {}, []
    for name, given in varied:
        values = given.strip("[ ]").split(":") if isinstance(given, str) and ":" in given else as_listed(given)
        if isinstance(values, Collection) and len(values):  # an iterator must be left for the sweep
            tried[str(name).strip()] = list(islice(values, _MOST_TRIED))
    for n in range(_MOST_TRIED):
        try:
            return case_from(scenario, policy, {name: first[min(n, len(first) - 1)] for name, first in tried.items()})
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _telling_points(factors: list[Factor]) -> Iterator[tuple[Value, ...]]:
    """Enough points to learn whether any value of a factor rules out an exact solution."""
    for varied in factors:
        count = 2 if varied.is_numeric else len(varied.values)
        for n in range(count):
            yield tuple(factor.at(n / max(count - 1, 1) if factor is varied else 0) for factor in factors)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, str | Iterable[Any]] | str | Iterable[str | tuple[str, Any]],
    *,
    policy: PolicyLike | None = None,
    max_levels: LevelsLike | None = None,
    optimize: bool = False,
    method: Literal["auto", "exact", "simulation"] = "auto",
    design: Literal["grid", "lhs"] = "grid",
    points: int | None = None,
    metric: str | None = None,
    control_variates: bool = False,
    seed: int | None = None,
    **runs: Unpack[SimulationOptions],
) -> Sweep:
    """Vary any parameters or policy values, and give every metric at each point.

    Args:
        scenario: A scenario or a model, in any form that `evaluate` takes.
        vary: For each name, a sequence, or text such as `"5,7,9"`, `"5:15:11"` or the range `"5:15"`.
            Text as on the command line, `"c1=5:15:11"`, will do too.
        policy: Keep this policy at every point.
        max_levels: Or optimise again at every point, within these. With neither, the file's own policy
            is kept if it has one. Otherwise its maxima, or (20, 20, 20), are used.
        optimize: Optimise again at every point, within the file's own bounds.
        method: `"auto"` is exact where that is possible and no simulation option is given.
        design: Every combination, or a Latin hypercube of `points` points (by default 100).
        metric: What to plot, by default the model's main one. The table has them all.
        engine: By default `"fast"`.
        replications, horizon, warmup, start, confidence, seed, workers, scheduler, progress, out: As for `simulate`.
    """
    varied = _named_values(vary)
    case = measuring(_case_from(scenario, policy, varied), metric)
    for name, values in varied:
        if design == "lhs" and isinstance(values, tuple) and len(values) == 2:
            warn(f"{name} takes only the values {values}. For the range, write '{values[0]}:{values[1]}'.")
    factors = [Factor.read(case.system, name, values) for name, values in varied]
    designs.check_factors(factors)
    asked = "optimize" if optimize else "" if max_levels is None else "max_levels"
    if policy is not None and asked:
        raise FieldError(asked, "optimises again at each point, so it cannot go with a fixed policy.")
    has_policy = policy is not None or case.policy is not None or any(factor.name in DECISIONS for factor in factors)
    if has_policy and not asked:
        base = SweepCase(case.system, policy_from(case, policy, checked=False))
    else:
        base = SweepCase(case.system, maxima_from(case, max_levels, usual=(20, 20, 20)), optimises=True)
    layout, measured = one_of("design", design, ("grid", "lhs")), metric_from(case.system, metric)
    if layout == "grid" and points is not None:
        raise FieldError("points", "is for the design 'lhs'. Give a grid's size in vary, such as c1=5:15:11.")
    count = whole("points", 100 if points is None else points, 2, MAX_POINTS) if layout == "lhs" else None

    if isinstance(case, Network):
        usual: Decisions = case.policy if base.optimises else base.decision
    else:
        usual = Policy(**{"p1": 0, "p2": 0} | base.decision.to_dict())
    plan, options = plan_from(case.system, usual, runs, control_variates=control_variates, many_cases=True)
    simulating = [name for name, value in runs.items() if name not in EXECUTION_OPTIONS and value is not None]
    simulating += ["control_variates"] if control_variates else []
    how = one_of("method", method, ("auto", "exact", "simulation"))
    if how == "exact" and simulating:
        raise FieldError(simulating[0], "is for simulation, and the method is exact.")
    systems = [one.system for one in study.cases_at(base, factors, _telling_points(factors)) if not one.fault]
    for system in systems if how == "exact" else ():
        system.require_exact("Use the method 'simulation'.")
    is_exact = how == "exact" or (how == "auto" and not simulating and all(one.exact_by_default for one in systems))
    simulated = None if is_exact else plan

    inputs = {
        "scenario": case.to_dict(),
        "vary": [[factor.name, factor.as_given()] for factor in factors],
        "max_levels" if base.optimises else "policy": base.decision.to_dict(),
        "method": "simulation" if simulated else "exact",
        "design": layout,
        "points": count,
        "metric": measured,
        **(plan_inputs(simulated) if simulated else {}),
    }
    with execution("sweep", inputs, seed, options) as run:
        where = designs.latin_hypercube(factors, count, derive(run.seed, "design")) if count else designs.grid(factors)
        used = saved_lengths_by_case()
        return run.finish(study.sweep(base, factors, where, layout, measured, simulated, run.seed, run.workers, used))
