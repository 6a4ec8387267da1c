"""One run of a model file in SimPy, event by event. It watches through subclasses, so other runs pay nothing for it."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, cast

from modelling.errors import FieldError
from modelling.lowered.structure import structure_of
from modelling.model import Structure
from modelling.network.instance import Instance
from modelling.network.network import Network
from sim.compiled.survey import EVENTS, trial_run
from sim.network.books import Books
from sim.network.customers import CustomersModel
from sim.network.model import Model, Servers
from sim.network.simpy_engine import SimPyRun
from sim.network.simulator import NetworkSimulator
from sim.network.totals import standstill
from sim.simulator import MAX_TRACED

_MOST_LISTED = 40  # moves in one instant


class _TracedBooks(Books):
    def __init__(self, instance: Instance, start: Sequence[int], tops: Sequence[int]) -> None:
        super().__init__(instance, start, tops)
        self.rows: list[tuple[Any, ...]] = []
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
        if (number := place - self._instance.step_place(0)) >= 0 and by:
            name, _, values = self._instance.schedules[number]
            self.happened.append(f"{name} becomes {values[self.state[place] + by]:g}")
        super().change(place, by)

    def enter(self, event: str, cash: float) -> None:
        super().enter(event, cash)
        self.happened.append(event)
        self._earned += cash

    def note(self) -> None:
        if len(self.rows) > 1.5 * MAX_TRACED:
            raise FieldError("horizon", f"makes more than {MAX_TRACED:,} events. Keep it below {0.6 * self.now:.3g}.")
        self._profit += self._earned
        event, *then = self.happened[:_MOST_LISTED]
        self.rows.append((self.now, event, "; ".join(then), *self.state, self._earned, self._profit))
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


class _TracedCustomers(_TracedModel, CustomersModel):
    pass


class _TracedRun(SimPyRun):
    books_class, model_class, customers_class = _TracedBooks, _TracedModel, _TracedCustomers


def _step(run: SimPyRun, events: int) -> None:
    """Go on for so many events, unless the run ends or stands still before."""
    while run.model.events <= events and run.model.ending is None and run.env.peek() < math.inf:
        run.env.step()


@lru_cache(maxsize=16)
def _event_rate(network: Network, start: tuple[int, ...]) -> float:
    """Events per unit of time in a SimPy trial run with the survey's random numbers."""
    run = SimPyRun(*trial_run(network, start))
    _step(run, EVENTS)
    return (run.model.events - 1) / run.env.now if run.env.now else 0.0


class TracedNetwork(NetworkSimulator):
    """Its trial run is in SimPy too, since compiling would take many times as long as a whole trace."""

    @cached_property
    def structure(self) -> Structure:
        return structure_of(self.system.reach(self.start), self.start, event_rate=_event_rate(self.system, self.start))

    _early_rate = 0.0  # a trace is too short to run away

    def record(self, horizon: float) -> dict[str, list[Any]]:
        """Columns that show the model just after each event, and all that `then` followed in no time.

        An event is known by the metric that counts it, or by words such as `desk starts`. `cumulative_profit` includes
        the holding and running costs, which no event pays. The last event is `end`, and its `then` names any ending.
        """
        run = _TracedRun(self.system.instance, self.setup(0)._replace(discounts=False))
        books, endings = cast(_TracedBooks, run.model.books), self.system.instance.endings
        if horizon < math.inf:
            run.advance(horizon)
        else:
            _step(run, MAX_TRACED)
        if endings and not books.now:
            self.system.reach(self.start).require_an_ending()
            raise (
                self.system.instance.ends_at_once()
                if run.model.ending is not None
                else standstill(self.system.instance, books.state, 0)
            )
        books.happened = ["end", *([] if run.model.ending is None else [endings[run.model.ending].name])]
        books.note()
        state = (name if "." in name else f"{name}.level" for name in self.system.instance.state_names)
        names = "time", "event", "then", *state, "cash", "cumulative_profit"
        columns = dict(zip(names, map(list, zip(*books.rows, strict=True)), strict=True))
        for name, _, values in self.system.instance.schedules:
            columns[f"{name}.value"] = [values[step] for step in columns.pop(f"{name}.step")]
        return columns
