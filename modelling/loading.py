"""Opens a scenario file or a model file, or a built-in one by its name."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from modelling.errors import InputError, did_you_mean
from modelling.logs.clock_times import files_beside
from modelling.model import Model
from modelling.network.customers import overtaking
from modelling.network.file.changes import model_with
from modelling.network.file.source import Place, Source
from modelling.network.file.tables import at, is_model
from modelling.network.network import Network
from modelling.plant.as_model import model_document
from modelling.plant.changes import scenario_with
from modelling.plant.scenario import EXAMPLES, Scenario, from_document, from_file
from modelling.plant.system import System
from modelling.reading.text import decode_text, fold_name, read_bytes, user_path
from modelling.reading.toml_text import parse_toml

MAX_BYTES = 1_000_000
_HERE = Path(__file__).parent


def built_in() -> dict[str, Path]:
    """The file of each scenario and model that works by name."""
    files = [_HERE / "plant" / "examples" / f"{name}.toml" for name in EXAMPLES]
    return {file.stem: file for file in [*files, *sorted((_HERE / "network" / "models").glob("*.toml"))]}


def file_of(source: str | os.PathLike[str]) -> Path:
    """A file of the user's goes before a built-in model of the same name, though not before the paper's examples."""
    named = {fold_name(name): file for name, file in built_in().items()}
    if isinstance(source, str) and fold_name(source) in EXAMPLES:
        return named[fold_name(source)]
    if os.path.isfile(path := user_path(source)):  # noqa: PTH113, since Path.is_file can raise
        return path
    if isinstance(source, str) and fold_name(source) in named:
        return named[fold_name(source)]
    if not os.path.exists(path):  # noqa: PTH110
        advice = did_you_mean(path.stem, built_in())
        raise InputError(f"{source}: no such scenario or model. Give a TOML file, or a built-in name. {advice}")
    return path


def load_scenario(source: str | os.PathLike[str], /, **changes: Any) -> Any:
    """Read a file or a built-in name, such as `example1` or `queue`, and apply `changes`.

    A scenario of the paper's plant gives a `Scenario`, and a model file gives a `Network`.
    """
    return Unopened(source, changes).opened()


@dataclass(frozen=True)
class Unopened:
    """A file or a built-in name, with `settings` that replace some of its values."""

    source: str | os.PathLike[str]
    settings: Mapping[str, Any] = field(default_factory=dict)

    def opened(self, policy: Any = None, point: Mapping[str, Any] | None = None) -> Scenario | Network:
        """A value that is replaced is never the cause of a refusal.

        A study puts in its `policy`, or its values at some `point`, by itself. So these stand in for the file's values
        only if it cannot be opened without them.
        """
        path, name, point, loaded = file_of(self.source), str(self.source), point or {}, None
        with at(Place(Source(name))):
            text = decode_text(read_bytes(path, MAX_BYTES))
        try:
            loaded = from_text(text, name, path)
            return loaded.replace(**self.settings) if self.settings else loaded
        except InputError:
            # With a sound scenario, the fault is in the settings.
            if isinstance(loaded, Scenario) or not (self.settings or point or policy is not None):
                raise
        source = Source(name, text)
        if is_model(document := _parsed(source)):
            return _opened(*model_with(document, source, self.settings, policy, point), path)
        changes = {**self.settings, **point} | ({} if policy is None else {"policy": policy})
        return _opened(scenario_with(document, changes), source, path).replace(**self.settings)


def from_text(text: str, source: str, path: Path) -> Scenario | Network:
    """From the text of a file at `path`. An error calls it `source`."""
    return _opened(_parsed(Source(source, text)), Source(source, text), path)


def _parsed(source: Source) -> dict[str, Any]:
    with at(Place(source)):
        return parse_toml(source.text)


def _opened(document: dict[str, Any], source: Source, path: Path) -> Scenario | Network:
    with files_beside(path):
        if not is_model(document):
            return from_file(document, source.name, source.text, path.stem)
        has_name = any(fold_name(key) == "name" for key in document)
        return Network(document if has_name else {"name": path.stem} | document, source)


def from_tables(tables: Mapping[str, Any]) -> Scenario | Network:
    """From what either kind of file would hold."""
    return Network(tables) if is_model(tables) else from_document(dict(tables))


def overtaking_warnings(model: Model, policy: Any, start: Sequence[int], subjects: Collection[str]) -> list[str]:
    """Warnings for those of these stocks and kinds whose items may leave out of order, under this policy."""
    if not subjects:
        return []
    network = as_network(model, policy)
    if isinstance(model, Network):
        return network.overtaking_warnings(subjects, tuple(start))
    shown = {
        own: name for own, name in zip(network.labels.stocks, model.labels.stocks, strict=True) if name in subjects
    }
    return overtaking.overtaking_warnings(network.instance, network.reach(tuple(start)).ranges, shown, None)


def as_network(model: Model, policy: Any) -> Network:
    """The model under a policy, as a model file with the same sample path. Its stocks stand in the same order."""
    if isinstance(model, System):
        return Network(model_document(Scenario(model, policy=policy)))
    if not isinstance(model, Network):
        raise InputError(f"This needs a scenario or a model file, and a {type(model).__name__} is neither.")
    return model.under(policy)
