"""Every metric, at each value of some parameters."""

import re
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any, Literal, Unpack

from experiments.execution.seeds import derive
from experiments.studies import factors as designs
from experiments.studies import sweep as study
from experiments.studies.factors import MAX_POINTS, Factor
from experiments.studies.sweep import Sweep, SweepCase
from modelling.errors import FieldError, InputError, one_of
from modelling.fields import whole
from modelling.model import Decisions, Model
from modelling.network.network import Network
from modelling.plant.policy import DECISIONS, Policy
from remansim.api.arguments import (
    Case,
    LevelsLike,
    PolicyLike,
    ScenarioLike,
    case_from,
    maxima_from,
    metric_from,
    policy_from,
    warn,
)
from remansim.api.execution import ExecutionOptions, execution
from remansim.api.reruns import saved_lengths_by_case
from remansim.api.simulation_options import SimulationOptions, plan_from, plan_inputs

_MOST_TRIED = 5


def _factors(model: Model, vary: Any, design: str) -> list[Factor]:
    given = vary.items() if hasattr(vary, "items") else [vary] if isinstance(vary, str) else vary
    factors = []
    for item in given:
        if isinstance(item, str) and "=" not in item:
            raise FieldError("vary", f"'{item}' must be NAME=VALUES, such as c1=5:15:11.")
        name, values = item.split("=", 1) if isinstance(item, str) else item
        if design == "lhs" and isinstance(values, tuple) and len(values) == 2:
            warn(f"{name} takes only the values {values}. For the range, write '{values[0]}:{values[1]}'.")
        factors.append(Factor.read(model, name, values))
    designs.check_factors(factors)
    return factors


def _shares(factor: Factor) -> list[float]:
    """Where to look at a factor, to learn whether any of its values rules out an exact solution."""
    count = 2 if factor.is_numeric else len(factor.values)
    return [n / max(count - 1, 1) for n in range(count)]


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
    case = _case_from(scenario, policy, vary)
    factors = _factors(case.system, vary, design)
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
    simulating = [
        name for name, value in runs.items() if name not in ExecutionOptions.__annotations__ and value is not None
    ]
    simulating += ["control_variates"] if control_variates else []
    how = one_of("method", method, ("auto", "exact", "simulation"))
    if how == "exact" and simulating:
        raise FieldError(simulating[0], "is for simulation, and the method is exact.")
    ends = [
        tuple(factor.at(share) if factor is one else factor.at(0) for factor in factors)
        for one in factors
        for share in _shares(one)
    ]
    systems = [one.system for one in study.cases_at(base, factors, ends) if not one.fault]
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
        return run.finish(
            study.sweep(
                base,
                factors,
                where,
                design=layout,
                metric=measured,
                plan=simulated,
                seed=run.seed,
                workers=run.workers,
                used=saved_lengths_by_case(),
            )
        )


def _case_from(scenario: ScenarioLike, policy: Any, vary: Any) -> Case:
    """A file need be valid only with some of the values that are swept."""
    errors = []
    for n in range(_MOST_TRIED):
        try:
            return case_from(scenario, policy, _nth_values(vary, n))
        except InputError as error:
            errors.append(error)
    raise errors[0]


def _nth_values(vary: Any, n: int) -> dict[str, Any]:
    """One value of each factor, as it is written. `Factor` cannot read them until there is a model."""
    given, point = vary.items() if hasattr(vary, "items") else [vary] if isinstance(vary, str) else vary, {}
    for item in given if isinstance(given, Collection) else ():  # an iterator must be left for the sweep
        with suppress(TypeError, ValueError, IndexError):  # the sweep says what is wrong
            name, values = item.split("=", 1) if isinstance(item, str) else item
            if isinstance(values, str):
                values = re.split(r"[;:]" if ";" in values else r"[,:](?![^()]*\))", values.strip("[ ]"))
            if isinstance(values, Collection):
                point[str(name).strip()] = list(islice(values, n + 1))[-1]
    return point
