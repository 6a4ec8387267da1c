"""A scenario file or a model file to start from."""

import os
from pathlib import Path

from modelling.errors import FieldError, one_of
from modelling.loading import MAX_BYTES, file_of, load_scenario
from modelling.network.network import Network
from modelling.plant.as_model import model_document
from modelling.plant.scenario import EXAMPLES, FORMAT
from modelling.reading.text import decode_text, fold_name, read_bytes, user_path
from modelling.reading.toml_text import parse_toml
from remansim.api.arguments import ScenarioLike, case_from
from remansim.output.documents import templates
from remansim.output.model_file import as_toml, with_guide
from remansim.output.writing import as_bytes, writable_folder, write_together


def init(
    file: str | os.PathLike[str] | None = None,
    *,
    example: str | None = None,
    source: ScenarioLike | None = None,
    force: bool = False,
) -> Path:
    """Write a commented file to start from, and return its path.

    Args:
        file: By default `scenario.toml`, or with a `source`, `model.toml`.
        example: Write a scenario of the paper's plant, with this example's values. The default is `"example1"`.
        source: Write a model file instead: a copy of this built-in model, file, dictionary or scenario.
        force: Replace the file if it exists.
    """
    if example is not None and source is not None:
        raise FieldError("example", "makes a scenario file, so it cannot go with a model to copy. Give one of them.")
    path = user_path(("scenario.toml" if source is None else "model.toml") if file is None else file)
    text = _scenario_text("example1" if example is None else example) if source is None else _model_text(source)
    if os.path.lexists(path) and not (force and path.is_file()):
        raise FieldError(
            str(path), "is a folder." if path.is_dir() else "exists. Choose another name, or give --force."
        )
    with writable_folder(path.parent) as folder:
        write_together(folder, {path.name: as_bytes(text)})
    return path


def _scenario_text(example: str) -> str:
    symbols = load_scenario(one_of("example", example, EXAMPLES)).system.symbols
    values = {name: f"{value:<8g}" for name, value in symbols._asdict().items()}
    return templates().get_template("scenario.toml").render(format=FORMAT, example=example, **values)


def _model_text(source: ScenarioLike) -> str:
    case = case_from(source)
    if isinstance(case, Network) and isinstance(source, str | os.PathLike):  # so that its own comments are kept
        text = decode_text(read_bytes(file_of(source), MAX_BYTES))
        return with_guide(text, file_of(source).stem, has_format="format" in map(fold_name, parse_toml(text)))
    network = case if isinstance(case, Network) else Network(model_document(case))
    for clock, shape in network.distributions.items():
        if shape.frozen is not None:
            raise FieldError(f"{clock}.distribution", "is a SciPy object of your own, which a file cannot hold.")
    return with_guide(as_toml(network.to_dict()), network.name, has_format=True)
