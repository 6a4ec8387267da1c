"""What to choose, what to aim for and what to keep to, given as options in place of a model file's own."""

from collections.abc import Iterable, Mapping
from typing import Any

from modelling.errors import FieldError
from modelling.expressions.parsing import plain_name
from modelling.fields import number
from modelling.network.network import Network
from remansim.api.arguments import Case


def with_problem(
    case: Case, choose: Any, minimize: str | None, maximize: str | None, constraints: str | Iterable[str]
) -> Case:
    added = [constraints] if isinstance(constraints, str) else list(constraints)
    given = {"choose": choose, "minimize": minimize, "maximize": maximize, "constraints": added}
    if not (given := {name: value for name, value in given.items() if value}):
        return case
    if not isinstance(case, Network):
        cause = "is for a model file. The plant is one too: see remansim init --from paper."
        raise FieldError(next(iter(given)), cause)
    if minimize and maximize:
        raise FieldError("minimize", "cannot go with maximize. Give one of them.")
    case = case.choosing(_bounds(given.pop("choose"))) if choose else case
    given |= {"constraints": [*case.to_dict().get("constraints", ()), *added]} if added else {}
    return case.replace(**given)


def _bounds(choose: Any) -> dict[str, tuple[float, float, bool | None]]:
    items = choose.items() if isinstance(choose, Mapping) else [choose] if isinstance(choose, str) else choose
    found = {}
    for item in items:
        try:
            name, ends = item.split("=") if isinstance(item, str) else item
            low, high, *kind = ends.split(":") if isinstance(ends, str) else ends
            is_whole = {"": None, "whole": True, "real": False}[":".join(kind).strip().lower()]
        except (TypeError, ValueError, KeyError):
            cause = f"'{item}' must be NAME=LOWEST:HIGHEST, such as c=1:20. It may end in :whole or :real."
            raise FieldError("choose", cause) from None
        found[plain_name(name)] = number(f"choose {name}", low), number(f"choose {name}", high), is_whole
    return found
