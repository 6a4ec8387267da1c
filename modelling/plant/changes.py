"""Changes to the tables of a scenario file, before they are checked."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from modelling.distributions import keys_of, with_log_read
from modelling.errors import FieldError
from modelling.plant.names import parameter_key
from modelling.reading.settings import structured
from modelling.reading.text import fold_name


def scenario_with(document: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with these values, each named as for `Scenario.replace`. That is left to refuse an unknown name."""
    tables = dict(document)
    for name, value in changes.items():
        key = name if fold_name(name).partition(".")[0] in ("policy", "maxlevels") else ""
        with suppress(FieldError):
            key = key or parameter_key(name)
        if key:
            tables = _with(tables, key.split("."), with_log_read(structured(key, value)))
    return tables


def _with(table: Any, steps: list[str], value: Any) -> Any:
    if not steps:
        return value
    step = next((key for key in table if fold_name(str(key)) == fold_name(steps[0])), steps[0])
    inner = table.get(step, {})
    if len(steps) > 1 and not isinstance(inner, Mapping):
        inner = keys_of(inner) if steps[0] == "distribution" else {}
    return {**table, step: _with(inner, steps[1:], value)}
