"""The long run of a model that changes at fixed times, with some parts of its state cut off."""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np

from analytic.network.tables import Scratch
from analytic.network.truncation import Truncation
from analytic.solvers.classes import Classes, closed_classes, solve_classes
from analytic.solvers.periodic import Span, solve_cycle, through
from modelling.arrays import Floats
from modelling.errors import TooLargeError
from modelling.lowered.activities import Lowered
from modelling.network.timeline import Timeline


class CyclicTruncation(Truncation):
    """For a model that is `on_a_timeline`. A state at an instant has no probability, but it is visited."""

    def __init__(
        self, lowered: Lowered, start: Sequence[int], cuts: Mapping[int, int], most: int, timeline: Timeline
    ) -> None:
        super().__init__(lowered, start, cuts, most)
        self._timeline, self._visits = timeline, np.zeros(len(self))

    @cached_property
    def _solved(self) -> tuple[Classes, Floats]:
        folded, (moments, loop, _) = self.folded, self._timeline
        kept, at = np.flatnonzero(self.kept), folded.packed[self.kept, -1]
        blocks = np.split(kept[np.argsort(at, kind="stable")], np.cumsum(np.bincount(at, minlength=len(moments)))[:-1])
        if not all(map(len, blocks)):  # every run passes a cut before the cycle ends
            shares = np.zeros(len(self))
            return Classes(shares, [], shares[:0], shares, 0.0, ""), np.ones(folded.over.shape[1])
        spans, members = [], [kept[own] for own in closed_classes(folded.rates[kept][:, kept])]
        for moment, block, following in zip(moments, blocks, [*blocks[1:], blocks[loop]], strict=True):
            rows = folded.rates[block]
            spans.append(Span(moment.duration, rows[:, block], rows[:, following] * (moment.duration or 1)))
        try:
            before, start = through(spans[:loop], folded.start[blocks[0]] / folded.start[blocks[0]].sum())
            times, residual, solver = self._from_then_on(spans[loop:], blocks[loop], start, len(members))
        except TooLargeError as error:
            raise TooLargeError(f"{error} Simulate it instead.") from None
        shares, early, length = (
            np.zeros(len(self)),
            np.zeros(len(self)),
            math.fsum(own.duration for own in moments[loop:]),
        )
        for moment, block, time in zip(moments[loop:], blocks[loop:], times, strict=False):
            (shares if moment.duration else self._visits)[block] = time / length
        for moment, block, time in zip(moments, blocks, before, strict=False):
            early[block] = time / (moment.duration or 1)
        passes = (folded.over > 0).astype(float)
        to_a_lost_state = (folded.rates @ ~self.kept > 0) @ (shares + self._visits * length)
        matters = np.maximum((shares + self._visits * length + early) @ passes, to_a_lost_state) + folded.start_over
        recurs = np.bincount(np.concatenate(members), minlength=len(self))  # what is left elsewhere is rounding
        shares, self._visits = shares * recurs, self._visits * recurs
        weights = np.array([shares[own].sum() for own in members])
        return Classes(shares, members, weights, 0 * shares, residual, solver), matters

    def _from_then_on(
        self, spans: list[Span], first: np.ndarray, start: Floats, classes: int
    ) -> tuple[list[Floats], float, str]:
        """The time in each state in a cycle, the residual and the method. With no cycle, the first span has all."""
        if self._timeline.repeats:
            return *solve_cycle(spans, start, has_one_class=classes == 1), "periodic"
        found = solve_classes(self.folded.rates[first][:, first], self.folded.packed[first], start, 0 * start)
        return [found.probabilities * spans[0].duration], found.residual, found.solver

    @property
    def weights(self) -> Floats:
        weights: Floats = self.classes.probabilities + self._visits
        return weights

    @cached_property
    def _long_run_sums(self) -> Scratch:
        """What happens at instants adds to the flows and the cash, and to no average over time."""
        in_spans, at_instants = self._sums(self.classes.probabilities), self._sums(self._visits)
        sums = {name: getattr(in_spans, name) + getattr(at_instants, name) for name in ("flows", "cash", "drifts")}
        return in_spans._replace(**sums)
