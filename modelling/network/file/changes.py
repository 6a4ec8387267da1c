"""Changes to a model's tables, by the name of a parameter or a decision, or by a dotted key."""

from collections.abc import Mapping
from typing import Any

from modelling.distributions import keys_of, with_log_read
from modelling.errors import FieldError, did_you_mean
from modelling.expressions.parsing import plain_name
from modelling.network.file.choices import named_values
from modelling.network.file.source import Place, Source
from modelling.network.file.tables import KEYS, SECTIONS, TOP_KEYS, Table, at, known_key, spelt
from modelling.reading.settings import structured
from modelling.reading.text import fold_name
from modelling.seasons import Seasons

_RIVALS = {"rate": "mean_time", "mean_time": "rate", "maximize": "minimize", "minimize": "maximize"}


def full_key(tables: Table, name: str) -> str:
    """The whole dotted key for a name such as `c`, `desk.servers` or `stations.desk.servers`."""
    steps = [plain_name(step) for step in name.split(".")]
    sections = {part: section for section in SECTIONS for part in tables.get(section, ())}
    if steps[0] not in sections and len(steps) > 1 and fold_name(steps[0]) == "policy":
        steps[0] = "decisions"
    if steps[0] in sections and not (steps[0] in SECTIONS and steps[1:2] and steps[1] in tables.get(steps[0], ())):
        steps.insert(0, sections[steps[0]])
    if (top := known_key(steps[0], TOP_KEYS)) is None or (len(steps) > 1) != (top in SECTIONS):
        known = [*tables.get("parameters", ()), *tables.get("decisions", ())] if len(steps) == 1 else list(sections)
        advice = did_you_mean(steps[0], known) if known else "The model has none, so give a dotted key."
        raise FieldError(name, f"is not a parameter, a decision or a part of this model. {advice}")
    if top not in SECTIONS:
        return top
    _, part, *rest = steps
    if part not in (parts := tables.get(top, {})) and top not in ("measures", "items", "endings"):
        raise FieldError(name, f"there is no '{part}' in {top}. {did_you_mean(part, parts) if parts else ''}".strip())
    rest = rest or ["value"] * (top == "decisions")
    if bool(rest) != (top in KEYS):
        advice = f"Name one of its keys too: {', '.join(KEYS[top])}." if top in KEYS else "It has no keys."
        raise FieldError(name, f"is in {top}. {advice}")
    return ".".join([top, part, *_within(parts[part], top, rest, name)] if rest else [top, part])


def _within(part: Table, kind: str, steps: list[str], name: str) -> list[str]:
    if (key := known_key(steps[0], KEYS[kind])) is None:
        raise FieldError(name, f"'{steps[0]}' is not a known key here. {did_you_mean(steps[0], KEYS[kind])}")
    if key not in ("outcomes", "otherwise") or len(steps) == 1:
        if len(steps) > (2 if key in ("takes", "gives", "distribution", "seasons") else 1):
            raise FieldError(name, f"has a key too many after '{key}'.")
        return [key, *(steps[1:] if key in ("takes", "gives") else map(fold_name, steps[1:]))]
    items = part.get(key, [])
    numbers = {str(label): n for n, item in enumerate(items, start=1) for label in (n, item["name"])}
    if steps[1] not in numbers or len(steps) < 3:
        raise FieldError(name, f"must name one of the {key} and one of its keys, as in {key}.NAME.cash.")
    return [key, str(numbers[steps[1]]), *_within(items[numbers[steps[1]] - 1], key, steps[2:], name)]


def changed(tables: Table, changes: Mapping[str, Any]) -> Table:
    """A copy with a value for each of these whole dotted keys. None removes a key."""
    for key, value in changes.items():
        is_text = key.endswith((".name", ".when")) or key == "name"
        tables = _with(tables, key.split("."), value if is_text else structured(key, value))
    return tables


def model_with(
    document: Mapping[str, Any], source: Source, settings: Mapping[str, Any], policy: Any, point: Mapping[str, Any]
) -> tuple[Table, Source]:
    """A file's tables, which need not be valid, with `settings`, any `policy` and a sweep's `point` put in.

    Only the settings count as changed in the source, since a study puts in the others again.
    """
    tables = spelt(document, Place(source))
    keyed = {full_key(tables, name): value for name, value in settings.items()}
    source = source._replace(changed=tuple(keyed))
    decided = {} if policy is None else named_values(policy, list(tables.get("decisions", ())), "policy", "decision")
    keyed |= {full_key(tables, name): value for name, value in (decided | dict(point)).items()}
    for key in [key for key in keyed if key.endswith(".distribution")]:
        with at(Place(source, key)):
            keyed[key] = with_log_read(structured(key, keyed[key]))
    return changed(tables, keyed), source


def _with(table: Any, steps: list[str], value: Any, *, has_rivals: bool = True) -> Any:
    if not steps:
        return value
    step, *rest = steps
    if isinstance(table, list) and step.isdecimal():
        return [_with(item, rest, value) if n == int(step) else item for n, item in enumerate(table, start=1)]
    if isinstance(table, Seasons):
        table = table.to_dict()
    elif not isinstance(table, dict | None):
        table = keys_of(table)
    kept = {key: item for key, item in (table or {}).items() if rest or not has_rivals or key != _RIVALS.get(step)}
    names_next = has_rivals and step in (*SECTIONS, "takes", "gives")  # a parameter may be called `rate` too
    kept[step] = _with(kept.get(step), rest, value, has_rivals=not names_next)
    return {key: item for key, item in kept.items() if item is not None}
