"""Where the chain ends up. A zero rate or level can leave states behind, or split it into closed classes."""

from dataclasses import dataclass

import numpy as np

from analytic.plant.chain import Chain
from analytic.solvers import banded
from analytic.solvers.balance import residual
from analytic.solvers.generator import Generator
from analytic.solvers.stationary import solve
from modelling.arrays import Floats, Ints
from modelling.errors import SolverError
from modelling.plant.policy import Triple


@dataclass(frozen=True)
class LongRun:
    probabilities: Floats
    residual: float
    solver: str


def long_run(chain: Chain, rates: Floats, start: Triple) -> LongRun:
    """The long-run share of time in each state. `rates` are the six clocks', or six for each state."""
    generator = chain.generator(rates)
    if is_irreducible(chain, rates):
        solution = solve(generator)
        return LongRun(solution.probabilities, residual(generator, solution.probabilities), solution.name)
    first = chain.index(start)
    reachable, classes = closed_classes(generator, first)
    kept = classes[0] if len(classes) == 1 else reachable
    part = chain.within(kept).generator(rates if rates.ndim == 1 else rates[kept])
    if len(classes) == 1:
        solution = solve(part)
    elif banded.fits(part):
        solution = banded.BandedSolver(part, int(np.searchsorted(reachable, first)))
    else:
        raise SolverError(
            f"From this start the chain can end in {len(classes):,} different classes, and its "
            f"{len(part):,} states are too many to weigh them. Lower the start, or simulate instead."
        )
    probabilities = np.zeros(len(chain))
    probabilities[kept] = solution.probabilities
    probabilities[np.setdiff1d(kept, np.concatenate(classes), assume_unique=True)] = 0
    return LongRun(probabilities, residual(generator, probabilities), solution.name)


def is_irreducible(chain: Chain, rates: Floats) -> bool:
    """True where every state certainly reaches every other, which spares a search."""
    R, S1, S2 = chain.levels
    return chain.rule == "shared" and R > 0 and S1 + S2 > 0 and bool(rates.all())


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
