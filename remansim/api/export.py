"""The Markov chain, written for other tools."""

from pathlib import Path

from remansim.api.arguments import Folder, PolicyLike, ScenarioLike, policy_from, scenario_from, warn
from remansim.output.ownership import OutputFolder
from remansim.output.writing import writable_folder

_EXPORTED = ("plant.sm", "plant.props", "generator.mtx", "chain.mat", "stationary.csv")


def export(
    scenario: ScenarioLike, policy: PolicyLike | None = None, *, out: Folder = "chain", force: bool = False
) -> list[Path]:
    """Write a policy's Markov chain for PRISM, Storm, MATLAB and other tools. Return the files' paths.

    Args:
        force: Replace files in `out` even if remansim did not write them, or they have changed since.
    """
    from remansim.output.plant.chain_files import chain_files

    case = scenario_from(scenario)
    chosen = policy_from(case, policy)
    with writable_folder(out) as path:
        folder = OutputFolder(path, "export", force=force)
        folder.check(_EXPORTED)
        contents = chain_files(case.system, chosen)
        for notice in folder.write(contents):
            warn(notice)
    return [path / name for name in contents]
