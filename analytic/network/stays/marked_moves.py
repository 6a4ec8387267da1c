"""The moves of one marked item. A *marked state* is a state of the chain together with the position of that item."""

from collections.abc import Iterator

import numpy as np

from analytic.network.search import ORIGIN
from analytic.network.stays.marks import MAX_MOVES, NEW, OUT, Locations, Marks, Passage
from analytic.network.stays.tails import too_large
from analytic.network.tables import FIRST_ENDING, SETTLED
from analytic.network.truncation import Truncation
from modelling.arrays import Flags, Floats, Ints

MAX_MARKED = 4_000_000  # marked states


class MarkedMoves:
    """`solved` must have its moves `noted`. `flow` is how many items enter in a unit of time.

    A state is left out if the share of all items that pass through it is `negligible`.

    Attributes:
        moves, births: The rates from each marked state, and those at which each state of the graph brings new items.
            The columns are the marked states, the ways out, and last the way into a state that is left out.
        weights: Those of the states of the graph.
        states: For each marked state, its state of the graph.
        present: For each marked state, the mean number of items in it, or their visits if it takes no time.
        is_timed: Whether time in that marked state is part of the stay.
    """

    def __init__(self, solved: Truncation, where: Locations, flow: float, negligible: float = 1e-17) -> None:
        from scipy import sparse

        self._solved, self._where, self._least = solved, where, negligible * flow
        self._number_states()
        sources, targets, rates = map(np.concatenate, zip(*self._moves(), strict=True))
        count = len(self.present)
        targets, shape = np.where(targets < 0, count + OUT - targets, targets), (count, count + len(where.is_served))
        is_new, is_real = sources < 0, (sources >= 0) & (sources != targets)
        self.moves = sparse.csr_array((rates[is_real], (sources[is_real], targets[is_real])), shape=shape)
        entries = rates[is_new], (NEW - sources[is_new], targets[is_new])
        self.births = sparse.csr_array(entries, shape=(len(self.weights), shape[1]))
        (first,) = np.nonzero(self.states == ORIGIN)  # the items of the start
        self.births += sparse.csr_array(
            (self.present[first] / self.weights[ORIGIN], (0 * first, first)), self.births.shape
        )

    def _number_states(self) -> None:
        solved, where, graph = self._solved, self._where, self._solved.graph
        states, weights = graph.states, solved.folded.weights(solved.weights, solved.starts)
        self._from = np.repeat(np.arange(len(states)), np.diff(graph.rows))
        self.weights, counts = weights, np.column_stack([where.positions(states, place) for place in where.sizes])
        passing = weights * np.bincount(self._from, graph.rates, len(states)) * (1 + counts.sum(axis=1))
        self._matters: Flags = passing > self._least
        self._counts = counts = counts * self._matters[:, None]
        if counts.sum() > MAX_MARKED:
            raise too_large(
                where.subject, f"an item can be in {counts.sum():,} states, and the limit is {MAX_MARKED:,}"
            )
        self._first = (np.cumsum(counts) - counts.ravel()).reshape(counts.shape)
        state, location, position = self._positions(np.arange(len(states)))
        self.states = state
        self.present, self.is_timed = weights[state], states[state, -1] == SETTLED
        for place in where.sizes:
            here = np.flatnonzero(location == place)
            self.present[here] *= where.items(states, place)[state[here]] if place in where.lumped else 1
            if not where.is_a_kind:
                in_service = states[state[here], where.stacks[place]] if place in where.stacks else 0
                self.is_timed[here] &= (position[here] >= in_service) & (place in where.stocks)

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
        """From a marked state, or NEW less a state of the graph, to one or to a way out, with the rate.

        Moves with one script go together.
        """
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
            targets[(ends >= 0) & (graph.states[ends, -1] <= FIRST_ENDING)] = lost + 1
            source = np.where(source == NEW, NEW - sources[edge], source)
            yield source, np.where(location < 0, location, targets), chance * graph.rates[alike][edge]
