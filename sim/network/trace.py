"""One run of a model file in SimPy, event by event. It watches through subclasses, so other runs pay nothing for it."""

from collections.abc import Sequence
from typing import NamedTuple, cast

from modelling.errors import FieldError
from modelling.network.instance import Instance
from sim.network.books import Books
from sim.network.model import Model, Servers
from sim.network.simpy_engine import SimPyRun
from sim.network.simulator import NetworkSimulator
from sim.simulator import MAX_TRACED

_MOST_LISTED = 40  # moves in one instant


class Moment(NamedTuple):
    """The model just after an event, and all that `then` followed in no time.

    An event is known by the metric that counts it, or by words such as `desk starts`. `cumulative_profit` includes the
    holding and running costs, which no event pays.
    """

    time: float
    event: str
    then: tuple[str, ...]
    state: tuple[int, ...]
    cash: float
    cumulative_profit: float


class _TracedBooks(Books):
    def __init__(self, instance: Instance, start: Sequence[int], tops: Sequence[int]) -> None:
        super().__init__(instance, start, tops)
        self.moments: list[Moment] = []
        self.happened, self._earned, self._profit = ["start"], 0.0, 0.0
        self._blocked = {instance.blocked_place(n): own.name for n, own in enumerate(instance.stations)}

    def move_on(self, now: float) -> None:
        if now > self.now:
            holding = sum(
                stock.holding_cost * level for stock, level in zip(self._instance.stocks, self.state, strict=False)
            )
            self._profit -= (holding + self._instance.running_cost(self.state)) * (now - self.now)
        super().move_on(now)

    def change(self, place: int, by: int) -> None:
        if by > 0 and place in self._blocked:
            self.happened.append(f"{self._blocked[place]} is blocked")
        super().change(place, by)

    def enter(self, event: str, cash: float) -> None:
        super().enter(event, cash)
        self.happened.append(event)
        self._earned += cash

    def note(self) -> None:
        if len(self.moments) > 1.5 * MAX_TRACED:
            raise FieldError("horizon", f"makes more than {MAX_TRACED:,} events. Keep it below {0.6 * self.now:.3g}.")
        self._profit += self._earned
        event, *then = self.happened[:_MOST_LISTED]
        self.moments.append(Moment(self.now, event, tuple(then), tuple(self.state), self._earned, self._profit))
        self.happened, self._earned = [], 0.0


class _TracedModel(Model):
    books: _TracedBooks

    def settle(self, now: float) -> None:
        super().settle(now)
        self.books.note()

    def occupy(self, servers: Servers, now: float) -> None:
        super().occupy(servers, now)
        self.books.happened.append(f"{servers.move.given.name} starts")

    def start_or_drop_jobs(self, servers: Servers, wanted: float, now: float) -> None:
        self.books.happened += [f"{servers.move.given.name} drops a job"] * int(self.state[servers.busy] - wanted)
        super().start_or_drop_jobs(servers, wanted, now)


class _TracedRun(SimPyRun):
    books_class, model_class = _TracedBooks, _TracedModel


def record(simulator: NetworkSimulator, horizon: float) -> list[Moment]:
    """Run the first replication, and give a row for its start, one for each event and one for its end."""
    run = _TracedRun(simulator.system.instance, *simulator.run_arguments(0))
    run.advance(horizon)
    books = cast(_TracedBooks, run.model.books)
    books.happened = ["end"]
    books.note()
    return books.moments
