"""What the page is set to: a file's text, and the values that were changed by hand."""

from dataclasses import dataclass, replace
from typing import Any

from modelling.errors import InputError
from modelling.network.network import Network
from remansim.api.arguments import Case
from remansim.explorer import plant
from remansim.explorer.sliders import STEP, Slider, sliders_of
from remansim.output.model_file import as_toml, scenario_as_toml

SHAPES: dict[str, Any] = {
    "exponential": "exponential",
    "Erlang, 2 phases": {"name": "erlang", "shape": 2},
    "Erlang, 5 phases": {"name": "erlang", "shape": 5},
    "hyperexponential, cv 2": {"name": "hyperexponential", "cv": 2},
    "deterministic": "deterministic",
    "lognormal, cv 0.5": {"name": "lognormal", "cv": 0.5},
    "lognormal, cv 2": {"name": "lognormal", "cv": 2},
}


def text_of(case: Case) -> str:
    """Its own file, if nothing has been changed since."""
    if not isinstance(case, Network):
        return scenario_as_toml(case.to_dict())
    return case.source.text if case.source.text and not case.source.changed else as_toml(case.to_dict())


@dataclass(frozen=True)
class Setting:
    """`values` has the sliders that were moved, and `shapes` the clocks that were given one of the `SHAPES`."""

    file: Case
    values: tuple[tuple[str, Any], ...] = ()
    shapes: tuple[tuple[str, str], ...] = ()

    @property
    def base(self) -> Case:
        return self.file if isinstance(self.file, Network) else plant.with_a_policy(self.file)

    @property
    def sliders(self) -> dict[str, Slider]:
        return {own.name: own for own in sliders_at(self.base)}

    def with_values(self, **values: Any) -> "Setting":
        return replace(self, values=tuple(sorted((dict(self.values) | values).items())))

    def case(self) -> Case:
        """Raises `InputError` if it is impossible."""
        for name, value in self.values:
            if not isinstance(value, int | float):
                raise InputError(f"{name} needs a number.")
        changes = dict(self.values) | {f"{clock}.distribution": SHAPES[shape] for clock, shape in self.shapes}
        if not isinstance(base := self.base, Network):
            return plant.changed(base, changes)
        for name in [name for name in changes if STEP in name]:
            schedule, _, step = name.partition(STEP)
            values = changes.setdefault(f"schedules.{schedule}.values", base.to_dict()["schedules"][schedule]["values"])
            values[int(step) - 1] = changes.pop(name)
        return base.replace(**changes) if changes else base


def sliders_at(case: Case) -> list[Slider]:
    return sliders_of(case) if isinstance(case, Network) else plant.sliders_of(case)
