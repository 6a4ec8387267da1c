"""Brings the clocks that take their means from logs to one unit of time."""

import re
from collections.abc import Mapping

from modelling.distributions import Distribution

_UNIT = re.compile(
    r"(.*), in (milliseconds|seconds|minutes|hours|days|weeks)(?:, converted from \w+)?((?:, [\d,]+ rows left out)?)"
)
_CONVERTED = "They were in"


def _unit_of(shape: Distribution) -> str | None:
    """The unit of its observed times, if they were read from a log and have one."""
    match = _UNIT.fullmatch(shape.source or "")
    return match[2] if match else None


def in_one_unit(shapes: Mapping[str, Distribution]) -> dict[str, Distribution]:
    """Those of these clocks whose unit is not that of the first, converted to it."""
    units = {name: unit for name, shape in shapes.items() if (unit := _unit_of(shape))}
    first = next(iter(units), "")
    others = {name: unit for name, unit in units.items() if unit != units[first]}
    return {name: _converted(shapes[name], unit, units[first], first) for name, unit in others.items()}


def _converted(shape: Distribution, old: str, new: str, first: str) -> Distribution:
    from modelling.logs.durations import UNITS

    values = shape.to_dict()
    for key in values.keys() & {"times", "unfinished"}:
        values[key] = [time * UNITS[old] / UNITS[new] for time in values[key]]
    said = (
        f"{_CONVERTED} {old}, and are converted to {new}, the unit of {first}. All other times and rates must be in "
        f"{new} too."
    )
    doubts = [doubt for doubt in shape.doubts or () if not doubt.startswith(_CONVERTED)]
    source = _UNIT.sub(rf"\1, in {new}, converted from {old}\3", shape.source or "")
    return Distribution.read(values | {"source": source, "doubts": [*doubts, said]})


def of_mixed_units(shapes: Mapping[str, Distribution]) -> list[str]:
    """A warning for clocks that run at the means of their logs, and were not converted to one unit.

    That happens if one has a rate or no known unit, and in a study that release 0.2.0 saved.
    """
    units = {name: _unit_of(shape) or "no known unit" for name, shape in shapes.items() if shape.source}
    if len(set(units.values())) < 2:
        return []
    listed = " and ".join(f"{name} in {unit}" for name, unit in units.items())
    return [
        f"The clocks draw from times that may be in different units: {listed}. Give each of them the same `unit`, "
        "beside its `file`."
    ]
