"""Finds the keys of a result's JSON that its shape in `remansim.views` does not declare."""

import remansim
from remansim.views.paper.reproduce_shapes import PREFIXES, FiguresData, SearchData


def undeclared(saved, loaded, path=""):
    """The keys of some JSON that have no field in what it was loaded into."""
    if isinstance(saved, list):
        return {key for pair in zip(saved, loaded, strict=True) for key in undeclared(*pair, path)}
    if not isinstance(saved, dict):
        return set()
    found = set()
    for key, value in saved.items():
        if isinstance(loaded, dict):
            found |= undeclared(value, loaded[key], f"{path}.{key}")
        elif hasattr(loaded, key):
            found |= undeclared(value, getattr(loaded, key), f"{path}.{key}")
        elif isinstance(loaded, FiguresData) and (group := [n for n, p in PREFIXES.items() if key.startswith(p)]):
            inner = {key.removeprefix(PREFIXES[group[0]]): value}
            found |= undeclared(inner, getattr(loaded, group[0]), f"{path}.{group[0]}")
        elif not (isinstance(loaded, SearchData) and key in remansim.Policy.model_fields):
            found.add(f"{path}.{key}")
    return found
