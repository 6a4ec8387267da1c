"""The stay of one marked item, which is right in any order of service, and wherever items overtake.

The item's moves among the marked states of `marked_moves.py` make a second chain, which it leaves when its stay ends.
So the stay has a phase-type distribution. Items enter in each marked state as often as they do in the first chain.

Each marked state is then as likely as its own state is. That is Little's law, state by state, and the amount by which
the second chain misses it is the residual.

Reference: Melamed and Yadin (1984), Numerical computation of sojourn-time distributions in queuing networks.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from analytic.network.stays.marked_moves import MarkedMoves
from analytic.network.stays.marks import Locations
from analytic.network.stays.tails import LEAST_WORK, Tail, Uniformised, check_work, too_large
from analytic.network.truncation import Truncation, can_reach
from analytic.solvers.absorbing import times_spent
from modelling.errors import SolverError


class MarkedItem:
    """`solved` must have its moves `noted`. `flow` is how many items enter in a unit of time.

    Attributes:
        entering, present: For each marked state, the share of items that enter in it, and their time in it. For a state
            that takes no time, that is their number of visits.
        rates, leaving, total: The rates to other marked states, to each of the ways out, and in all.
        is_timed: Whether time in that marked state is part of the stay.
    """

    def __init__(self, solved: Truncation, where: Locations, flow: float) -> None:
        self._solved, self._where, self._flow = solved, where, flow
        marked = MarkedMoves(solved, where, flow)
        born, count = marked.weights @ marked.births, len(marked.present)
        kept, born = np.flatnonzero(can_reach(marked.moves[:, :count].T, born[:count] > 0)), born / born.sum()
        rows = marked.moves[kept]
        self.entering, self._at_once, self.total = born[kept], born[count:], rows.sum(axis=1)
        self.rates, self.leaving = rows[:, kept], rows[:, count:]
        self.present, self.is_timed = marked.present[kept] / flow, marked.is_timed[kept]

    @cached_property
    def residual(self) -> float:
        flows = self.present * self.total
        imbalance = np.abs(self.entering + self.present @ self.rates - flows).sum() / (1 + flows.sum())
        lost = self._at_once[-1] + float((self.present @ self.leaving)[-1])
        return max(self._solved.classes.residual, float(imbalance), lost)

    @cached_property
    def total_times(self) -> dict[str, float]:
        """For each activity, the times in the system of those who leave by it, added up over a unit of time."""
        try:
            ages = times_spent(self.rates, self.leaving.sum(axis=1), self.present * self.is_timed).times
        except SolverError as error:
            raise too_large(self._where.subject, str(error)) from None
        return dict(zip(self._where.ways_out, (self._flow * ages @ self.leaving).tolist(), strict=False))

    def tail(self) -> Tail:
        pace = float(self.total[self.is_timed].max(initial=0)) or 1.0
        return Tail(Uniformised(pace, self._jumps(pace)), float(self.present @ self.is_timed), self.residual)

    def _jumps(self, pace: float) -> Iterator[tuple[float, float]]:
        """After each jump, an item in a state that is not timed goes on at once, until it is in one that is."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        timed, others = np.flatnonzero(self.is_timed), np.flatnonzero(~self.is_timed)
        is_served = self._where.is_served
        serving, forward = self.leaving @ is_served, self.rates.T.tocsr()
        jump = (forward[timed][:, timed] / pace + sparse.diags_array(1 - self.total[timed] / pace)).tocsr()
        away, back = forward[others][:, timed] / pace, forward[timed][:, others]
        served_in_a_jump = serving[timed] / pace
        passing: Any = (sparse.diags_array(self.total[others]) - forward[others][:, others]).tocsc()
        passing = splu(passing) if len(others) else None
        shares, aside, served = self.entering[timed], self.entering[others], float(self._at_once @ is_served)
        work, each = 0.0, max(self.rates.nnz + len(self.total) + 3 * (passing.nnz if passing else 0), LEAST_WORK)
        check_work(self._where.subject, each * pace * float(self.present @ self.is_timed))
        while True:
            if passing:
                times = passing.solve(aside)
                shares, served = shares + back @ times, served + float(times @ serving[others])
            yield float(shares.sum()), served
            check_work(self._where.subject, work := work + each)
            shares, aside, served = jump @ shares, away @ shares, served + float(shares @ served_in_a_jump)
