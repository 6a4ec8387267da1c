"""Scenarios and policies, in every form that the public functions take."""

import os
import re
import warnings
from collections.abc import Iterable, Mapping
from numbers import Number
from pathlib import Path
from typing import Any

from modelling.errors import FieldError, RemansimWarning, one_of
from modelling.fields import positive
from modelling.loading import Unopened, as_network, from_tables
from modelling.model import Model
from modelling.network.customers.names import metric_spelling
from modelling.network.network import Network
from modelling.plant.constraints import broken_constraints, check_demand
from modelling.plant.policy import MaxLevels, Policy, Triple
from modelling.plant.scenario import Scenario
from modelling.plant.system import System
from modelling.slices import require_a_day_or_a_cycle

Case = Scenario | Network
ScenarioLike = Case | System | str | os.PathLike[str] | Mapping[str, Any]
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


def case_from(given: ScenarioLike | Unopened, policy: Any = None, point: Mapping[str, Any] | None = None) -> Case:
    """A file need not be valid until the study's `policy`, or its values at some `point`, are put in."""
    if isinstance(given, Scenario | Network):
        return given
    if isinstance(given, System):
        return Scenario(given)
    if isinstance(given, Mapping):
        return from_tables(given)
    if isinstance(given, str | os.PathLike):
        given = Unopened(given)
    if isinstance(given, Unopened):
        return given.opened(policy, point)
    kinds = "a Scenario, a System, a Network, a dictionary, a file or a built-in name"
    raise FieldError("scenario", f"must be {kinds}, not {type(given).__name__}.")


def scenario_from(given: ScenarioLike) -> Scenario:
    """For a study of the paper's plant alone."""
    if isinstance(case := case_from(given), Network):
        raise FieldError("scenario", f"'{case.name}' is a model file, and this takes only the paper's plant.")
    return case


def network_from(scenario: Scenario, policy: PolicyLike | None) -> Network:
    """The plant under a policy, as a model file."""
    return as_network(scenario.system, policy_from(scenario, policy))


def measuring(case: Case, metric: str | None) -> Case:
    """The case with this metric, if it is a percentile or a `within`, which are computed only when they are named."""
    return (
        case.measuring([metric_spelling(metric, case.system.labels)])
        if metric is not None and isinstance(case, Network)
        else case
    )


def asked_for(case: Case) -> dict[str, str]:
    """For a study's record: the argument that made `measuring` add a metric."""
    return {"metric": case.asked[0]} if isinstance(case, Network) and case.asked else {}


def metric_from(model: Model, given: str | None) -> str:
    """The metric of this name, or by default the model's main one. Letter case matters only between two metrics."""
    if given is None:
        return model.labels.main
    if (name := metric_spelling(given, model.labels)) in model.labels.metrics:
        return name
    if re.search(r"\.wait_p\d+$", name):
        cause = "A scenario has percentiles only with --waits. To have them in any study, use the model file 'paper'."
        raise FieldError("metric", f"cannot be '{given}'. {cause}")
    by_lower = {known.lower(): known for known in model.labels.metrics}
    return by_lower[one_of("metric", given, by_lower)]


def slice_length(model: Model, given: Any, engine: str = "fast") -> float | None:
    """The argument `by`, checked."""
    if given is None:
        return None
    if engine == "vector":
        raise FieldError("by", "cuts up single runs, which the engine vector cannot. Use the engine fast.")
    require_a_day_or_a_cycle(model)
    return positive("by", given)


def policy_from(case: Case, given: PolicyLike | None, *, checked: bool = True) -> Any:
    """The given policy, or else the case's own. A sweep checks its policies point by point, not here."""
    if isinstance(case, Scenario):
        return _plant_policy(case, given, checked=checked)
    policy = case.policy if given is None else case.policy.with_given(given, "policy")
    if overridden := [name for name in case.decisions_set if policy[name] != case.policy[name]]:
        warn(f"The policy's {' and '.join(overridden)} is used, and not the value that was set.")
    if checked and (broken := case.check_policy(policy)):
        warn(f"Policy {policy} is outside the optimisers' constraints: it breaks {' and '.join(broken)}.")
    return policy


def _plant_policy(scenario: Scenario, given: PolicyLike | None, *, checked: bool) -> Policy:
    policy = scenario.policy if given is None else Policy.read(given, "policy")
    if policy is None:
        from remansim.api.good_policy import good_policy

        values = ",".join(
            f"{value:g}" for value in good_policy(scenario.system, MaxLevels(20, 20, 20)).to_dict().values()
        )
        raise FieldError(
            "policy",
            f"is missing. Try --policy {values}, or add a [policy] section. These are R,S1,S2,p1,p2: the most returns "
            "to "
            "hold, the level to fill each of the two stocks to, and their two prices.",
        )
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


def maxima_from(scenario: Case, given: LevelsLike | None, usual: Triple | None = None) -> Any:
    """The given maxima, or else the file's own, or else for the plant the `usual` ones."""
    if isinstance(scenario, Network):
        region = scenario.region(chosen := scenario.maxima(given))
        ends = zip(
            scenario.decisions, (*region.min_whole, *region.lower), (*region.max_whole, *region.upper), strict=True
        )
        for name in [name for name, low, high in ends if low < high and name in scenario.decisions_set][:1]:
            value = f"{scenario.policy[name]:g}"
            warn(f"{name} was set, but the optimiser chooses it. To fix it, set {name}.min and {name}.max to {value}.")
        return chosen
    maxima = (scenario.max_levels or usual) if given is None else given
    if maxima is None:
        raise FieldError("max_levels", "is missing. Give R,S1,S2, such as 20,20,20, or a [max_levels] section.")
    return MaxLevels.read(maxima, "max_levels")
