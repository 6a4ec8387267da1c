"""The long run of a chain that is given as a sparse matrix of rates, and need not be irreducible.

A closed class is a set of states that all reach each other and that the chain never leaves. Each is solved by itself,
and weighed by the chance of reaching it. Those chances come from the time spent in the passing states.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from analytic.solvers import banded, small
from analytic.solvers.absorbing import times_spent
from analytic.solvers.balance import residual
from analytic.solvers.generator import generator_of, spans_of
from analytic.solvers.stationary import solve
from modelling.arrays import Floats, Ints

_HOPELESS = 1000  # times the operations of a cheap elimination, from which no other order of the states makes it cheap
_MOST_COLUMNS = 8


class Classes(NamedTuple):
    """`members` has each closed class's states, and `weights` the chance of ending in it.

    `escapes` is, for each state, the chance that the chain takes that state's way out before it reaches any class.
    `is_confirmed` is false if the second solve of some part, from another guess, did not converge.
    """

    probabilities: Floats
    members: Sequence[Ints]
    weights: Floats
    escapes: Floats
    residual: float
    solver: str
    is_confirmed: bool = True


def solve_classes(rates: Any, stocks: Ints, start: Floats, ways_out: Floats) -> Classes:
    """`start` has the chance of each first state. `ways_out` has rates out of the chain, which classes ignore."""
    from scipy.sparse import csgraph

    count, labels = csgraph.connected_components(rates, connection="strong")
    if count == 1 and len(labels) > 1:
        shares, error, solver, is_confirmed = _stationary(rates, stocks)
        return Classes(shares, [np.arange(len(labels))], np.ones(1), np.zeros(len(labels)), error, solver, is_confirmed)
    members = closed_classes(rates, labels)
    recurrent, firsts = np.concatenate(members), np.cumsum([0, *map(len, members[:-1])])
    passing = np.flatnonzero(np.bincount(recurrent, minlength=len(labels)) == 0)
    weights, escapes, worst, all_confirmed = np.ones(1), np.zeros(len(start)), 0.0, True
    if len(members) > 1 or ways_out[passing].any():
        rows = rates[passing]
        times, worst, _ = times_spent(
            rows[:, passing], rows[:, recurrent].sum(axis=1) + ways_out[passing], start[passing]
        )
        weights = np.add.reduceat((start + times @ rows)[recurrent], firsts)
        escapes[passing] = times * ways_out[passing]
        weights = weights / weights.sum() if weights.any() else np.full(len(members), 1 / len(members))
    probabilities, solver = np.zeros(len(start)), "banded"
    for states, weight in zip(members, weights.tolist(), strict=True):
        probabilities[states] = weight
        if len(states) > 1 and weight:
            within = rates if len(states) == len(start) else rates[states][:, states]
            shares, error, solver, is_confirmed = _stationary(within, stocks[states])
            probabilities[states], worst = weight * shares, max(worst, error)
            all_confirmed &= is_confirmed
    return Classes(probabilities, members, weights, escapes, worst, solver, all_confirmed)


def closed_classes(rates: Any, labels: Ints | None = None) -> list[Ints]:
    """The states of each. `labels` has each state's strongly connected component, if that is known."""
    from scipy.sparse import csgraph

    parts = csgraph.connected_components(rates, connection="strong")[1] if labels is None else labels
    sources = np.repeat(parts, np.diff(rates.indptr))
    is_closed = np.bincount(sources[sources != parts[rates.indices]], minlength=len(parts)) == 0
    recurrent = np.flatnonzero(is_closed[parts])
    recurrent = recurrent[np.argsort(parts[recurrent], kind="stable")]
    return np.split(recurrent, np.flatnonzero(np.diff(parts[recurrent])) + 1)


def _telling_columns(stocks: Ints) -> Ints:
    """The stocks that vary most. The iterative solvers keep a table for each."""
    spans = spans_of(stocks)
    longest = sorted(range(len(spans)), key=lambda axis: -spans[axis])[:_MOST_COLUMNS]
    return stocks.take([axis for axis in longest if spans[axis]], axis=1)


def _stationary(rates: Any, stocks: Ints) -> tuple[Floats, float, str, bool]:
    """The distribution, its residual, the method's name, and `is_confirmed`.

    Another order of the states may narrow the band.
    """
    from scipy.sparse import csgraph

    generator, order = generator_of(rates, stocks := _telling_columns(stocks)), np.arange(len(stocks))
    if small.suits(generator) and (found := small.solve(generator)):
        return *found, "banded", True
    if 400 < generator.reach[0] * generator.reach[1] < _HOPELESS * banded.CHEAP / len(generator):
        other = csgraph.reverse_cuthill_mckee(rates)[::-1]
        place = np.argsort(other)
        steps = place[rates.indices] - np.repeat(place, np.diff(rates.indptr))
        if -int(steps.min()) * int(steps.max()) < 0.5 * generator.reach[0] * generator.reach[1]:
            generator, order = generator_of(rates[other][:, other], stocks[other]), place
    solution = (
        banded.BandedSolver(generator, 0) if banded.is_cheap(generator) else solve(generator, may_have_regimes=True)
    )
    shares = solution.probabilities
    return shares[order], residual(generator, shares), solution.name, solution.is_confirmed
