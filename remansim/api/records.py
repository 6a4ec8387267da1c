"""A study's record: enough to say what was done, and to do it again."""

import json
import re
from datetime import UTC, datetime
from typing import Any

from experiments.execution.machines import this_machine
from modelling.network.file.tables import ACTIVITIES
from remansim import __version__
from remansim.output.formats import as_json
from sim.streams import GENERATOR

CHANGED_NUMBERS = "The same seed may give other numbers."


def environment() -> dict[str, Any]:
    machine = this_machine()
    return machine | {
        "generator": GENERATOR,
        "versions": {"remansim": __version__} | machine["versions"],
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
    }


def other_versions(*places: dict[str, Any]) -> str:
    """The versions in these records or machines that differ from ours, such as `numpy 2.0.1 (here 2.4.6)`."""
    ours = environment()["versions"]
    differing = (
        f"{name} {version} (here {ours[name]})"
        for place in places
        for name, version in place["versions"].items()
        if ours.get(name, version) != version
    )
    return ", ".join(dict.fromkeys(differing))


def new_record(command: str, inputs: dict[str, Any], seed: int) -> dict[str, Any]:
    """`inputs["defaults"]` names the run lengths that were left unset, and so may be lengthened. It is kept apart."""
    arguments = {name: value for name, value in inputs.items() if name != "defaults"}
    defaults = list(inputs.get("defaults", ()))
    return {"command": command, "inputs": arguments, "defaults": defaults, "seed": seed, **environment()}


def describe_difference(saved: dict[str, Any], wanted: dict[str, Any], *, compare_seeds: bool) -> str | None:
    """The first thing in which two studies differ. With no seed given, the saved one will do."""
    names = ("command", "inputs", "seed") if compare_seeds else ("command", "inputs")
    old, new = (_flat(json.loads(as_json({name: record[name] for name in names}))) for record in (saved, wanted))
    for key in sorted(old | new, key=lambda name: name.startswith("inputs.file.")):  # an option can change a reading
        if old.get(key) != new.get(key):
            there, here = (str(values.get(key))[:60].replace("None", "unset") for values in (old, new))
            return f"its {key.removeprefix('inputs.')} is {there}, not {here}"
    # In a model file the order of the parts sets their priorities and their random streams.
    if _parts_in_order(old) != _parts_in_order(new):
        return "its model has the same parts in another order"
    if changed := set(saved.get("defaults", wanted["defaults"])) ^ set(wanted["defaults"]):
        name = min(changed)
        return f"its {name} was {'given' if name in wanted['defaults'] else 'left unset'}, and here it is not"
    return None


def _parts_in_order(flat: dict[str, Any]) -> list[list[str]]:
    sections = ("decisions", "schedules", "stocks", *ACTIVITIES, "endings")
    patterns = (rf"inputs\.scenario\.(\d+\.)?{section}\.[^.]+" for section in sections)
    return [list(dict.fromkeys(found[0] for key in flat if (found := re.match(p, key)))) for p in patterns]


def _flat(value: Any, path: str = "") -> dict[str, Any]:
    if isinstance(value, list) and value and isinstance(value[0], dict | list):
        value = {str(n): item for n, item in enumerate(value, start=1)}
    if not isinstance(value, dict) or (not value and ".stocks." in path):
        return {path: value}
    parts = (_flat(item, f"{path}.{name}".lstrip(".")) for name, item in value.items())
    return {key: leaf for part in parts for key, leaf in part.items()}
