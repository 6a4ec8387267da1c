"""Elimination with no subtraction for a small chain, in a form that Python can also run with no compiler.

It is the method of `banded.py` on a full matrix, and gives the same bits whether it is compiled or not.
"""

import numpy as np

from analytic.solvers.generator import Generator
from modelling.arrays import Floats
from modelling.compiling.decorators import allocation_free
from modelling.compiling.deferred import by_python, python_is_sooner

_MOST_STATES, _MOST_WORK = 700, 1e6


def suits(generator: Generator) -> bool:
    return len(generator) <= _MOST_STATES and len(generator) * generator.reach[0] * generator.reach[1] <= _MOST_WORK


def solve(generator: Generator) -> tuple[Floats, float] | None:
    """The distribution of an irreducible chain, and its residual. None if its probabilities are too far apart."""
    count, targets = len(generator), generator.targets
    places = (np.arange(count)[:, None] * count + targets).ravel()
    rates, x = np.bincount(places, generator.rates.ravel(), count * count).reshape(count, count), np.zeros(count)
    arguments = rates.astype(float, copy=False), x, *generator.reach
    with np.errstate(over="ignore"):
        by_python(_eliminate, *arguments) if python_is_sooner(_eliminate) else _eliminate(*arguments)
        total = x.sum()
    if not 0 < total < 1e250:
        return None
    flows = (x := x / total)[:, None] * generator.rates
    net = np.bincount(targets.ravel(), flows.ravel(), count) - flows.sum(axis=1)
    return x, float(np.abs(net).sum() / flows.sum())


@allocation_free
def _eliminate(rates: Floats, x: Floats, below: int, above: int) -> None:
    """Take out the states from the last to the second, and then fill in x from the first."""
    for last in range(len(x) - 1, 0, -1):
        own, first, leaving = rates[last], max(last - below, 0), 0.0
        for column in range(first, last):
            leaving += own[column]
        for row in range(max(last - above, 0), last):
            into = rates[row]
            into[last] = share = into[last] / leaving
            for column in range(first, last if share else 0):
                into[column] += share * own[column]
    x[0] = 1
    for state in range(1, len(x)):
        for row in range(max(state - above, 0), state):
            x[state] += x[row] * rates[row, state]
