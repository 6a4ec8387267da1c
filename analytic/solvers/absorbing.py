"""The mean time spent in each state of a chain that ends, which is called absorption.

The chain is made to start again whenever it ends. Its long run then has each state's time in proportion, and those
equations stay well conditioned however rare the ending is. Elimination gives every state its full relative accuracy.

Where that is too slow, BiCGSTAB is used in rounds. Each round solves for the factors by which the last answer is off.
So a state of probability 1e-30 counts as much as the likeliest, as it must if it is the only way to the ending. Each
round also starts from factors that are wrong on purpose, and an answer is taken only if a round has come back to it.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from analytic.solvers import banded, small
from analytic.solvers.generator import Generator, generator_of, reach_of
from analytic.solvers.krylov import KrylovSolver
from analytic.solvers.periodic import solve_cycle
from analytic.solvers.spans import MAX_WORK, Course, Piece, Span, Walk
from modelling.arrays import Floats
from modelling.errors import SolverError, TooLargeError

_FEW, _ROUNDS, _SWEEPS = 60, 8, 4
_SAME, _LEAST = 1e-8, 1e-280  # how near two answers must be; the least probability that is followed
_TOO_RARE = 1e-180  # a share of the time, below which the leak in `banded.py` would count


class Times(NamedTuple):
    times: Floats
    residual: float
    solver: str


def times_spent(rates: Any, exits: Floats, start: Floats) -> Times:
    """`rates` are those among the states, `exits` those out of the chain, and `start` has the weight of each state."""
    if not (size := float(start.sum())):
        return Times(start, 0.0, "banded")
    pace = max(float(rates.max()), float(exits.max()))
    shares, solver = _long_run(rates, exits, pace * start / size)
    if not shares[0] > _TOO_RARE:
        raise TooLargeError(f"An ending is so rare that the mean time until one is beyond {1 / _TOO_RARE / pace:.0e}.")
    times = size * shares[-len(start) :] / (pace * shares[0])
    leaving = times * (rates.sum(axis=1) + exits)
    return Times(times, float(np.abs(start + times @ rates - leaving).sum() / leaving.sum()), solver)


def _long_run(rates: Any, exits: Floats, again: Floats) -> tuple[Floats, str]:
    """Of the chain in which each exit leads to state 0, the anchor, and that goes on at the rates `again`."""
    if len(exits) < _FEW and (found := small.solve(_with_anchor(rates, exits, again, _FEW))):
        return found[0], "banded"
    generator = _with_anchor(rates, exits, 0 * again, 2)
    own = np.arange(len(generator), dtype=np.int32)[:, None]
    narrow = replace(generator, reach=reach_of(np.where(generator.targets == 0, own, generator.targets)))
    if not banded.is_cheap(narrow):
        if (shares := _iterate(_with_anchor(rates, exits, again, max(generator.targets.shape[1], 4)))) is not None:
            return shares, "bicgstab"
        if not banded.fits(narrow):
            raise SolverError(f"The exact solver did not converge on {len(exits):,} states. Simulate instead.")
    return banded.BandedSolver(narrow, 0, np.append(0, again)).probabilities, "banded"


def _with_anchor(rates: Any, exits: Floats, again: Floats, most: int) -> Generator:
    """A generator's rows are equally long. So the anchor leads on through a tree, with the `most` moves at a node."""
    from scipy import sparse

    targets, pace, levels = np.flatnonzero(again), again.sum(), list[Any]()
    weights: Any = again[targets]
    width = len(again)
    while not levels or width > 1:
        parents = np.arange(len(targets)) // most
        sums = np.bincount(parents, weights, 1)
        levels.insert(0, sparse.csr_array((pace * weights / sums[parents], (parents, targets)), (len(sums), width)))
        targets, weights, width = np.arange(len(sums)), sums, len(sums)
    blocks = [
        [level if column == row + 1 else None for column in range(len(levels) + 1)] for row, level in enumerate(levels)
    ]
    blocks.append([sparse.csr_array(exits[:, None]), *[None] * (len(levels) - 1), rates])
    whole = sparse.block_array(blocks, format="csr")
    return generator_of(whole, np.zeros((whole.shape[0], 0), np.int32))


def _iterate(generator: Generator) -> Floats | None:
    solver, count = KrylovSolver(generator), len(generator)
    ending = (generator.rates * (generator.targets == 0)).sum(axis=1)
    shares, tilted = solver.improve(np.full(count, 1 / count)), np.linspace(0.5, 1.5, count) / count
    for _ in range(_ROUNDS):
        shares = np.maximum(solver.smooth(shares, _SWEEPS), _LEAST)
        scaled = KrylovSolver(replace(generator, rates=generator.rates * shares[:, None]))
        found: Floats = shares * scaled.improve(tilted)
        found /= found.sum()
        change, shares = np.abs(found - shares), found
        if change.sum() <= _SAME and change @ ending <= _SAME * (shares @ ending):
            return shares
    return None


def to_the_end(walk: Walk) -> tuple[list[Piece], float, str]:
    """The pieces of the rest of a walk, with all whole cycles added up. Also the residual and the method's name."""
    course, pieces = walk.course, list[Piece]()
    while walk.span != course.loop or (walk.into and course.cycle < math.inf):
        pieces.append(walk.through_its_span())
    start = walk.now
    if course.cycle == math.inf:
        last = course.spans[-1]
        times, error, solver = times_spent(last.within, last.exits, start)
        return [*pieces, Piece(course.loop, 0.0, math.inf, start, times)], error, "uniformised" if pieces else solver
    if not (size := float(start.sum())):
        return pieces, 0.0, "uniformised"
    again = Course(_starting_again(course, start / size), 0)
    cycle, error = solve_cycle(again, np.append(start / size, 0), has_one_class=True)
    # GMRES is accurate only beside the likeliest states. Further cycles mend the rare ones, since they never subtract.
    again.work_left, ended = MAX_WORK, math.inf
    while not abs(ended - (ended := float(cycle[-1].start[-1]))) < _SAME / 100 * ended:
        cycle = again.round(again.spans[-1].lead_on(cycle[-1].start))[0]
    for number, _, duration, first, times in cycle[:-1]:
        pieces.append(Piece(course.loop + number, 0.0, duration, *(size / ended * own[:-1] for own in (first, times))))
    return pieces, error, "periodic"


def _starting_again(course: Course, start: Floats) -> list[Span]:
    """The spans of the cycle with one more state, for those that have ended. A last instant starts these again."""
    from scipy import sparse

    spans = []
    for span in course.spans[course.loop :]:
        column, is_timed = sparse.csr_array(span.exits[:, None]), bool(span.duration)
        within = sparse.block_array([[span.within, column * is_timed], [None, sparse.csr_array((1, 1))]], format="csr")
        onward = sparse.block_array([[span.onward, column * (not is_timed)], [None, sparse.eye_array(1)]], format="csr")
        spans.append(Span(span.duration, within, onward, np.zeros(len(span) + 1)))
    size = len(start) + 1
    onward = sparse.vstack([sparse.eye_array(size - 1, size), sparse.csr_array(np.append(start, 0)[None, :])], "csr")
    return [*spans, Span(0.0, sparse.csr_array((size, size)), onward, np.zeros(size))]
