"""The state of a SimPy run, with the statistics that it keeps, so that the model need not."""

import math
from collections.abc import Sequence

from modelling.network.instance import Instance
from sim.network.agenda import Agenda
from sim.network.totals import Totals

_FEW_SERVERS = 16


class Books:
    """`state` holds each stock's level, and each station's busy and blocked servers. Change it only through here."""

    def __init__(self, instance: Instance, start: Sequence[int], tops: Sequence[int]) -> None:
        self.state = instance.whole_state(start)
        self.now, self.agenda = 0.0, Agenda(len(self.state))
        self._instance, self._counted = instance, len(tops)
        self._tops = [*tops, *[_FEW_SERVERS] * (len(self.state) - len(tops))]
        self._since = [0.0] * len(self.state)
        self._averaged = [(n, formula) for n, formula in enumerate(instance.averaged) if formula.constant != 0]
        self._open()

    def _open(self) -> None:
        self._counts = dict.fromkeys(self._instance.events, 0)
        self._cash = dict.fromkeys(self._counts, 0.0)
        self._areas, self._squares = [0.0] * len(self.state), [0.0] * len(self.state)
        self._time_at = [[0.0] * (top + 1) for top in self._tops]
        self._averages, self.value = [0.0] * len(self._instance.averaged), 0.0
        self.dropped = [0.0] * len(self._instance.stations)

    def move_on(self, now: float) -> None:
        """Let time pass, in the present state."""
        if self._averaged and now > self.now:
            for n, formula in self._averaged:
                self._averages[n] += formula(self.state) * (now - self.now)
        self.now = now

    def change(self, place: int, by: int) -> None:
        level, now, agenda = self.state[place], self.now, self.agenda
        self.state[place] = level + by
        agenda.due |= agenda.if_it_rises[place] if by > 0 else agenda.if_it_falls[place]
        if time := now - self._since[place]:
            self._since[place] = now
            if level < self._tops[place]:  # its areas follow at the close
                self._time_at[place][level] += time
            else:
                self._time_at[place][-1] += time
                self._areas[place] += level * time
                self._squares[place] += level * time * level

    def enter(self, event: str, cash: float) -> None:
        self._counts[event] += 1
        self._cash[event] += cash

    def close(self, now: float) -> Totals:
        """Everything since the last close."""
        self.move_on(now)
        for place, times in enumerate(self._time_at):
            self.change(place, 0)
            self._areas[place] += sum(level * time for level, time in enumerate(times[:-1]))
            self._squares[place] += sum(level * time * level for level, time in enumerate(times[:-1]))
        time_at = [time for times in self._time_at[: self._counted] for time in times]
        counts, cash = list(self._counts.values()), list(self._cash.values())
        totals = Totals(counts, cash, self.dropped, time_at, self._areas, self._squares, self._averages)
        self._open()
        return totals


class DiscountedBooks(Books):
    """`value` is the profit since the last close, with money at the time t weighed by exp(−rt)."""

    def __init__(self, instance: Instance, start: Sequence[int], tops: Sequence[int]) -> None:
        super().__init__(instance, start, tops)
        self._rate = instance.discount.rate if instance.discount else 0.0
        self._held = [(n, stock.holding_cost) for n, stock in enumerate(instance.stocks) if stock.holding_cost]

    def move_on(self, now: float) -> None:
        if (time := now - self.now) > 0:
            cost = self._instance.running_cost(self.state) + sum(each * self.state[n] for n, each in self._held)
            weight = -math.expm1(-self._rate * time) / self._rate if self._rate else time
            self.value -= cost * weight * math.exp(-self._rate * self.now)
        super().move_on(now)

    def enter(self, event: str, cash: float) -> None:
        super().enter(event, cash)
        self.value += cash * math.exp(-self._rate * self.now)
