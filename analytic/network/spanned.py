"""A model's chain as a course of spans: what the long run over a cycle, and runs that end, have in common."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from analytic.network.search import MAX_STATES
from analytic.network.tables import Scratch
from analytic.network.truncation import Truncation
from analytic.solvers.spans import Piece, Walk
from modelling.arrays import Flags, Floats, Ints
from modelling.lowered.activities import Lowered
from modelling.network.timeline import Timeline


class SpannedTruncation(Truncation):
    """For a model that is `on_a_timeline`, or else has one span for ever. A state at an instant is only visited.

    Attributes:
        durations, loop: Those of its spans: see `Course`.
    """

    def __init__(
        self,
        lowered: Lowered,
        start: Sequence[int],
        cuts: Mapping[int, int],
        most: int,
        timeline: Timeline | None,
        noted: Collection[int] | None = None,
    ) -> None:
        super().__init__(lowered, start, cuts, most, noted=noted)
        self.timeline, self.loop = timeline, timeline.loop if timeline else 0
        self.durations = [moment.duration for moment in timeline.moments] if timeline else []
        if not (timeline and timeline.repeats):
            self.durations[self.loop :] = [math.inf]
        self._visits = np.zeros(len(self))

    def with_notes(self, noted: Collection[int]) -> "SpannedTruncation":
        return type(self)(self.lowered, self.stocks_at_first, self.cuts, MAX_STATES, self.timeline, noted)

    def in_spans(self, states: Ints, kept: Flags) -> list[Ints]:
        """For each span, the numbers of those of these states that belong to it and are `kept`."""
        numbers, place = np.flatnonzero(kept), len(self.instance.state_names) - 1
        at = states[numbers, place] if self.timeline else np.zeros(len(numbers), int)
        ends = np.cumsum(np.bincount(at, minlength=len(self.durations)))
        return [*np.split(numbers[np.argsort(at, kind="stable")], ends)[: len(self.durations)]]

    @cached_property
    def blocks(self) -> list[Ints]:
        """The states of each span."""
        return self.in_spans(self.folded.packed, self.kept)

    def _rates_by_span(self) -> Iterator[tuple[float, Ints, Any, Any]]:
        """For each span: its duration, its states, the rates among them, and any chances of the next span's states."""
        following = [*self.blocks[1:], self.blocks[self.loop]]
        for duration, block, next_block in zip(self.durations, self.blocks, following, strict=True):
            rows = self.folded.rates[block]
            onward = rows[:, next_block] * (duration or 1) if duration < math.inf else None
            yield duration, block, rows[:, block], onward

    @property
    def pieces(self) -> list[Piece]:
        """The whole of a run, or of a cycle."""
        raise NotImplementedError

    def walk(self) -> Walk:
        """From the start of a run, or of a cycle in the long run."""
        raise NotImplementedError

    def spread(self, pieces: Iterable[Piece]) -> tuple[Floats, Floats]:
        """For each state, the time in it during these pieces, and the visits to it at instants."""
        times, visits = np.zeros((2, len(self)))
        for piece in pieces:
            (times if self.durations[piece.span] else visits)[self.blocks[piece.span]] += piece.times
        return times, visits

    @property
    def weights(self) -> Floats:
        weights: Floats = self.classes.probabilities + self._visits
        return weights

    def _with_instants(self, shares: Floats, visits: Floats, starts: float) -> Scratch:
        """What happens at instants adds to the flows and the cash, and to no average over time."""
        in_spans = self._sums(shares, starts)
        if not visits.any():
            return in_spans
        at_instants = self._sums(visits)
        sums = {name: getattr(in_spans, name) + getattr(at_instants, name) for name in ("flows", "cash", "drifts")}
        return in_spans._replace(**sums)

    def values_in(self, times: Floats, visits: Floats, *, is_first: bool) -> dict[str, float]:
        """Every metric over some part of the time. The part that `is_first` has the instant moves at time zero."""
        length = float(times.sum())
        return self._values(times / length, self._with_instants(times / length, visits / length, 0.0))
