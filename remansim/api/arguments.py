"""Scenarios and policies, in every form that the public functions take."""

import os
import warnings
from collections.abc import Iterable, Mapping
from numbers import Number
from pathlib import Path
from typing import Any

from modelling.errors import FieldError, RemansimWarning
from modelling.loading import load_scenario
from modelling.plant.constraints import broken_constraints, check_demand
from modelling.plant.policy import MaxLevels, Policy, Triple
from modelling.plant.scenario import Scenario, from_document
from modelling.plant.system import System

ScenarioLike = Scenario | System | str | os.PathLike[str] | Mapping[str, Any]
PolicyLike = Policy | str | Mapping[str, Any] | Iterable[Any]
LevelsLike = MaxLevels | str | Mapping[str, Any] | Iterable[Any]
Folder = str | os.PathLike[str]


def warn(message: str) -> None:
    """Warn at the user's own line."""
    import contextlib
    import inspect

    package, level, frame = str(Path(__file__).parent.parent), 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith((package + os.sep, contextlib.__file__)):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RemansimWarning, stacklevel=level)


def warn_of_unused(options: Mapping[str, Any], defaults: Mapping[str, Any], needs: str) -> None:
    """`options` have no effect here, so say so of any that the user has changed."""
    if changed := [name for name, value in options.items() if value != defaults[name]]:
        warn(f"{', '.join(changed)} had no effect: that needs {needs}.")


def scenario_from(given: ScenarioLike) -> Scenario:
    if isinstance(given, Scenario):
        return given
    if isinstance(given, System):
        return Scenario(given)
    if isinstance(given, Mapping):
        return from_document(dict(given))
    if isinstance(given, str | os.PathLike):
        loaded: Scenario = load_scenario(given)
        return loaded
    raise FieldError(
        "scenario", f"must be a Scenario, a System, a file or an example's name, not {type(given).__name__}."
    )


def policy_from(scenario: Scenario, given: PolicyLike | None, *, checked: bool = True) -> Policy:
    """The given policy, or else the scenario's own. A sweep checks prices point by point, not here."""
    policy = scenario.policy if given is None else Policy.read(given, "policy")
    if policy is None:
        raise FieldError("policy", "is missing. Give R,S1,S2,p1,p2, such as 16,6,4,35.34,52.14, or a [policy] section.")
    if checked:
        check_demand(scenario.system, policy)
    if scenario.is_overridden_by(policy):
        warn(
            f"The policy's p3 = {policy.p3:g} is used, and not the scenario's purchase price of "
            f"{scenario.system.symbols.p3:g}. To use that price, give the policy without p3."
        )
    if checked and (broken := broken_constraints(scenario.system, policy)):
        warn(f"Policy {policy} is outside the optimisers' price constraints: it breaks {' and '.join(broken)}.")
    return policy


def each_policy(given: Any) -> list[Any]:
    """The policies in a list or a table, or else the one that is given. None stands for the scenario's own."""
    if iterrows := getattr(given, "iterrows", None):  # a pandas table
        return [row for _, row in iterrows()] or [None]
    if given is None or isinstance(given, str | Mapping) or Policy.is_named_in(given):
        return [given]
    listed = list(given)
    if listed and isinstance(listed[0], Number):
        return [given if isinstance(given, tuple) else listed]
    return listed or [None]


def maxima_from(scenario: Scenario, given: LevelsLike | None, usual: Triple | None = None) -> MaxLevels:
    """The given maxima, or else the scenario's own, or else the `usual` ones."""
    maxima = (scenario.max_levels or usual) if given is None else given
    if maxima is None:
        raise FieldError("max_levels", "is missing. Give R,S1,S2, such as 20,20,20, or a [max_levels] section.")
    return MaxLevels.read(maxima, "max_levels")
