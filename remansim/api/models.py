"""The scenarios and models that work by name."""

from modelling.loading import built_in
from modelling.plant.scenario import EXAMPLES
from modelling.reading.toml_text import parse_toml


def models() -> dict[str, str]:
    """The name of each built-in scenario and model, with a few words on what it is."""
    return {
        name: f"The paper's example {name[-1]}, as a scenario"
        if name in EXAMPLES
        else parse_toml(file.read_text(encoding="utf-8"))["name"]
        for name, file in built_in().items()
    }
