"""The exact distribution of the wait in a stock, first in, first out.

An item that joins at place k of the line waits until k items have been taken. The chain is built again with a counter,
so that each of its moves is known to give and to take so many items. The moves that give show how often an item joins
at each place and in each state. Uniformisation then gives, for each state and k, the chance that k items are taken
within 0, 1, 2, … jumps. Nothing is subtracted but to turn that chance into a tail.

`marked_item.py` gives the same values. This method needs no matrix of all states and places, so it takes longer lines.

Reference: Melamed and Yadin (1984), Randomization procedures in the computation of cumulative-time distributions over
discrete state Markov processes.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from analytic.network.search import MAX_STATES
from analytic.network.stays.tails import LEAST_WORK, Tail, Uniformised, check_work, too_large
from analytic.network.truncation import Truncation
from modelling.arrays import Floats, Ints
from modelling.network.network import Network
from modelling.waits import PLOTTED_TAIL

MAX_PAIRS = 20_000_000  # of a state and a place in the line
_NEGLIGIBLE = 1e-12


class _Moves(NamedTuple):
    """The moves of the chain in the long run. Each is made `flows` times in a unit of time."""

    sources: Ints
    targets: Ints
    rates: Floats
    flows: Floats
    given: Ints
    taken: Ints
    levels: Ints  # in each state


def first_come_tail(network: Network, start: tuple[int, ...], cuts: Mapping[int, int], stock: str) -> Tail:
    """For a stock through which some items pass."""
    moves, mean_level, residual = _moves_of(network, start, cuts, stock)
    total = float(moves.flows @ moves.given)
    joining, left_out = _joining(moves, total, stock)
    is_real = (moves.sources != moves.targets) | (moves.taken > 0)
    leaving, waiting = np.bincount(moves.sources, moves.rates * is_real, len(moves.levels)), float(joining.data.sum())
    pace, size = float(leaving.max()) or 1.0, np.count_nonzero(moves.rates) + len(leaving)
    if waiting > PLOTTED_TAIL:
        jumps = 4 * pace * mean_level / total / waiting
        check_work(stock, jumps * max(size * min(joining.shape[1], jumps) / 3, LEAST_WORK))
    moves = moves._replace(rates=moves.rates * is_real / pace)
    shares = ((left, max(1 - left_out - left, 0.0)) for left in _jumps(moves, 1 - leaving / pace, joining, stock))
    return Tail(Uniformised(pace, shares), mean_level / total, max(residual, left_out))


def _moves_of(
    network: Network, start: tuple[int, ...], cuts: Mapping[int, int], stock: str
) -> tuple[_Moves, float, float]:
    """The moves, the mean level and the residual. States that differ only in the counter become one again."""
    place, counter = network.instance.state_names.index(stock), len(start)
    cuts = {own + (own >= counter): level for own, level in cuts.items()}
    solved = Truncation(network.counting([stock]).lowered, (*start, 0), cuts, MAX_STATES, counter=counter)
    kept, folded = np.concatenate(solved.classes.members), solved.folded
    states, shares, edges = folded.states[kept], solved.classes.probabilities[kept], folded.rates[kept][:, kept].tocoo()
    plain = np.column_stack([np.delete(states, counter, axis=1), folded.jobs[kept]])
    _, firsts, numbers = np.unique(plain, axis=0, return_index=True, return_inverse=True)
    levels, given = states[:, place].astype(np.int64), states[edges.col, counter].astype(np.int64)
    taken = given - (levels[edges.col] - levels[edges.row])
    rates = edges.data * (firsts[numbers[edges.row]] == edges.row)
    moves = numbers[edges.row], numbers[edges.col], rates, shares[edges.row] * edges.data, given, taken, levels[firsts]
    return _Moves(*moves), float(shares @ levels), solved.classes.residual


def _joining(moves: _Moves, total: float, stock: str) -> tuple[Any, float]:
    """The share of items that join in each state and at each place, counted from 0. Also the share that is left out."""
    from scipy import sparse

    stay = np.minimum(moves.given, moves.levels[moves.targets]) * (moves.flows > 0)
    if stay.sum() > MAX_PAIRS:
        raise too_large(stock, "its batches are too large")
    move = np.repeat(np.arange(len(stay)), stay)
    places = moves.levels[moves.targets[move]] - 1 - (np.arange(len(move)) - np.repeat(np.cumsum(stay) - stay, stay))
    shares = moves.flows[move] / total
    behind = np.cumsum(np.bincount(places, shares, 1)[::-1])[::-1]
    width = max(int(np.count_nonzero(behind > _NEGLIGIBLE)), 1)
    if width * len(moves.levels) > MAX_PAIRS:
        raise too_large(stock, f"{len(moves.levels):,} states times {width:,} places is above {MAX_PAIRS:,}")
    near = places < width
    found = sparse.coo_array((shares[near], (moves.targets[move][near], places[near])), (len(moves.levels), width))
    found.sum_duplicates()
    return found, float(shares[~near].sum())


def _jumps(moves: _Moves, staying: Floats, joining: Any, stock: str) -> Iterator[float]:
    """The share that still waits after each jump. `done` has a column for each place that can have left by then."""
    from scipy import sparse

    (states, places), by_taken, work, waiting = joining.shape, {}, 0.0, float(joining.data.sum())
    yield waiting
    for taken in np.unique([0, *moves.taken[moves.rates > 0]]).tolist():
        own = (moves.taken == taken) & (moves.rates > 0)
        jump = sparse.csr_array((moves.rates[own], (moves.sources[own], moves.targets[own])), (states,) * 2)
        by_taken[taken] = (jump + sparse.diags_array(staying)).tocsr() if taken == 0 else jump
    sums, size = {n: jump.sum(axis=1)[:, None] for n, jump in by_taken.items()}, sum(j.nnz for j in by_taken.values())
    done = np.zeros((states, 1))
    while True:
        after = np.zeros((states, width := min(done.shape[1] + max(by_taken), places)))
        for taken, jump in by_taken.items():
            after[:, :taken] += sums[taken]
            after[:, taken : taken + done.shape[1]] += (jump @ done)[:, : max(width - taken, 0)]
        while width > 1 and after[:, width - 1].max() < _NEGLIGIBLE:
            width -= 1
        done, near = np.ascontiguousarray(after[:, :width]), joining.col < width
        check_work(stock, work := work + max(size * width, LEAST_WORK))
        yield max(waiting - float(joining.data[near] @ done[joining.row[near], joining.col[near]]), 0.0)
