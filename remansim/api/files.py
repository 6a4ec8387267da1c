"""Files to start from, and files for other tools."""

import os
from pathlib import Path

from hybrid_system.errors import FieldError, one_of
from hybrid_system.scenario import EXAMPLES, FORMAT, load_scenario
from hybrid_system.text import user_path
from remansim.api.arguments import Folder, PolicyLike, ScenarioLike, policy_from, scenario_from
from remansim.output.documents import templates
from remansim.output.files import writable_folder, write_whole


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
    writable_folder(path.parent)
    values = {name: f"{value:<8g}" for name, value in symbols._asdict().items()}
    write_whole(path, templates().get_template("scenario.toml").render(format=FORMAT, example=example, **values))
    return path


def export(scenario: ScenarioLike, policy: PolicyLike | None = None, *, out: Folder = "chain") -> list[Path]:
    """Write a policy's Markov chain for PRISM, Storm, MATLAB and other tools. Return the files' paths."""
    from remansim.output.chain_files import chain_files

    case = scenario_from(scenario)
    contents = chain_files(case.system, policy_from(case, policy))
    folder = writable_folder(out)
    for name, content in contents.items():
        write_whole(folder / name, content)
    return [folder / name for name in contents]
