"""A whole run of a model's chain, from its start: to an ending, or until discounting has left nothing of it.

Money that is discounted at the rate r counts as it would if each run were stopped at that rate. A move that would pass
a cut stops the run too, and the chance of that shows whether the cut matters.
"""

import math
from functools import cached_property

import numpy as np

from analytic.network.spanned import SpannedTruncation
from analytic.network.tables import Scratch
from analytic.network.truncation import can_reach
from analytic.solvers.absorbing import to_the_end
from analytic.solvers.classes import Classes, closed_classes
from analytic.solvers.spans import Course, Piece, Span, Walk
from modelling.arrays import Flags, Floats
from modelling.errors import TooLargeError
from modelling.network.endings import at_the_end
from modelling.network.instance import state_text


class RunTruncation(SpannedTruncation):
    """Its "long run" is the mean total of a run over its mean length. With no endings, it gives a present value."""

    value_residual = 0.0  # of the equations for the present value

    @cached_property
    def kept(self) -> Flags:
        """The states in which the run goes on."""
        going: Flags = self.folded.endings < 0
        return going

    @property
    def may_end(self) -> bool:
        """False if the cuts are too low for any ending. Nothing is solved then."""
        return not (self.instance.endings and self.kept.all())

    def at_cut(self, place: int) -> float:
        """The chance that a run passes this cut."""
        return super().at_cut(place) if self.may_end else 1.0

    @cached_property
    def _exits(self) -> Floats:
        exits: Floats = self.folded.rates @ ~self.kept + self.folded.over.sum(axis=1)
        return exits

    def walk(self, discount_rate: float = 0.0) -> Walk:
        spans = [
            Span(duration, within, onward, self._exits[block] + discount_rate * bool(duration))
            for duration, block, within, onward in self._rates_by_span()
        ]
        return Walk(Course(spans, self.loop), self.folded.start[self.blocks[0]])

    def _until_the_end(self, discount_rate: float) -> tuple[list[Piece], float, str]:
        try:
            return to_the_end(self.walk(discount_rate))
        except TooLargeError as error:
            raise TooLargeError(f"{error} Simulate it instead.") from None

    @cached_property
    def _followed(self) -> tuple[list[Piece], float, str]:
        if not self.instance.endings:
            return self._until_the_end(self.instance.discount.rate if self.instance.discount else 0.0)
        if (stuck := np.flatnonzero(~can_reach(self.folded.rates, ~self.kept | (self._exits > 0)))).size:
            state = self.folded.states[stuck[closed_classes(self.folded.rates[stuck][:, stuck])[0][0]]].tolist()
            shown = len(state) - bool(self.timeline)
            text = state_text(self.instance.state_names[:shown], state[:shown])
            raise self.instance.never_ends(f"it can get to the state {text}, from which no ending can be reached.")
        return self._until_the_end(0.0)

    @property
    def pieces(self) -> list[Piece]:
        return self._followed[0]

    @cached_property
    def length(self) -> float:
        """The mean length of a run."""
        length = math.fsum(float(piece.times.sum()) for piece in self.pieces if piece.duration)
        if not (length or self.reached):
            raise self.instance.ends_at_once()
        return length or math.nan

    @property
    def starts(self) -> float:
        return 1 / self.length

    @cached_property
    def _solved(self) -> tuple[Classes, Floats]:
        (times, visits), (_, residual, solver) = self.spread(self.pieces), self._followed
        self._visits, members = visits / self.length, [np.flatnonzero(self.kept)]
        passed = (times + visits) @ self.folded.over + self.folded.start_over
        return Classes(times / self.length, members, np.ones(1), 0 * times, residual, solver), passed

    @cached_property
    def _long_run_sums(self) -> Scratch:
        return self._with_instants(self.classes.probabilities, self._visits, self.starts)

    def ended_in(self, times: Floats, visits: Floats, *, is_first: bool) -> Floats:
        """For each state, the chance that a run ends in it during this part of the time."""
        ended: Floats = ((times + visits) @ self.folded.rates + is_first * self.folded.start) * ~self.kept
        return ended

    def chances(self, ended: Floats) -> list[float]:
        """The chance of each ending, from that of ending in each state."""
        return list(
            np.bincount(self.folded.endings[~self.kept], ended[~self.kept], len(self.instance.endings)).tolist()
        )

    def values_in(self, times: Floats, visits: Floats, *, is_first: bool) -> dict[str, float]:
        length = float(times.sum()) or math.nan
        sums = self._with_instants(times / length, visits / length, is_first / length)
        return self._values(times / length, sums, self._of_runs(times, visits, is_first=is_first))

    def _of_runs(self, times: Floats, visits: Floats, *, is_first: bool) -> dict[str, float]:
        if not (run := self.instance.run):
            return {}
        ended, length = self.ended_in(times, visits, is_first=is_first), float(times.sum())
        left = ended[~self.kept] @ self.folded.states[~self.kept] / (length or math.nan)
        found = dict(zip(self.instance.run_chances, np.minimum(self.chances(ended), 1).tolist(), strict=False))
        found |= zip(map(at_the_end, self.instance.state_names), left.tolist(), strict=True)
        return found | {f"{run.subject}.time": length}

    def profit_in(self, times: Floats, visits: Floats, *, is_first: bool) -> float:
        """The mean total during this part of the time."""
        sums = self._with_instants(times, visits, is_first)
        costs = [stock.holding_cost for stock in self.instance.stocks]
        holding = times @ (self.folded.states[:, : len(costs)] @ np.array(costs, dtype=float))
        return float(math.fsum(sums.cash[:-1]) - sums.averages[0] - holding)

    @cached_property
    def long_run_values(self) -> dict[str, float]:
        times, visits = self.spread(self.pieces)
        of_runs, discount = self._of_runs(times, visits, is_first=True), self.instance.discount
        if discount:
            pieces, self.value_residual, _ = self._until_the_end(discount.rate) if of_runs else self._followed
            of_runs[discount.metric] = self.profit_in(*self.spread(pieces), is_first=True)
        return self._values(self.classes.probabilities, self._long_run_sums, of_runs)

    def short_run(self, horizon: float, steps: int, places: list[int]) -> tuple[list[list[float]], float, list[float]]:
        """At even times: the mean of these places, the chance of each ending so far, and the profit so far.

        A run that has ended keeps its state. Also the residual, and the chance of having passed each cut.
        """
        walk, rows, profit = self.walk(), [], 0.0
        ended, passed, levels = np.zeros(len(self)), self.folded.start_over, self.folded.states[:, places]
        for step in range(steps):
            times, visits = self.spread(walk.on(horizon / steps))
            ended += self.ended_in(times, visits, is_first=not step)
            profit += self.profit_in(times, visits, is_first=not step)
            passed = passed + (times + visits) @ self.folded.over
            means = walk.now @ levels[self.blocks[walk.span]] + ended @ levels
            rows.append([*means.tolist(), *self.chances(ended), profit])
        return rows, abs(1 - float(walk.now.sum() + ended.sum())), passed.tolist()
