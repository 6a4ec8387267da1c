"""The stay of a marked item in a model that changes at fixed times. It then matters when the item came.

A *cohort* is all the items that come in some pieces of time. For its means, the chain and the cohort are followed
together, with a third block that holds the items' ages. For its share within a time t, those that come more than t
before the next change all meet the same rates, and are followed as one. The others are integrated over by quadrature.
"""

import itertools
import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from analytic.network.folding import is_settled
from analytic.network.spanned import SpannedTruncation
from analytic.network.stays.marked_moves import MarkedMoves
from analytic.network.stays.marks import Locations
from analytic.network.stays.tails import MAX_WORK, Tail, too_large
from analytic.solvers.quadrature import integral
from analytic.solvers.spans import Course, Piece, Span, Walk
from modelling.arrays import Flags, Floats
from modelling.model import ACCURACY

_ALL_GONE = 1e-12


class Cohort(NamedTuple):
    """If it `is_first`, it also has the items of time zero. If it `is_open`, it goes on until every run has ended."""

    pieces: Sequence[Piece]
    start: Floats  # the chain's distribution when it begins
    is_first: bool
    is_open: bool


class Means(NamedTuple):
    """A cohort's items and their total time. The last two have the same for those that leave by each way out."""

    items: float
    time: float
    items_by: dict[str, float]
    time_by: dict[str, float]


class _Rates(NamedTuple):
    """From the states of one span: to its marked states, to those of the next span, and to each way out."""

    within: Any
    onward: Any
    out: Any


