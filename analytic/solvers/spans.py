"""A chain whose rates change at fixed times, followed through time.

Over a span of length d with the generator Q, a distribution x becomes x·exp(Qd), which is found by uniformisation.
"""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import compiled, slices
from modelling.errors import TooLargeError

MAX_WORK = 6e10  # jumps × moves
_TO_BEGIN = 1e5  # the work that one call counts as
_SAME = 1e-12  # a share of the time, within which two instants are one


class Span:
    """A time in which the rates do not change. Its duration may be zero, for an instant, or infinite.

    `within` has the rates among its states, and `onward` the chances of the next span's first state. `exits` has each
    state's rate of leaving the chain for good, or at an instant its chance of that.
    """

    def __init__(self, duration: float, within: Any, onward: Any, exits: Floats) -> None:
        from scipy import sparse

        self.duration, self.onward, self.exits = duration, onward, exits
        self.within = within - sparse.diags_array(within.diagonal(), shape=within.shape)
        self.leaving = self.within.sum(axis=1) + exits
        self.pace = float(self.leaving.max(initial=0)) if duration else 0.0

    def __len__(self) -> int:
        return len(self.exits)

    def work(self, duration: float) -> float:
        return (self.pace * duration + 30) * float(self.within.nnz + len(self)) + _TO_BEGIN

    @cached_property
    def _jump(self) -> Any:
        from scipy import sparse

        return (self.within.T / self.pace + sparse.diags_array(1 - self.leaving / self.pace)).tocsr()

    @cached_property
    def _onward(self) -> Any:
        return self.onward.T.tocsr()

    def lead_on(self, end: Floats) -> Floats:
        """The distribution with which the next span begins."""
        start: Floats = self._onward @ end
        return start

    def follow(self, start: Floats, duration: float) -> tuple[Floats, Floats]:
        """The time spent in each state, or for an instant the chance of each. Also the distribution at the end."""
        from scipy.special import gammaln, xlogy

        if not (mean := self.pace * duration):
            return start * (duration if self.duration else 1), start
        counts = np.arange(math.ceil(mean + 9 * math.sqrt(mean) + 20))
        chances = np.exp(xlogy(counts, mean) - mean - gammaln(counts + 1))
        chances /= chances.sum()
        times = np.append(np.cumsum(chances[:0:-1])[::-1], 0) / self.pace
        jump, now, (end, time, spare) = self._jump, start.copy(), np.zeros((3, len(start)))
        for part in slices(len(chances), jump.nnz + len(start)):
            weights = chances[part.start : part.stop], times[part.start : part.stop]
            _add_jumps(jump.indptr, jump.indices, jump.data, *weights, now, spare, end, time)
        return time, end


@compiled
def _add_jumps(
    rows: Ints,
    columns: Ints,
    data: Floats,
    chances: Floats,
    times: Floats,
    now: Floats,
    spare: Floats,
    end: Floats,
    time: Floats,
) -> None:
    for jump in range(len(chances)):
        for state in range(len(now)):
            end[state] += chances[jump] * now[state]
            time[state] += times[jump] * now[state]
            total = 0.0
            for move in range(rows[state], rows[state + 1]):
                total += data[move] * now[np.uint64(columns[move])]
            spare[state] = total if abs(total) > 1e-290 else 0.0  # smaller numbers are very slow to work with
        for state in range(len(now)):
            now[state] = spare[state]


class Piece(NamedTuple):
    """Part of the span with this number, from some time `into` it. For `start` and `times`, see `Span.follow`."""

    span: int
    into: float
    duration: float
    start: Floats
    times: Floats


class Course:
    """Spans, one after another. After the last comes the one with the number `loop`, unless the last is for ever.

    It raises `TooLargeError` once it has been followed for more than the `most` work.
    """

    def __init__(self, spans: Sequence[Span], loop: int, most: float = MAX_WORK) -> None:
        self.spans, self.loop, self.work_left = spans, loop, most
        self.lead_in, self.cycle = (math.fsum(own.duration for own in part) for part in (spans[:loop], spans[loop:]))

    def after(self, span: int) -> int:
        return span + 1 if span + 1 < len(self.spans) else self.loop

    def follow(self, span: int, start: Floats, duration: float) -> tuple[Floats, Floats]:
        self.work_left -= self.spans[span].work(duration)
        if self.work_left < 0:
            raise TooLargeError("The spans of time are too long beside the time between the fastest events.")
        return self.spans[span].follow(start, duration)

    def through(self, spans: range, start: Floats) -> tuple[list[Piece], Floats]:
        """A piece for each of these whole spans, and the distribution after the last."""
        pieces = []
        for number in spans:
            times, end = self.follow(number, start, duration := self.spans[number].duration)
            pieces.append(Piece(number, 0.0, duration, start, times))
            start = self.spans[number].lead_on(end)
        return pieces, start

    def round(self, start: Floats) -> tuple[list[Piece], Floats]:
        """Through one cycle."""
        return self.through(range(self.loop, len(self.spans)), start)

    def changes(self, span: int) -> Iterator[float]:
        """When each span ends, counted from the start of this one."""
        time = 0.0
        while (time := time + self.spans[span].duration) < math.inf:
            yield time
            span = self.after(span)


class Walk:
    """A distribution `now`, at some time `into` the span with this number."""

    def __init__(self, course: Course, now: Floats, span: int = 0, into: float = 0.0) -> None:
        self.course, self.now, self.span, self.into, self._time = course, now, span, into, into

    def on(self, duration: float, *, with_instants: bool = False) -> list[Piece]:
        """Let this time pass. What happens at its very end is left for later, unless it is `with_instants`."""
        pieces, left, self._time = [], duration, self._time + duration
        rounding = _SAME * self._time
        while left > rounding or (with_instants and self._rest <= rounding):
            pieces.append(self.through_its_span() if self._rest <= left + rounding else self._within_its_span(left))
            left -= pieces[-1].duration
        return pieces

    @property
    def _rest(self) -> float:
        return max(self.course.spans[self.span].duration - self.into, 0.0)

    def _within_its_span(self, duration: float) -> Piece:
        times, end = self.course.follow(self.span, self.now, duration)
        piece, self.now = Piece(self.span, self.into, duration, self.now, times), end
        self.into += duration
        return piece

    def through_its_span(self) -> Piece:
        piece, span = self._within_its_span(self._rest), self.course.spans[self.span]
        self.now, self.span, self.into = span.lead_on(self.now), self.course.after(self.span), 0.0
        return piece
