"""The stay of one marked item, which is right in any order of service, and wherever items overtake.

A *marked state* is a state of the chain together with the position of one item. The item's moves among those make a
second chain, which it leaves when its stay ends. So the stay has a phase-type distribution. Items enter in each marked
state as often as they do in the long run of the first chain.

Each marked state is then as likely as its own state is. That is Little's law, state by state, and the amount by which
the second chain misses it is the residual.

Reference: Melamed and Yadin (1984), Numerical computation of sojourn-time distributions in queuing networks.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from analytic.network.stays.marks import MAX_MOVES, NEW, OUT, Locations, Marks, Passage
from analytic.network.stays.tails import LEAST_WORK, Tail, check_work, too_large
from analytic.network.tables import SETTLED
from analytic.network.truncation import Truncation
from analytic.solvers.absorbing import times_spent
from modelling.arrays import Flags, Floats, Ints
from modelling.errors import SolverError

MAX_MARKED = 4_000_000  # marked states
_NEGLIGIBLE = 1e-17  # a state is left out if fewer items pass through it than this share of all


class MarkedItem:
    """`solved` must have its moves `noted`. `flow` is how many items enter in a unit of time.

    Attributes:
        entering, present: For each marked state, the share of items that enter in it, and their time in it. For a state
            that takes no time, that is their number of visits.
        rates, leaving, total: The rates to other marked states, to each of the ways out, and in all.
        is_timed: Whether time in that marked state is part of the stay.
    """

    def __init__(self, solved: Truncation, where: Locations, flow: float) -> None:
        from scipy import sparse
        from scipy.sparse import csgraph

        self._solved, self._where, self._flow = solved, where, flow
        self._number_states()
        sources, targets, rates = map(np.concatenate, zip(*self._moves(), strict=True))
        count, ways = len(self._present), len(where.ways_out) + 1  # the last way out is into a state that is left out
        targets = np.where(targets < 0, count + OUT - targets, targets)
        real = sources != targets
        entries = rates[real], (np.where(sources == NEW, count + ways, sources)[real], targets[real])
        whole = sparse.csr_array(entries, shape=(count + ways + 1,) * 2)
        reached = np.sort(csgraph.breadth_first_order(whole, count + ways, return_predecessors=False))
        kept, born = reached[reached < count], whole[[count + ways]].toarray()[0]
        born, rows = born / born.sum(), whole[kept]
        self.entering, self._at_once, self.total = born[kept], born[count : count + ways], rows.sum(axis=1)
        self.rates, self.leaving = rows[:, kept], rows[:, count : count + ways]
        self.present, self.is_timed = self._present[kept] / flow, self._is_timed[kept]

    def _number_states(self) -> None:
        solved, where, graph = self._solved, self._where, self._solved.graph
        states, weights = graph.states, solved.folded.weights(solved.classes.probabilities)
        self._from = np.repeat(np.arange(len(states)), np.diff(graph.rows))
        self._weights, counts = weights, np.column_stack([where.positions(states, place) for place in where.sizes])
        passing = weights * np.bincount(self._from, graph.rates, len(states)) * (1 + counts.sum(axis=1))
        self._matters: Flags = passing > _NEGLIGIBLE * self._flow
        self._counts = counts = counts * self._matters[:, None]
        if counts.sum() > MAX_MARKED:
            raise too_large(
                where.subject, f"an item can be in {counts.sum():,} states, and the limit is {MAX_MARKED:,}"
            )
        self._first = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
        state, location, position = self._positions(np.arange(len(states)))
        self._present, self._is_timed = weights[state], states[state, -1] == SETTLED
        for place in where.sizes:
            here = np.flatnonzero(location == place)
            self._present[here] *= where.items(states, place)[state[here]] if place in where.lumped else 1
            if not where.is_a_kind:
                in_service = states[state[here], where.stacks[place]] if place in where.stacks else 0
                self._is_timed[here] &= (position[here] >= in_service) & (place in where.stocks)

    def _positions(self, states: Ints) -> tuple[Ints, Ints, Ints]:
        """For every position in each of these states: the state's place among them, its location and its number."""
        counts, places = self._counts[states].ravel(), np.array(list(self._where.sizes))
        cell = np.repeat(np.arange(len(counts)), counts)
        return cell // len(places), places[cell % len(places)], np.arange(len(cell)) - (counts.cumsum() - counts)[cell]

    def _numbers(self, states: Ints, locations: Ints, positions: Ints) -> Ints:
        column = np.zeros(self._solved.graph.states.shape[1], dtype=np.int64)
        column[list(self._where.sizes)] = range(len(self._where.sizes))
        numbers: Ints = self._first[states, column[np.maximum(locations, 0)]] + positions
        return numbers

    def _moves(self) -> Iterator[tuple[Ints, Ints, Floats]]:
        """From a marked state or NEW, to one or to a way out, with the rate. Moves with one script go together."""
        graph, lowered, lost = self._solved.graph, self._solved.lowered, OUT - len(self._where.ways_out)
        is_stopped = (graph.targets < 0) & (graph.states[self._from, -1] == SETTLED)  # by a cut, so it is no move
        edges = np.flatnonzero(self._matters[self._from] & ~is_stopped)
        if self._counts.sum(axis=1)[self._from[edges]].sum() > MAX_MOVES:
            raise too_large(self._where.subject, f"a marked item would have more than {MAX_MOVES:,} moves")
        edges = edges[np.argsort(graph.scripts[edges], kind="stable")]
        for alike in np.split(edges, np.flatnonzero(np.diff(graph.scripts[edges])) + 1):
            if (script := int(graph.scripts[alike[0]])) < 0:
                raise too_large(self._where.subject, "too many different instant moves follow its events")
            edge, location, position = self._positions(sources := self._from[alike])
            marks = Marks(
                self._numbers(sources[edge], location, position), edge, location, position, np.ones(len(edge))
            )
            passage = Passage(self._where, marks, graph.states[sources])
            for step in self._solved.script(script):
                passage.follow(lowered, *step)
            source, edge, location, position, chance = passage.marks
            ends = graph.targets[alike][edge]
            targets = np.where((ends >= 0) & self._matters[ends], self._numbers(ends, location, position), lost)
            rates = chance * graph.rates[alike][edge] * np.where(source == NEW, self._weights[sources[edge]], 1)
            yield source, np.where(location < 0, location, targets), rates

    @cached_property
    def residual(self) -> float:
        flows = self.present * self.total
        imbalance = np.abs(self.entering + self.present @ self.rates - flows).sum() / (1 + flows.sum())
        lost = self._at_once[-1] + float((self.present @ self.leaving)[-1])
        return max(self._solved.classes.residual, float(imbalance), lost)

    @cached_property
    def total_times(self) -> dict[str, float]:
        """For each activity, the times in the system of those who leave by it, added up over a unit of time."""
        try:
            ages = times_spent(self.rates, self.total, self.present * self.is_timed)
        except SolverError as error:
            raise too_large(self._where.subject, str(error)) from None
        return dict(zip(self._where.ways_out, (self._flow * ages @ self.leaving).tolist(), strict=False))

    def tail(self) -> Tail:
        pace = float(self.total[self.is_timed].max(initial=0)) or 1.0
        return Tail(pace, self._jumps(pace), float(self.present @ self.is_timed), self.residual)

    def _jumps(self, pace: float) -> Iterator[tuple[float, float]]:
        """After each jump, an item in a state that is not timed goes on at once, until it is in one that is."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        timed, others = np.flatnonzero(self.is_timed), np.flatnonzero(~self.is_timed)
        timeouts = {timeout.name for timeout in self._solved.instance.timeouts}
        is_served = np.array([*(name not in timeouts for name in self._where.ways_out), False], dtype=float)
        serving, forward = self.leaving @ is_served, self.rates.T.tocsr()
        jump = (forward[timed][:, timed] / pace + sparse.diags_array(1 - self.total[timed] / pace)).tocsr()
        away, back = forward[others][:, timed] / pace, forward[timed][:, others]
        served_in_a_jump = serving[timed] / pace
        passing: Any = (sparse.diags_array(self.total[others]) - forward[others][:, others]).tocsc()
        passing = splu(passing) if len(others) else None
        shares, aside, served = self.entering[timed], self.entering[others], float(self._at_once @ is_served)
        work, each = 0.0, max(self.rates.nnz + len(self.total) + 3 * (passing.nnz if passing else 0), LEAST_WORK)
        check_work(self._where.subject, each * pace * float(self.present @ self.is_timed))
        while True:
            if passing:
                times = passing.solve(aside)
                shares, served = shares + back @ times, served + float(times @ serving[others])
            yield float(shares.sum()), served
            check_work(self._where.subject, work := work + each)
            shares, aside, served = jump @ shares, away @ shares, served + float(shares @ served_in_a_jump)
