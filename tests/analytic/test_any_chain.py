"""The solvers on chains that are not the plant's, against closed forms."""

import itertools

import numpy as np
import pytest

from analytic.long_run import long_run
from analytic.solvers import stationary
from analytic.solvers.balance import Crossings, residual
from analytic.solvers.banded import BandedSolver
from analytic.solvers.generator import Generator
from modelling.errors import InputError


def chain(states, moves):
    """`moves(state)` lists pairs of the next state and the rate. A move to an unknown state cannot happen."""
    states = list(states)
    number = {state: n for n, state in enumerate(states)}
    rows = [[(number.get(to, n), rate) for to, rate in moves(state)] for n, state in enumerate(states)]
    return Generator.from_moves(states, [[to for to, _ in row] for row in rows], [[r for _, r in row] for row in rows])


def queue_with_backorders():
    """One stock from −30 to 50, geometric."""
    generator = chain([(n,) for n in range(-30, 51)], lambda s: [((s[0] + 1,), 0.9), ((s[0] - 1,), 1.0)])
    return generator, 0.9 ** np.arange(81)


def ring(rates, jobs):
    """A closed Jackson network, which has the product form ∏ rate^(−n). The last station's jobs are implied."""
    size = len(rates) - 1
    states = [s for s in itertools.product(range(jobs + 1), repeat=size) if sum(s) <= jobs]

    def moves(s):
        return [
            (tuple(n - (a == i) + (a == (i + 1) % len(rates)) for a, n in enumerate(s)), r) for i, r in enumerate(rates)
        ]

    return chain(states, moves), np.array([np.prod(np.power(rates, -np.array([*s, jobs - sum(s)]))) for s in states])


def batch_arrivals(top=90, p=0.4, load=0.5):
    """Geometric batches, cut to fit. Balancing each cut gives π(n) = π(0)·load·(load + p)^(n − 1)."""

    def moves(s):
        (n,) = s
        batches = [((n + k,), load * p ** (k - 1) * (1 if n + k == top else 1 - p)) for k in range(1, top + 1)]
        return [((n - 1,), 1.0), *batches]

    return chain([(n,) for n in range(top + 1)], moves), np.array([1, *(load * (load + p) ** np.arange(top))])


def catastrophes(top=25):
    """Items come in pairs, so no level is odd, and all are lost at once. Geometric, with its tail at the top."""
    generator = chain([(2 * n,) for n in range(top + 1)], lambda s: [((s[0] + 2,), 3.0), ((0,), 1.0)])
    return generator, np.array([*(0.25 * 0.75 ** np.arange(top)), 0.75**top])


def side_by_side(first, second, speed=1.0):
    """Two independent chains, whose distribution is the product. The second runs at `speed`."""
    (a, in_a), (b, in_b) = first, second
    i, j = np.divmod(np.arange(len(a) * len(b)), len(b))
    targets = np.hstack([a.targets[i] * len(b) + j[:, None], i[:, None] * len(b) + b.targets[j]])
    rates = np.hstack([a.rates[i], speed * b.rates[j]])
    return Generator.from_moves(np.hstack([a.stocks[i], b.stocks[j]]), targets, rates), np.outer(in_a, in_b).ravel()


def without_stocks():
    generator, weights = ring([1.0, 2.0, 1.5], 4)
    return Generator.from_moves(generator.stocks[:, :0], generator.targets, generator.rates), weights


CASES = {
    "no stock": without_stocks,
    "one stock, below zero too": queue_with_backorders,
    "two stocks": lambda: ring([1.0, 1.3, 0.8], 25),
    "four stocks": lambda: ring([1.0, 1.3, 0.8, 2.0, 1.1], 9),
    "six stocks": lambda: ring([1.0, 1.3, 0.8, 2.0, 1.1, 0.7, 3.0], 4),
    "batches": batch_arrivals,
    "catastrophes": catastrophes,
    "batches beside a ring": lambda: side_by_side(batch_arrivals(20), ring([1.0, 2.0, 0.7], 6)),
}


def forced(generator, method, monkeypatch):
    if method == "banded":
        return BandedSolver(generator, 0)
    monkeypatch.setattr(stationary, "_is_stiff", lambda _: False)  # rare large batches would make it so
    aggregate = stationary.IterativeSolver._aggregate
    if method != "bicgstab":
        monkeypatch.setattr(stationary.IterativeSolver, "_iterate", lambda _: False)
    allowed = {"bicgstab": None, "levels": False, "planes": True}[method]
    monkeypatch.setattr(
        stationary.IterativeSolver,
        "_aggregate",
        lambda self, planes: planes is allowed and aggregate(self, planes=planes),
    )
    return stationary.IterativeSolver(generator)


@pytest.mark.parametrize("method", ["banded", "bicgstab", "levels", "planes"])
@pytest.mark.parametrize("case", CASES)
def test_each_solver_gives_the_closed_form(case, method, monkeypatch):
    generator, weights = CASES[case]()
    solution = forced(generator, method, monkeypatch)
    assert solution.name == ("aggregation" if method in ("levels", "planes") else method)
    assert np.abs(solution.probabilities - weights / weights.sum()).sum() < 1e-9


def test_aggregation_corrects_a_slow_stock_that_moves_in_batches():
    generator, weights = side_by_side(ring([1.0, 2.0, 0.7], 5), batch_arrivals(15), speed=1e-9)
    solution = stationary.IterativeSolver(generator)
    assert solution.name == "aggregation"
    assert np.abs(solution.probabilities - weights / weights.sum()).sum() < 1e-8


def test_crossings_see_an_error_in_a_slow_stock_that_the_residual_misses():
    fast, (slow, right) = ring([1.0, 2.0], 3), batch_arrivals(15)
    for weights, balanced in ((right, True), (right[::-1], False)):
        generator, x = side_by_side(fast, (slow, weights), speed=1e-14)
        assert residual(generator, x / x.sum()) < stationary.MAX_RESIDUAL
        assert (Crossings(generator, 1).imbalance(x / x.sum()) < stationary.MAX_IMBALANCE) == balanced


def test_closed_classes_are_weighted_by_the_chance_of_reaching_them():
    """The gambler's ruin, from 3 of 10."""
    generator = chain(
        [(n,) for n in range(11)], lambda s: [((s[0] + d,), r * (0 < s[0] < 10)) for d, r in ((1, 1), (-1, 2))]
    )
    wins = (2**3 - 1) / (2**10 - 1)
    assert long_run(generator, 3).probabilities == pytest.approx([1 - wins, *[0] * 9, wins], abs=1e-14)


def test_a_chain_with_no_moves_stays_where_it_starts():
    assert long_run(chain([(0,), (1,)], lambda _: []), 1).probabilities.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("target", "rate", "error"), [(1, -1, InputError), (1, np.nan, InputError), (2, 1, ValueError)]
)
def test_impossible_moves_are_refused(target, rate, error):
    with pytest.raises(error, match="chain"):
        Generator.from_moves([[0], [1]], [[target], [0]], [[rate], [1]])
