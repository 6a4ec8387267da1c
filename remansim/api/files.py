"""Files to start from, and files for other tools."""

import os
from pathlib import Path

from modelling.errors import FieldError, one_of
from modelling.plant.scenario import EXAMPLES, FORMAT, load_scenario
from modelling.reading.text import user_path
from remansim.api.arguments import Folder, PolicyLike, ScenarioLike, policy_from, scenario_from, warn
from remansim.output.documents import templates
from remansim.output.ownership import OutputFolder
from remansim.output.writing import as_bytes, writable_folder, write_together

_EXPORTED = ("plant.sm", "plant.props", "generator.mtx", "chain.mat", "stationary.csv")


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


def export(
    scenario: ScenarioLike, policy: PolicyLike | None = None, *, out: Folder = "chain", force: bool = False
) -> list[Path]:
    """Write a policy's Markov chain for PRISM, Storm, MATLAB and other tools. Return the files' paths.

    Args:
        force: Replace files in `out` even if remansim did not write them, or they have changed since.
    """
    from remansim.output.chain_files import chain_files

    case = scenario_from(scenario)
    chosen = policy_from(case, policy)
    with writable_folder(out) as path:
        folder = OutputFolder(path, "export", force=force)
        folder.check(_EXPORTED)
        contents = chain_files(case.system, chosen)
        for notice in folder.write(contents):
            warn(notice)
    return [path / name for name in contents]
