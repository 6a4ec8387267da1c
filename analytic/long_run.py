"""The long-run share of time in each state, for any chain.

A closed class is a set of states that all reach each other and that the chain never leaves. If the start can lead to
several, each is weighted by the chance of ending in it.
"""

from dataclasses import dataclass

import numpy as np

from analytic.solvers import banded
from analytic.solvers.balance import residual
from analytic.solvers.generator import Generator
from analytic.solvers.stationary import solve
from modelling.arrays import Floats, Ints
from modelling.errors import SolverError


@dataclass(frozen=True)
class LongRun:
    """The share of time in each state, how far that is from balance, and the name of the method that found it.

    `is_confirmed` is false if a second solve from another guess was tried, and did not converge.
    """

    probabilities: Floats
    residual: float
    solver: str
    is_confirmed: bool = True


def long_run(generator: Generator, first: int | None) -> LongRun:
    """From the state numbered `first`. Give None only if every state is known to reach every other."""
    if first is None:
        solution = solve(generator)
        return LongRun(solution.probabilities, residual(generator, solution.probabilities), solution.name)
    reachable, classes = closed_classes(generator, first)
    kept = classes[0] if len(classes) == 1 else reachable
    part = generator.within(kept)
    if len(classes) == 1:
        solution = solve(part)
    elif banded.fits(part):
        solution = banded.BandedSolver(part, int(np.searchsorted(reachable, first)))
    else:
        raise SolverError(
            f"From this start the chain can end in {len(classes):,} different classes, and its "
            f"{len(part):,} states are too many to weigh them. Lower the start, or simulate instead."
        )
    probabilities = np.zeros(len(generator))
    probabilities[kept] = solution.probabilities
    probabilities[np.setdiff1d(kept, np.concatenate(classes), assume_unique=True)] = 0
    return LongRun(probabilities, residual(generator, probabilities), solution.name)


def closed_classes(generator: Generator, start: int) -> tuple[Ints, list[Ints]]:
    """The states that `start` can reach, and the closed classes among them."""
    from scipy.sparse import csgraph

    graph = generator.to_sparse()
    reachable = np.sort(csgraph.breadth_first_order(graph, start, return_predecessors=False))
    _, labels = csgraph.connected_components(graph, connection="strong")
    leaves = ((labels[generator.targets] != labels[:, None]) & (generator.rates > 0)).any(axis=1)
    recurrent = reachable[~np.isin(labels[reachable], labels[leaves])]
    recurrent = recurrent[np.argsort(labels[recurrent], kind="stable")]
    return reachable, np.split(recurrent, np.flatnonzero(np.diff(labels[recurrent])) + 1)