class MarkedOverTime:
    """`solved` must have its moves `noted`. `flow` is how many items enter in a unit of time."""

    def __init__(self, solved: SpannedTruncation, where: Locations, flow: float, most: float = MAX_WORK) -> None:
        marked, self._where, self._most = MarkedMoves(solved, where, flow, _ALL_GONE / 10), where, most
        self._chain, states = solved.walk().course, solved.graph.states[marked.states]
        settled = is_settled(states)
        onward, count = _past_instants(marked.moves, settled), int(settled.sum())
        births, first = (rows @ onward for rows in solved.folded.per_settled_state(marked.births))
        moves, blocks = marked.moves[settled] @ onward, solved.in_spans(states[settled], np.ones(count, bool))

        def rates(rows: Any, span: int) -> _Rates:
            is_last, duration = solved.durations[span] == math.inf, solved.durations[span] or 1
            following = None if is_last else rows[:, blocks[self._chain.after(span)]] * duration
            # A move to a state that is left out may be the end of the span, so it must not count as a way out.
            return _Rates(rows[:, blocks[span]], following, rows[:, count:-1])

        self._births = [rates(births[block], span) for span, block in enumerate(solved.blocks)]
        self._moves = [rates(moves[block], span) for span, block in enumerate(blocks)]
        self._first = first[:, blocks[0]].toarray()[0], first[:, count:-1].toarray()[0]
        self._is_timed = [marked.is_timed[settled][block] for block in blocks]
        spans = zip(solved.durations, self._moves, strict=True)
        self._marked = Course(
            [Span(time, own.within, own.onward, own.out.sum(axis=1)) for time, own in spans], solved.loop, most
        )
        self._is_served = where.is_served[:-1]
        self._serving = [own.out @ self._is_served for own in self._moves]
        self.residual = max(solved.classes.residual, ACCURACY)

    def _items(self, cohort: Cohort) -> float:
        count = sum(own.sum() for own in self._first) if cohort.is_first else 0.0
        for piece in cohort.pieces:
            within, onward, out = self._births[piece.span]
            count += piece.times @ ((within if piece.duration else onward).sum(axis=1) + out.sum(axis=1))
        return float(count)

    def tail(self, cohort: Cohort, mean: float) -> Tail | None:
        """None if it has no items."""
        if not all(own.all() for own in self._is_timed):
            raise too_large(self._where.subject, "its items can be interrupted, and the model changes with time")
        items = self._items(cohort)
        return Tail(partial(self._shares, cohort, items), mean, self.residual, is_costly=True) if items else None

    def _fate(self, born: Floats, out: Floats, span: int, into: float, time: float) -> Floats:
        """How many of these new items still stay after this time, and how many have been served."""
        walk = Walk(self._marked, born, span, into)
        served = sum(piece.times @ self._serving[piece.span] for piece in walk.on(time, with_instants=True))
        return np.array([walk.now.sum(), served + out @ self._is_served])

    def _shares(self, cohort: Cohort, items: float, time: float) -> list[float]:
        found = self._fate(*self._first, 0, 0.0, time) if cohort.is_first else np.zeros(2)
        spans = sum(piece.duration > 0 for piece in cohort.pieces)
        for piece in cohort.pieces:
            _, onward, out = self._births[piece.span]
            if piece.duration:
                found += self._of_a_piece(piece, time, ACCURACY * items / spans)
            else:
                found += self._fate(piece.times @ onward, piece.times @ out, self._chain.after(piece.span), 0.0, time)
        return list((found / items).tolist())

    def _of_a_piece(self, piece: Piece, time: float, accuracy: float) -> Floats:
        (span, into, duration, now, times), (within, _, out) = piece, self._births[piece.span]
        early, found = min(max(self._chain.spans[span].duration - into - time, 0), duration), np.zeros(2)
        if early:
            times, now = (times, now) if early == duration else self._chain.follow(span, now, early)
            found += self._fate(times @ within, times @ out, span, 0.0, time)

        def coming_at(later: float) -> Floats:
            then = self._chain.follow(span, now, later - early)[1]
            return self._fate(then @ within, then @ out, span, into + later, time)

        if early < duration and within.nnz + out.nnz:
            meetings = (change - into - time for change in self._chain.changes(span))
            points = {point for point in itertools.takewhile(duration.__gt__, meetings) if point > early}
            pace, edges = max(own.pace for own in self._marked.spans), sorted({early, *points, duration})
            for first, last in itertools.pairwise(edges):
                found += integral(coming_at, first, last, pace, accuracy / len(edges))
        return found

    @cached_property
    def _together(self) -> Course:
        """Its states are those of the chain, then the marked ones, and then these again for the ages."""
        from scipy import sparse

        spans = []
        for chain, marked, births, is_timed in zip(
            self._chain.spans, self._marked.spans, self._births, self._is_timed, strict=True
        ):
            ageing = sparse.diags_array(is_timed * 1.0, shape=marked.within.shape)
            blocks = [[chain.within, births.within, None], [None, marked.within, ageing], [None, None, marked.within]]
            within, onward = sparse.block_array(blocks, format="csr"), None
            if chain.onward is not None:
                blocks = [[chain.onward, births.onward, None], [None, marked.onward, None], [None, None, marked.onward]]
                onward = sparse.block_array(blocks, format="csr")
            leaving = np.concatenate([chain.leaving, marked.leaving, marked.leaving])
            spans.append(Span(chain.duration, within, onward, leaving - within.sum(axis=1)))
        return Course(spans, self._chain.loop, self._most)

    def means(self, cohort: Cohort) -> Means:
        """The cohort's pieces must follow one another."""
        items, first, course = self._items(cohort), cohort.pieces[0], self._together
        born, out = self._first if cohort.is_first else (0.0 * self._is_timed[first.span], 0 * self._first[1])
        walk = Walk(course, np.concatenate([cohort.start, born, 0 * born]), first.span, first.into)
        time, leavers, ages, step = 0.0, out.copy(), 0 * out, 30 / (max(span.pace for span in course.spans) or 1)
        pieces = [] if cohort.is_open else walk.on(math.fsum(piece.duration for piece in cohort.pieces))
        if not cohort.is_open:  # no more items come
            walk.now = walk.now * (np.arange(len(walk.now)) >= len(self._chain.spans[walk.span]))
        while True:
            for span, _, duration, _, times in pieces:
                chain, present, aged = np.split(
                    times, np.cumsum([len(self._chain.spans[span]), len(self._is_timed[span])])
                )
                time += float(present @ self._is_timed[span]) if duration else 0.0
                leavers += chain @ self._births[span].out + present @ self._moves[span].out
                ages += aged @ self._moves[span].out
            if walk.now[: len(walk.now) - len(self._is_timed[walk.span])].sum() <= _ALL_GONE * min(items, 1):
                break
            pieces, step = walk.on(step), 1.2 * step
        ways = self._where.ways_out
        return Means(items, time, *(dict(zip(ways, own.tolist(), strict=True)) for own in (leavers, ages)))


def _past_instants(moves: Any, settled: Flags) -> Any:
    """For each marked state and way out, the chances of the settled one or the way out to which it leads at once."""
    from scipy import sparse

    is_final = np.pad(settled, (0, moves.shape[1] - len(settled)), constant_values=True)
    ends, power = moves[~settled][:, is_final], moves[~settled][:, ~is_final]
    while power.nnz and power.sum(axis=1).max() > 1e-18:
        ends, power = ends + power @ ends, power @ power
    rows = sparse.vstack([sparse.eye_array(int(is_final.sum())), ends], "csr")
    return rows[np.argsort(np.argsort(~is_final, kind="stable"))]
