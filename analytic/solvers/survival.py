"""The chance that a chain has ended by a given time, however long that is beside its fastest events.

After its lead-in the chain is followed in equal *steps*: whole cycles, or some hundred jumps if the last span is for
ever. There are two ways to leap over very many. A small chain's step is a dense matrix, which is squared again and
again. A large chain forgets its start, and then loses the same share in every step. That is trusted only if it gives
the mean that is already known.
"""

import math
from typing import NamedTuple

import numpy as np

from analytic.solvers.spans import Course, Piece, Walk
from modelling.arrays import Floats

_JUMPS, _MOST_DENSE, _MOST_KEPT = 200, 1200, 5e7
_SAME = 1e-8


class _Moment(NamedTuple):
    """The distribution of those that go on, the share that has ended, and the time spent so far."""

    now: Floats
    ended: float
    time: float


class Survival:
    """`mean` is the mean time until the end."""

    def __init__(self, course: Course, start: Floats, mean: float) -> None:
        self._course, self._mean, self._lead_in = course, mean, [_Moment(start, 0.0, 0.0)]
        for span in range(course.loop):
            pieces, now = course.through(range(span, span + 1), self._lead_in[-1].now)
            self._lead_in.append(self._added(self._lead_in[-1], now, pieces))
        self._step = course.cycle if course.cycle < math.inf else _JUMPS / (course.spans[-1].pace or 1)
        self._known, self._powers = {0: self._lead_in[-1]}, list[Floats]()
        self._steady: tuple[int, float] | None = None  # from which step on the same share is lost, and that share

    def _added(self, before: _Moment, now: Floats, pieces: list[Piece]) -> _Moment:
        spans = self._course.spans
        ended = before.ended + sum(float(piece.times @ spans[piece.span].exits) for piece in pieces)
        return _Moment(now, ended, before.time + sum(piece.times.sum() for piece in pieces if piece.duration))

    def _later(self, moment: _Moment, span: int, duration: float, *, with_instants: bool) -> _Moment:
        walk = Walk(self._course, moment.now, span)
        pieces = walk.on(duration, with_instants=with_instants)
        return self._added(moment, walk.now, pieces)

    def _one_step(self, moment: _Moment) -> _Moment:
        is_a_cycle = self._course.cycle < math.inf
        return self._later(moment, self._course.loop, self._step, with_instants=is_a_cycle)

    def at(self, time: float) -> tuple[float, float]:
        """The share that goes on after this time, and the share that has ended by then."""
        course, time = self._course, time * (1 + 1e-12)
        if time < course.lead_in:
            starts = np.cumsum([0, *(span.duration for span in course.spans[: course.loop])])
            span = int(np.searchsorted(starts, time, side="right")) - 1
            moment, rest = self._lead_in[span], time - starts[span]
        else:
            steps, rest = divmod(time - course.lead_in, self._step)
            moment, span = self._after(int(steps)), course.loop
        moment = self._later(moment, span, rest, with_instants=True)
        return float(moment.now.sum()), moment.ended

    def _after(self, steps: int) -> _Moment:
        done = max(known for known in self._known if known <= steps)
        moment, lost = self._known[done], math.nan
        while done < steps and (going := float(moment.now.sum())) > 1e-290:
            if self._steady and done >= self._steady[0]:
                exponent = (steps - done) * math.log1p(-self._steady[1])
                return _Moment(moment.now * math.exp(exponent), moment.ended - going * math.expm1(exponent), math.nan)
            if len(moment.now) <= _MOST_DENSE and (self._powers or steps > 2 * len(moment.now)):
                return self._by_squaring(moment, steps - done)
            step = self._one_step(_Moment(moment.now, 0.0, 0.0))
            is_as_before, lost = abs(lost - step.ended / going) < _SAME * lost, step.ended / going
            if is_as_before and lost < 1 and abs(moment.time + step.time / lost - self._mean) < _SAME * self._mean:
                self._steady, self._known[done] = (done, lost), moment
            else:
                moment, done = _Moment(step.now, moment.ended + step.ended, moment.time + step.time), done + 1
        if len(self._known) * len(moment.now) < _MOST_KEPT:
            self._known[done] = moment
        return moment

    def _by_squaring(self, moment: _Moment, steps: int) -> _Moment:
        """The last state is for those that have ended. Each row is scaled to add up to 1, so rounding cannot grow."""
        size, state = len(moment.now), np.append(moment.now, moment.ended)
        while len(self._powers) < steps.bit_length():
            if self._powers:
                power = self._powers[-1] @ self._powers[-1]
            else:
                ends = (self._one_step(_Moment(row, 0.0, 0.0)) for row in np.eye(size))
                power = np.array([*(np.append(end.now, end.ended) for end in ends), np.arange(size + 1) == size])
            self._powers.append(np.where(power > 1e-150, power, 0) / power.sum(axis=1, keepdims=True))
        for bit, power in enumerate(self._powers):
            state = state @ power if steps >> bit & 1 else state
        return _Moment(state[:-1], float(state[-1]), math.nan)
