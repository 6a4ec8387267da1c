"""The long run of a model that changes at fixed times, with some parts of its state cut off."""

import math
from functools import cached_property
from typing import Any

import numpy as np

from analytic.network.spanned import SpannedTruncation
from analytic.network.tables import Scratch
from analytic.solvers.classes import Classes, closed_classes, solve_classes
from analytic.solvers.periodic import solve_cycle
from analytic.solvers.spans import Course, Piece, Span, Walk
from modelling.arrays import Floats, Ints
from modelling.errors import TooLargeError


class CyclicTruncation(SpannedTruncation):
    """If nothing repeats, its long run is that of its last span."""

    @cached_property
    def _spans(self) -> tuple[list[Span], bool]:
        """Also whether a change at a fixed time passes a cut."""
        spans, passes_a_cut = list[Span](), False
        for duration, block, within, onward in self._rates_by_span():
            if onward is not None:
                onward, passes = _with_none_lost(onward)
                passes_a_cut |= passes and len(spans) >= self.loop
            spans.append(Span(duration, within, onward, np.zeros(len(block))))
        return spans, passes_a_cut

    @cached_property
    def _members(self) -> list[Ints]:
        kept = np.flatnonzero(self.kept)
        return [kept[own] for own in closed_classes(self.folded.rates[kept][:, kept])]

    @cached_property
    def _followed(self) -> tuple[list[Piece], list[Piece], float, str]:
        """The pieces of the lead-in and of the long run, the residual and the method."""
        (spans, passes_a_cut), first = self._spans, self.folded.start[self.blocks[0]]
        course = Course(spans, self.loop)
        early, start = course.through(range(self.loop), first / first.sum())
        if course.cycle == math.inf:
            found = solve_classes(spans[-1].within, self.folded.packed[self.blocks[-1]], start, 0 * start)
            return (
                early,
                [Piece(self.loop, 0, 1, found.probabilities, found.probabilities)],
                found.residual,
                found.solver,
            )
        if passes_a_cut and len(self._members) > 1:
            raise TooLargeError("The system can end in several ways, and a change at a fixed time passes a cut.")
        return early, *solve_cycle(course, start, has_one_class=len(self._members) == 1), "periodic"

    @property
    def pieces(self) -> list[Piece]:
        return self._followed[1]

    def walk(self) -> Walk:
        """It begins with the instants that end the cycle before."""
        last = max(number for number, piece in enumerate(self.pieces) if piece.duration)
        first = self.pieces[(last + 1) % len(self.pieces)]
        return Walk(Course(self._spans[0], self.loop), first.start, first.span)

    @cached_property
    def _solved(self) -> tuple[Classes, Floats]:
        folded, nothing = self.folded, np.zeros(len(self))
        if not all(map(len, self.blocks)):  # every run passes a cut before the cycle ends
            return Classes(nothing, [], nothing[:0], nothing, 0.0, ""), np.ones(folded.over.shape[1])
        try:
            lead_in, pieces, residual, solver = self._followed
        except TooLargeError as error:
            raise TooLargeError(f"{error} Simulate it instead.") from None
        (times, visits), length = self.spread(pieces), math.fsum(piece.duration for piece in pieces)
        early = np.add(*self.spread(piece._replace(times=piece.times / (piece.duration or 1)) for piece in lead_in))
        to_a_lost_state = (folded.rates @ ~self.kept > 0) @ (times / length + visits)
        at_a_cut = (times / length + visits + early) @ (folded.over > 0).astype(float)
        recurs = np.bincount(np.concatenate(self._members), minlength=len(self))  # what is left elsewhere is rounding
        shares, self._visits = times / length * recurs, visits / length * recurs
        weights = np.array([shares[own].sum() for own in self._members])
        matters = np.maximum(at_a_cut, to_a_lost_state) + folded.start_over
        return Classes(shares, self._members, weights, nothing, residual, solver), matters

    @cached_property
    def _long_run_sums(self) -> Scratch:
        return self._with_instants(self.classes.probabilities, self._visits, 0.0)


def _with_none_lost(onward: Any) -> tuple[Any, bool]:
    """The little probability that has passed a cut goes to the next span's last state, the farthest from the start."""
    from scipy import sparse

    (rows,) = np.nonzero((lost := 1 - onward.sum(axis=1)) > 1e-12)
    last = sparse.csr_array((lost[rows], (rows, 0 * rows + onward.shape[1] - 1)), shape=onward.shape)
    return onward + last, bool(len(rows))
