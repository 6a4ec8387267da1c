"""The names that endings and a discount rate bring. Where a file has used such a word, ours ends in an underscore."""

from collections.abc import Iterable

from modelling.network.file.tables import ACTIVITIES, Table


def run_name(tables: Table) -> str:
    """What a whole run is called, as in `run.time`. Empty if the model has no endings."""
    return _unused("run", tables, ("stocks", "items", "endings", *ACTIVITIES)) if tables.get("endings") else ""


def value_name(tables: Table) -> str:
    """The metric for the present value. Empty if the model has no discount rate."""
    sections = "parameters", "decisions", "measures"
    return _unused("present_value", tables, sections) if "discount_rate" in tables else ""


def at_the_end(part: str) -> str:
    """The name for what this part of the state holds when a run ends, over the length of a run."""
    return f"{part} at the end"


def _unused(word: str, tables: Table, sections: Iterable[str]) -> str:
    used = {name for section in sections for name in tables.get(section, ())}
    while word in used:
        word += "_"
    return word
