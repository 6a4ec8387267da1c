"""What a page is about when the objective is only made of decisions, such as the staff."""

from collections.abc import Mapping
from typing import Any

from modelling.expressions.parsing import keys_in, parse
from modelling.metrics import Labels


def _names_in(value: Any) -> list[str]:
    return [str(name) for name in keys_in(parse(value))] if isinstance(value, str) else []


def fixed_objective(system: Mapping[str, Any], labels: Labels) -> str:
    """The objective as the file gives it, if it follows from the decisions and parameters alone. Otherwise empty."""
    objective = system.get("minimize", system.get("maximize"))
    fixed = {*system.get("parameters", ()), *labels.decisions}
    for name, text in system.get("measures", {}).items():
        fixed |= {name} if fixed.issuperset(_names_in(text)) else set()
    return objective if isinstance(objective, str) and fixed.issuperset(_names_in(objective)) else ""


def telling_metrics(system: Mapping[str, Any], labels: Labels) -> list[str]:
    """The main metric, or in place of a fixed objective the metrics that the constraints name, if there are any."""
    constraints = system.get("constraints", ()) if fixed_objective(system, labels) else ()
    named = (name for text in constraints for name in _names_in(text) if name in labels.metrics)
    return list(dict.fromkeys(named)) or [labels.main]
