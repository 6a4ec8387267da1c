"""The exact distribution of the wait in a stock, first in, first out.

An item that joins at place k of the line waits until k items have been taken. The chain is built again with a counter,
so that each of its moves is known to give and to take so many items. The moves that give show how often an item joins
at each place and in each state. Uniformisation then gives, for each state and k, the chance that k items are taken
within 0, 1, 2, … jumps. Nothing is subtracted but to turn that chance into a tail.

Reference: Melamed and Yadin (1984), Randomization procedures in the computation of cumulative-time distributions over
discrete state Markov processes.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from analytic.network.model_chain import NetworkChain
from analytic.network.search import MAX_STATES
from analytic.network.truncation import Truncation
from modelling.arrays import Floats, Ints
from modelling.errors import TooLargeError
from modelling.waits import CURVE_POINTS, PLOTTED_TAIL, WaitCurve, percentile_names

MAX_WAIT_STATES = 200_000
MAX_PAIRS = 20_000_000  # of a state and a place in the line
MAX_WORK = 2e10  # moves × places × jumps
_LEAST_WORK = 100_000  # that one jump counts as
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


def exact_waits(chain: NetworkChain, place: int, stock: str) -> tuple[dict[str, float], WaitCurve]:
    """The mean wait and the percentiles for the stock at this place, which is called `stock`, and its curve."""
    if (states := len(chain.truncation)) > MAX_WAIT_STATES:
        raise _too_large(stock, f"the chain has {states:,} states, and the limit is {MAX_WAIT_STATES:,}")
    moves, mean_level, residual = _moves_of(chain, place)
    if not (total := float(moves.flows @ moves.given)):
        return dict.fromkeys([f"{stock}.wait", *percentile_names(stock)], math.nan), WaitCurve([], [])
    joining, left_out = _joining(moves, total, stock)
    tail = _Tail(moves, joining, mean_level / total, stock)
    metrics = {name: tail.time_at(share) for name, share in percentile_names(stock).items()}
    times = np.unique(np.linspace(0, tail.time_at(PLOTTED_TAIL), CURVE_POINTS)).tolist()
    curve = WaitCurve(times, [tail(time) for time in times], residual=max(residual, left_out))
    return {f"{stock}.wait": mean_level / total} | metrics, curve


def _too_large(stock: str, cause: str) -> TooLargeError:
    return TooLargeError(f"The exact waits in {stock} take too much work: {cause}. Simulate them instead.")


def _moves_of(chain: NetworkChain, place: int) -> tuple[_Moves, float, float]:
    """The moves, the mean level and the residual. States that differ only in the counter become one again."""
    network, counter = chain.model.counting([chain.model.instance.stocks[place].name]), len(chain.start)
    cuts = {own + (own >= counter): level for own, level in chain.truncation.cuts.items()}
    solved = Truncation(network.lowered, (*chain.start, 0), cuts, MAX_STATES, counter=counter)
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
        raise _too_large(stock, "its batches are too large")
    move = np.repeat(np.arange(len(stay)), stay)
    places = moves.levels[moves.targets[move]] - 1 - (np.arange(len(move)) - np.repeat(np.cumsum(stay) - stay, stay))
    shares = moves.flows[move] / total
    behind = np.cumsum(np.bincount(places, shares, 1)[::-1])[::-1]
    width = max(int(np.count_nonzero(behind > 1e3 * _NEGLIGIBLE)), 1)
    if width * len(moves.levels) > MAX_PAIRS:
        raise _too_large(stock, f"{len(moves.levels):,} states times {width:,} places is above {MAX_PAIRS:,}")
    near = places < width
    found = sparse.coo_array((shares[near], (moves.targets[move][near], places[near])), (len(moves.levels), width))
    found.sum_duplicates()
    return found, float(shares[~near].sum())


class _Tail:
    """The share of items that wait longer than a time. It takes as many jumps as the times asked for need."""

    def __init__(self, moves: _Moves, joining: Any, mean: float, stock: str) -> None:
        is_real = (moves.sources != moves.targets) | (moves.taken > 0)
        leaving = np.bincount(moves.sources, moves.rates * is_real, len(moves.levels))
        self._pace, self._stock, self._waiting = float(leaving.max()) or 1.0, stock, float(joining.data.sum())
        self._usual = mean / (self._waiting or 1)  # the mean among those who wait
        jumps, size = 4 * self._pace * self._usual, np.count_nonzero(moves.rates) + len(leaving)
        self._check(jumps * max(size * min(joining.shape[1], jumps) / 3, _LEAST_WORK) * (self._waiting > PLOTTED_TAIL))
        self._after: list[float] = [self._waiting]
        self._more = self._jumps(moves, is_real, 1 - leaving / self._pace, joining)

    def _check(self, work: float) -> None:
        if work > MAX_WORK:
            raise _too_large(self._stock, "they are too long beside the time between the fastest events")

    def _jumps(self, moves: _Moves, is_real: Any, staying: Floats, joining: Any) -> Iterator[float]:
        """The share that still waits after each jump. `done` has a column for each place that can have left by then."""
        from scipy import sparse

        (states, places), by_taken, work = joining.shape, {}, 0.0
        for taken in np.unique([0, *moves.taken[moves.rates > 0]]).tolist():
            own = is_real & (moves.taken == taken) & (moves.rates > 0)
            jump = sparse.csr_array(
                (moves.rates[own] / self._pace, (moves.sources[own], moves.targets[own])), (states,) * 2
            )
            by_taken[taken] = (jump + sparse.diags_array(staying)).tocsr() if taken == 0 else jump
        sums, size = (
            {n: jump.sum(axis=1)[:, None] for n, jump in by_taken.items()},
            sum(j.nnz for j in by_taken.values()),
        )
        done = np.zeros((states, 1))
        while True:
            after = np.zeros((states, width := min(done.shape[1] + max(by_taken), places)))
            for taken, jump in by_taken.items():
                after[:, :taken] += sums[taken]
                after[:, taken : taken + done.shape[1]] += (jump @ done)[:, : max(width - taken, 0)]
            while width > 1 and after[:, width - 1].max() < _NEGLIGIBLE:
                width -= 1
            done, near = np.ascontiguousarray(after[:, :width]), joining.col < width
            self._check(work := work + max(size * width, _LEAST_WORK))
            yield max(self._waiting - float(joining.data[near] @ done[joining.row[near], joining.col[near]]), 0.0)

    def __call__(self, time: float) -> float:
        from scipy.special import gammaln, xlogy

        mean = self._pace * time
        jumps = np.arange(
            max(int(mean - 7 * math.sqrt(mean)), 0), int(mean + 7 * math.sqrt(mean)) + 15 * (mean > 0) + 1
        )
        while len(self._after) <= jumps[-1]:
            self._after.append(next(self._more))
        return float(np.exp(xlogy(jumps, mean) - mean - gammaln(jumps + 1)) @ self._after[jumps[0] : jumps[-1] + 1])

    def time_at(self, share: float) -> float:
        from scipy.optimize import brentq

        if self._waiting <= share * (1 + 1e-7):
            return 0.0
        high = self._usual
        while self(high) > share:
            high *= 1.1
        return float(brentq(lambda time: self(time) - share, 0, high, xtol=1e-13 * high))
