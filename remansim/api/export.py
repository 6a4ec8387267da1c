"""The Markov chain, written for other tools."""

from pathlib import Path

from modelling.errors import InputError
from modelling.network.network import Network
from remansim.api.arguments import Folder, PolicyLike, ScenarioLike, case_from, network_from, policy_from, warn
from remansim.output.ownership import OutputFolder
from remansim.output.writing import writable_folder


def export(
    scenario: ScenarioLike, policy: PolicyLike | None = None, *, out: Folder = "chain", force: bool = False
) -> list[Path]:
    """Write a policy's Markov chain for PRISM, Storm, MATLAB and other tools. Return the files' paths.

    Args:
        scenario: A scenario or a model, in any form that `evaluate` takes.
        force: Replace files in `out` even if remansim did not write them, or they have changed since.
    """
    from remansim.output import matrix_files
    from remansim.output.network import chain_files as of_a_model
    from remansim.output.plant import chain_files as of_the_plant

    case = case_from(scenario, policy)
    if case.system.ends:
        raise InputError("export writes a chain with its long run, and a model with endings has none.")
    case.system.require_a_single_chain("So there is no chain to export.")
    if not isinstance(case, Network) and case.system.beyond_markov:
        case, policy = network_from(case, policy), None
    chosen, stem = policy_from(case, policy), "model" if isinstance(case, Network) else "plant"
    with writable_folder(out) as path:
        folder = OutputFolder(path, "export", force=force)
        folder.check((f"{stem}.sm", f"{stem}.props", *matrix_files.NAMES))
        if isinstance(case, Network):
            contents, notices = of_a_model.chain_files(case, chosen)
        else:
            contents, notices = of_the_plant.chain_files(case.system, chosen), []
        for notice in (*case.system.clock_warnings(chosen), *notices, *folder.write(contents)):
            warn(notice)
    return [path / name for name in contents]
