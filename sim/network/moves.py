"""A move in a SimPy run: whether it is possible now, and making it."""

from bisect import bisect_right
from collections.abc import Callable, Sequence
from itertools import accumulate

from modelling.expressions.parsing import keys_in
from modelling.network.instance import Move, Stock
from sim.network.books import Books


class LiveMove:
    """Outcomes are known by their numbers. If it `takes_at_start`, then making it only gives.

    Attributes:
        uniform: Gives the random number that picks an outcome. A move with one outcome uses none.
        when: Its condition, or None if that always holds.
        taken, limited, named: The places that it takes from, that it gives to and may find full, and that `when` names.
    """

    def __init__(
        self,
        move: Move,
        stocks: Sequence[Stock],
        books: Books,
        uniform: Callable[[], float] | None,
        *,
        takes_at_start: bool,
    ) -> None:
        self.given, self.takes, self._books, self._state = move, move.takes, books, books.state
        self.is_random, self.when = len(move.outcomes) > 1, None if move.when.constant else move.when
        self.uniform = uniform if uniform and self.is_random else float
        self.activity, self.gives = move.activity, [outcome.gives for outcome in move.outcomes]
        taken = {} if takes_at_start else dict(move.takes)
        self._changes = [[*((stock, -count) for stock, count in taken.items()), *own.gives] for own in move.outcomes]
        # For each outcome, the highest level of each limited stock at which there is still room.
        self._limits = [
            [
                (stock, capacity - count + taken.get(stock, 0))
                for stock, count in outcome.gives
                if (capacity := stocks[stock].capacity) is not None
            ]
            for outcome in move.outcomes
        ]
        is_steady = all(own.chance is None or own.chance.constant is not None for own in move.outcomes)
        self._bounds = list(accumulate(move.chances_in(())[:-1])) if is_steady else None
        self._events = [own.metric for own in move.outcomes]
        self._all_limits = [limit for limits in self._limits for limit in limits]
        self.taken, self.limited = [stock for stock, _ in move.takes], [stock for stock, _ in self._all_limits]
        self.named = list(map(int, keys_in(move.when.tree)))
        self._fixed_cash = [
            None if move.cash.constant is None or own.cash.constant is None else move.cash.constant + own.cash.constant
            for own in move.outcomes
        ]

    def may_begin(self) -> bool:
        """Whether there is enough to take, and `when` holds."""
        state = self._state
        for stock, count in self.takes:
            if state[stock] < count:
                return False
        return self.when is None or self.when(state) != 0

    def has_room(self, outcome: int) -> bool:
        state = self._state
        for stock, most in self._limits[outcome]:  # noqa: SIM110, since a loop is twice as quick
            if state[stock] > most:
                return False
        return True

    def times_possible(self, times: float) -> float:
        """If it is possible with every outcome, how often there is enough to take, up to `times`. Otherwise zero."""
        state = self._state
        for stock, count in self.takes:
            if (enough := state[stock] // count) < times:
                times = enough
        if not times or (self.when and not self.when(state)):
            return 0
        for stock, most in self._all_limits:
            if state[stock] > most:
                return 0
        return times

    def draw(self, uniform: float) -> int:
        """The outcome that this random number picks."""
        bounds = list(accumulate(self.given.chances_in(self._state)[:-1])) if self._bounds is None else self._bounds
        return bisect_right(bounds, uniform)

    def make(self, outcome: int) -> None:
        """Cash is worked out in the state before the move."""
        if (cash := self._fixed_cash[outcome]) is None:
            cash = self.given.cash(self._state) + self.given.outcomes[outcome].cash(self._state)
        books = self._books
        books.enter(self._events[outcome], cash)
        for stock, change in self._changes[outcome]:
            books.change(stock, change)
