"""What may happen from a start, as far as the file alone shows. What this rules out can truly never happen."""

import math
from collections.abc import Sequence

from modelling.network.instance import Amounts, Arrivals, Clock, Instance, Move, Outcome, Station
from modelling.network.ranges import Range, may_hold, must_hold, range_of


class Reach:
    """Widens the range of each part of the state, for as long as that lets something new happen.

    `start` has the stocks, or else a whole state, in which jobs may be in process.

    Attributes:
        ranges: The lowest and the highest value of each part of the state.
        flows: The metrics that count an event which may happen.
    """

    def __init__(self, instance: Instance, start: Sequence[int]) -> None:
        self._instance = instance
        self._capacities = [math.inf if stock.capacity is None else stock.capacity for stock in instance.stocks]
        self.ranges: list[Range] = [(n, n) for n in (*start, *[0] * (len(instance.state_names) - len(start)))]
        self.flows: set[str] = set()
        before = None
        while before != self.ranges:
            before = list(self.ranges)
            for arrivals in instance.arrivals:
                self._arrive(arrivals)
            for number, station in enumerate(instance.stations):
                self._work(number, station)
            for rule in instance.rules:
                if self._may_begin(rule) and all(self._may_fit(rule.takes, outcome) for outcome in rule.outcomes):
                    self._make(rule, rule.takes)

    def _may_ring(self, clock: Clock) -> bool:
        return may_hold(range_of(clock.rate, self.ranges))

    def _may_begin(self, move: Move) -> bool:
        enough = all(self.ranges[stock][1] >= count for stock, count in move.takes)
        return enough and may_hold(range_of(move.when.tree, self.ranges))

    def _may_fit(self, takes: Amounts, outcome: Outcome) -> bool:
        taken = dict(takes)
        return all(
            max(self.ranges[stock][0] - taken.get(stock, 0), 0) + count <= self._capacities[stock]
            for stock, count in outcome.gives
        )

    def _must_fit(self, takes: Amounts, move: Move) -> bool:
        taken = dict(takes)
        return all(
            self.ranges[stock][1] - taken.get(stock, 0) + count <= self._capacities[stock]
            for outcome in move.outcomes
            for stock, count in outcome.gives
        )

    def _is_certain(self, move: Move) -> bool:
        enough = all(self.ranges[stock][0] >= count for stock, count in move.takes)
        return enough and must_hold(range_of(move.when.tree, self.ranges)) and self._must_fit(move.takes, move)

    def _shift(self, takes: Amounts, gives: Amounts) -> None:
        taken, given = dict(takes), dict(gives)
        for stock in taken | given:
            (low, high), change = self.ranges[stock], given.get(stock, 0) - taken.get(stock, 0)
            self.ranges[stock] = 0 if change < 0 else low, self._capacities[stock] if change > 0 else high

    def _make(self, move: Move, takes: Amounts) -> None:
        chances = [range_of(outcome.chance.tree, self.ranges) for outcome in move.outcomes if outcome.chance]
        chances.append((0.0, max(1 - sum(low for low, _ in chances), 0.0)))
        for outcome, chance in zip(move.outcomes, chances, strict=True):
            if may_hold(chance) and self._may_fit(takes, outcome):
                self.flows |= {outcome.metric, f"{move.name}.flow"}
                self._shift(takes, outcome.gives)

    def _arrive(self, arrivals: Arrivals) -> None:
        if not self._may_ring(arrivals.clock):
            return
        for move in (arrivals.move, *arrivals.otherwise):
            if self._may_begin(move):
                self._make(move, move.takes)
            if self._is_certain(move):
                return
        self.flows.add(f"{arrivals.name}.lost")

    def _work(self, number: int, station: Station) -> None:
        move, servers = station.move, (0, math.inf if station.servers is None else station.servers)
        has_a_free_server = self.ranges[self._instance.busy_place(number)][0] < servers[1]
        if not (has_a_free_server and station.starts_jobs and self._may_begin(move)):
            self._finish(number, station)
            return
        if station.shared and not all(self._may_fit(move.takes, outcome) for outcome in move.outcomes):
            return
        self.ranges[self._instance.busy_place(number)] = servers
        if not station.shared:
            self._shift(move.takes, ())
        if self._may_ring(station.clock):
            self._make(move, move.takes if station.shared else ())
            if not (station.shared or self._must_fit((), move)):
                self.ranges[self._instance.blocked_place(number)] = servers

    def _finish(self, number: int, station: Station) -> None:
        """Jobs that were in process at the start can end, though no more begin."""
        busy, blocked = self._instance.busy_place(number), self._instance.blocked_place(number)
        jobs = self.ranges[busy][1]
        if jobs and (station.shared or any(self._may_fit((), outcome) for outcome in station.move.outcomes)):
            self.ranges[busy] = self.ranges[blocked] = 0, jobs
            self._make(station.move, ())
        elif jobs:
            self.ranges[blocked] = self.ranges[blocked][0], jobs

    @property
    def never(self) -> list[str]:
        """The arrivals, stations and rules whose own move can never be completed."""
        return [move.name for move, _ in self._moves() if f"{move.name}.flow" not in self.flows]

    def _moves(self) -> list[tuple[Move, Arrivals | Station | None]]:
        parts = self._instance.clocked
        return [*((part.move, part) for part in parts), *((rule, None) for rule in self._instance.rules)]

    def warnings(self) -> list[str]:
        """A sentence for each activity that can never happen, with the cause."""
        never = set(self.never)
        found = [
            f"{move.place}: can never happen, since {self._cause(move, part)}"
            for move, part in self._moves()
            if move.name in never
        ]
        found += [
            f"{move.place}: can never happen, since {self._cause(move, None)}"
            for arrivals in self._instance.arrivals
            for move in arrivals.otherwise
            if move.outcomes[0].metric not in self.flows and self._may_ring(arrivals.clock)
        ]
        return found if len(found) <= 5 else [*found[:4], f"{len(found) - 4} more activities can never happen."]

    def _cause(self, move: Move, part: Arrivals | Station | None) -> str:
        stocks = self._instance.stocks
        if isinstance(part, Station) and part.servers == 0:
            return "it has no servers."
        for stock, count in move.takes:
            if (most := self.ranges[stock][1]) < count:
                held = f"never holds more than {most:g}" if most else "is always empty"
                return f"it takes {count} from {stocks[stock].name}, which {held}."
        is_allowed = may_hold(range_of(move.when.tree, self.ranges))
        if not (is_allowed or move.follows_a_table):
            return "its `when` never holds."
        for outcome in move.outcomes:
            for stock, count in outcome.gives:
                if not self._may_fit(move.takes, outcome._replace(gives=((stock, count),))):
                    name, capacity = stocks[stock].name, stocks[stock].capacity
                    return f"{name}, with a capacity of {capacity}, never has room for {count}.{self._advice(stock)}"
        if not is_allowed:
            return "the decision table never chooses it."
        return "its rate is zero." if part else "an earlier move of these arrivals is always possible."

    def _advice(self, stock: int) -> str:
        """People write `capacity = 0` to mean that there is no waiting room before a station."""
        name, capacity = self._instance.stocks[stock][:2]
        takers = [station for station in self._instance.stations if stock in dict(station.move.takes)]
        if capacity or not takers:
            return ""
        held = " + ".join([name, *(f"{station.name}.busy" for station in takers if not station.shared)])
        servers = sum(station.servers or 1 for station in takers)
        return (
            f" Every item passes through {name}, even if a server is free. For no waiting room, remove the capacity "
            f'and give the arrivals when = "{held} < {servers}".'
        )
