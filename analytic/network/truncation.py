"""The long run of a model's chain, with some parts of its state cut off at given levels.

A move that would pass a cut is left out, so whatever the model conserves is still conserved. That can trap the chain in
a corner where every move would pass a cut. So states that can no longer get back to low levels are left out too.
"""

from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from analytic.network.folding import Folded
from analytic.network.search import MAX_STATES, search, sums, terms
from analytic.network.tables import Layout, Scratch
from analytic.network.values import Totals, all_values
from analytic.solvers.classes import Classes, solve_classes
from modelling.arrays import Flags, Floats
from modelling.lowered.activities import Lowered

_BLOCK = 4096  # states, whose levels as real numbers fit in the cache


class Truncation:
    """`cuts` gives the highest level for some places of the state. `most` limits the number of states.

    `floors` gives the lowest level for some, and a move below one is left out too. For `counter` and `noted`,
    see `Layout`.

    Attributes:
        folded: The chain of settled states.
        graph: If its moves are `noted`: every state and move, before they are folded.
        possible: The flows that happen in some reachable state.
        second_regimes: For some stocks, a level far above the first cut, at which they tend to rise again.
    """

    def __init__(
        self,
        lowered: Lowered,
        start: Sequence[int],
        cuts: Mapping[int, int],
        most: int,
        floors: Mapping[int, int] | None = None,
        counter: int = -1,
        noted: Collection[int] | None = None,
    ) -> None:
        instance = lowered.instance
        self.second_regimes: dict[int, int] = {}
        self.instance, self.cuts, self._start = instance, dict(cuts), instance.whole_state(start)
        self.stocks_at_first = start
        self._layout = Layout(lowered, cuts, floors or {}, counter, noted)
        graph, seen = search(self._layout, start, most)
        self.possible = {event for event, flow in zip(self._layout.events, seen.flows, strict=True) if flow}
        if noted is not None:
            self.graph = graph._replace(targets=graph.targets.copy(), rates=graph.rates.copy())
        self.lowered, self.script, self.folded = lowered, self._layout.script, Folded(self._layout, graph)

    def with_notes(self, noted: Collection[int]) -> "Truncation":
        """The same chain, with its moves `noted`."""
        return Truncation(self.lowered, self.stocks_at_first, self.cuts, MAX_STATES, noted=noted)

    def __len__(self) -> int:
        return len(self.folded.packed)

    def height(self, place: int) -> int:
        """How far a cut is above the start."""
        return self.cuts[place] - self._start[place]

    @cached_property
    def reached(self) -> list[int]:
        """The places whose cut some move would pass."""
        passed = self.folded.over.sum(axis=0) + self.folded.start_over
        return [place for place in self.cuts if passed[place]]

    @property
    def profit_rates(self) -> Floats:
        """The expected profit per unit of time in each state."""
        costs = np.array([stock.holding_cost for stock in self.instance.stocks])
        rewards: Floats = self.folded.rewards - self.folded.states[:, : len(costs)] @ costs
        return rewards

    @cached_property
    def kept(self) -> Flags:
        """The states from which the chain can get to the lower half of every cut, or can never meet a cut."""
        if not self.reached:
            return np.ones(len(self), dtype=bool)
        folded = self.folded
        halfway = [(self._start[place] + self.cuts[place]) / 2 for place in self.reached]
        is_low = (folded.packed[:, self.reached] <= halfway).all(axis=1)
        at_a_cut = np.diff(folded.over.indptr) > 0
        is_low &= ~at_a_cut | (np.diff(folded.rates.indptr) > 0)  # a dead end can be at a floor too
        return can_reach(folded.rates, is_low | ~can_reach(folded.rates, at_a_cut) | (folded.start > 0))

    @cached_property
    def _solved(self) -> tuple[Classes, Floats]:
        """The long run, and for each place how much its cut matters."""
        from scipy import sparse

        folded, count = self.folded, len(self)
        if not count:
            return Classes(np.zeros(0), [], np.zeros(0), np.zeros(0), 0.0, ""), folded.start_over
        rates, over = folded.rates, folded.over
        if not (kept := self.kept).all():
            # A move to a state that is left out is blamed on the part that is nearest to its cut there.
            places, lost = np.array(self.reached), np.flatnonzero(~kept)
            room = [(self.cuts[p] - folded.states[lost, p]) / (self.cuts[p] - self._start[p]) for p in self.reached]
            blame = sparse.csr_array((np.ones(len(lost)), (lost, places[np.argmin(room, axis=0)])), shape=over.shape)
            rates, over = rates[kept][:, kept], (over + rates @ blame)[kept]
        ways_out = over.sum(axis=1)
        found = solve_classes(rates, folded.packed if kept.all() else folded.packed[kept], folded.start[kept], ways_out)
        escaping = np.divide(found.escapes, ways_out, where=ways_out > 0, out=np.zeros(len(ways_out))) @ over
        matters = np.maximum(found.probabilities @ (over > 0), escaping + folded.start_over)
        numbers, probabilities = np.flatnonzero(kept), np.zeros(count)
        probabilities[kept] = found.probabilities
        return found._replace(probabilities=probabilities, members=[numbers[own] for own in found.members]), matters

    @property
    def classes(self) -> Classes:
        return self._solved[0]

    @property
    def weights(self) -> Floats:
        """What the rates of each state are multiplied by, to give flows."""
        return self.classes.probabilities

    def at_cut(self, place: int) -> float:
        """The share of time at this cut, or if larger, the chance of passing it on the way to a closed class."""
        return min(float(self._solved[1][place]), 1.0)

    @property
    def starts(self) -> float:
        """How often a run begins, in a unit of time."""
        return 0.0

    def _sums(self, probabilities: Floats, starts: float = 0.0) -> Scratch:
        return sums(self._layout, self.folded.every_state, self.folded.weights(probabilities, starts))

    @cached_property
    def _long_run_sums(self) -> Scratch:
        return self._sums(self.classes.probabilities)

    def drift(self, place: int) -> float:
        """How fast this part of the state would change, if all cuts were lifted for a moment."""
        return float(self._long_run_sums.drifts[place]) if len(self) else 0.0

    def flows(self, probabilities: Floats) -> dict[str, float]:
        """How often each event happens."""
        return dict(zip(self._layout.events, self._sums(probabilities).flows.tolist(), strict=True))

    def in_each_state(self) -> dict[str, Floats]:
        """For each state: the rate of each event, that of its cash as `EVENT cash`, and each average's value."""
        events = self._layout.events
        names = [*events, *(f"{event} cash" for event in events), "running_cost", *dict(self.instance.averages)]
        found, _ = self.folded.per_settled_state(terms(self._layout, self.folded.every_state))
        return dict(zip(names, found.T, strict=True))

    @cached_property
    def long_run_values(self) -> dict[str, float]:
        """Every metric, and each average within a measure."""
        return self._values(self.classes.probabilities, self._long_run_sums)

    def _values(self, shares: Floats, sums: Scratch, of_runs: Mapping[str, float] | None = None) -> dict[str, float]:
        blocks = (slice(first, first + _BLOCK) for first in range(0, len(self) + 1, _BLOCK))
        means = np.sum([shares[block] @ self.folded.states[block] for block in blocks], axis=0)
        totals = Totals(sums.flows.tolist(), sums.cash[:-1].tolist(), sums.averages.tolist(), means.tolist())
        return all_values(self.instance, totals, of_runs or {})


def can_reach(rates: Any, goals: Flags) -> Flags:
    from scipy.sparse import csgraph

    if not goals.any() or goals.all():
        return goals
    distances = csgraph.dijkstra(rates.T, indices=np.flatnonzero(goals), unweighted=True, min_only=True)
    found: Flags = np.isfinite(distances)
    return found
