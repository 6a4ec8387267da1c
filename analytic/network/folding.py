"""Folds the states that take no time into the moves between settled states.

With P the chances among those states, a move into them goes on by I + P + P² + …. Squaring P again and again sums that
in a few steps, even where rules loop, and nothing is ever subtracted.

Reference: Ajmone Marsan and others (1995), Modelling with Generalized Stochastic Petri Nets, chapter 6.
"""

from functools import cached_property
from typing import Any

import numpy as np

from analytic.network.search import Graph
from analytic.network.tables import AT_FIRST_INSTANT, FIRST_ENDING, SETTLED, Layout
from modelling.arrays import Flags, Floats, Ints
from modelling.network.file.limits import MAX_INSTANT_MOVES

_NEGLIGIBLE = 1e-18
_SQUARINGS = MAX_INSTANT_MOVES.bit_length() + 6


def is_settled(states: Ints) -> Flags:
    settled: Flags = (states[:, -1] == SETTLED) | (states[:, -1] <= FIRST_ENDING)
    return settled


class Folded:
    """The chain of settled states. It takes over the graph's arrays, and changes them.

    Attributes:
        packed: `states`, in the smallest kind of whole number. Arithmetic on it could overflow.
        endings: For each state, the number of the ending that holds in it, or less than zero if none does.
        rates: A sparse matrix of the rates between them.
        over: For each settled state, its rate of moves that would pass the cut on each part of the state.
        start, start_over: The chance of starting in each settled state, and past each cut.
        rewards, first_cash: Each settled state's cash less running cost per unit of time, and the cash at time zero.
    """

    def __init__(self, layout: Layout, graph: Graph) -> None:
        from scipy import sparse

        total, parts = len(graph.states), len(layout.instance.state_names)
        self._settled = settled = is_settled(graph.states)
        count, self.endings = int(settled.sum()), FIRST_ENDING - graph.states[settled, -1]
        self._powers, self._parts = list[Any](), parts
        # A large table of states stays packed while the solver needs the memory.
        self._table = graph.states.astype(
            np.min_scalar_type(min(-1 - int(graph.states.max()), int(graph.states[:, -1].min())))
        )
        if count == total - 1 and graph.targets.min() > 0:  # nothing to fold, and the arrays can be shared
            self._rows: slice | Flags = slice(1, None)
            self.packed, rows = self._table[1:, :parts], (graph.rows[1:] - 1).astype(np.int32)
            targets = np.subtract(graph.targets, 1, out=graph.targets)
            self.rates = sparse.csr_array((graph.rates[1:], targets[1:], rows), shape=(count, count))
            self.rates.sum_duplicates()
            self.over, self._into = sparse.csr_array((count, parts)), sparse.csr_array((count, 1))
            self.start, self.start_over = 1.0 * (np.arange(count) == targets[0]), np.zeros(parts)
            self.rewards, self.first_cash = graph.rewards[1:], float(graph.rewards[0])
            return
        # The columns are the settled states, the cuts, and then the states that take no time. The origin is the first.
        column = np.where(settled, np.cumsum(settled) - 1, np.cumsum(~settled) - 1 + count + parts)
        column = np.concatenate([column, count + np.arange(parts)[::-1]]).astype(np.int32)
        whole = sparse.csr_array((graph.rates, column[graph.targets], graph.rows), shape=(total, total + parts))
        timed, instant = whole[settled], whole[~settled]
        ends, cash, power = instant[:, : count + parts], graph.rewards[~settled], instant[:, count + parts :]
        self._into = timed[:, count + parts :]
        while power.nnz and (left := power.sum(axis=1)).max() > _NEGLIGIBLE:
            if len(self._powers) == _SQUARINGS:
                state = graph.states[~settled & (graph.states[:, -1] >= 0)][left[1:].argmax()].tolist()
                rule = layout.model.lowered.instant[state[-1] - AT_FIRST_INSTANT]
                raise layout.instance.endless(rule.move, state[:parts])
            self._powers.append(power)
            ends, cash, power = ends + power @ ends, cash + power @ cash, power @ power
        folded = timed[:, : count + parts] + self._into @ ends
        self._rows, self.packed = settled, self._table[settled, :parts]
        self.rates, self.over = folded[:, :count], folded[:, count:]
        self.start, self.start_over = np.split(ends[[0]].toarray()[0], [count])
        self.rewards, self.first_cash = graph.rewards[settled] + self._into @ cash, float(cash[0])

    @cached_property
    def every_state(self) -> Ints:
        """The whole of each state of the graph, settled or not."""
        return self._table.astype(np.int32)

    @cached_property
    def states(self) -> Ints:
        """Each settled state, as the model knows it."""
        return self.every_state[self._rows, : self._parts]

    @property
    def jobs(self) -> Ints:
        """The rest of each settled state, which is the lists of its jobs' phases and outcomes."""
        return self.every_state[self._rows, self._parts : -1]

    def per_settled_state(self, terms: Any) -> tuple[Any, Any]:
        """From a row for every state of the graph, a row for each settled one, with the instant moves after it.

        Also the one row for the instant moves at time zero.
        """
        instant = terms[~self._settled]
        for power in self._powers:
            instant = instant + power @ instant
        return terms[self._settled] + self._into @ instant, instant[[0]]

    def weights(self, probabilities: Floats, starts: float = 0.0) -> Floats:
        """For every state of the graph: its probability, or how often it is visited if it takes no time.

        `starts` says how often a run begins.
        """
        visits = probabilities @ self._into
        visits[0] += starts
        for power in self._powers:
            visits = visits + visits @ power
        weights = np.empty(len(self._settled))
        weights[self._settled], weights[~self._settled] = probabilities, visits
        return weights
