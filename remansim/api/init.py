"""A scenario file to start from."""

import os
from pathlib import Path

from modelling.errors import FieldError, one_of
from modelling.loading import load_scenario
from modelling.plant.scenario import EXAMPLES, FORMAT
from modelling.reading.text import user_path
from remansim.output.documents import templates
from remansim.output.writing import as_bytes, writable_folder, write_together


def init(file: str | os.PathLike[str] = "scenario.toml", *, example: str = "example1", force: bool = False) -> Path:
    """Write a commented scenario file, with one of the examples' values. Return its path.

    Args:
        force: Replace the file if it exists.
    """
    path, symbols = user_path(file), load_scenario(one_of("example", example, EXAMPLES)).system.symbols
    if os.path.lexists(path) and not (force and path.is_file()):
        raise FieldError(
            str(path), "is a folder." if path.is_dir() else "exists. Choose another name, or give --force."
        )
    values = {name: f"{value:<8g}" for name, value in symbols._asdict().items()}
    text = templates().get_template("scenario.toml").render(format=FORMAT, example=example, **values)
    with writable_folder(path.parent) as folder:
        write_together(folder, {path.name: as_bytes(text)})
    return path
