"""What may happen from a start, as far as the file alone shows. What this rules out can truly never happen."""

import math
from collections.abc import Sequence

from modelling.expressions.ranges import Range, may_hold, must_hold, range_of
from modelling.lowered.activities import Activity, Kind, Limit, Lowered, Timing
from modelling.network.instance import Ending, Station


class Reach:
    """Widens the range of each part of the state, for as long as that lets something new happen.

    `start` has the stocks, or else a whole state, in which jobs may be in process.

    Attributes:
        ranges: The lowest and the highest value of each part of the state.
        flows: The metrics that count an event which may happen.
    """

    def __init__(self, lowered: Lowered, start: Sequence[int]) -> None:
        self.lowered, self._instance = lowered, lowered.instance
        self.ranges: list[Range] = [(n, n) for n in (*start, *[0] * (len(self._instance.state_names) - len(start)))]
        self.flows: set[str] = set()
        self._tops: dict[int, float] = {
            n: own.capacity for n, own in enumerate(self._instance.stocks) if own.capacity is not None
        }
        self._tops |= {timing.busy: timing.servers for timing in lowered.clocks if timing.busy is not None}
        for number, schedule in enumerate(self._instance.schedules):
            place, last = self._instance.step_place(number), len(schedule.values) - 1
            self.ranges[place], self._tops[place] = (0 if schedule.repeats else self.ranges[place][0], last), last
        # A station's start is tried just before its finish, so that one pass follows items down a line.
        of_clocks: dict[int | None, list[Activity]] = {}
        for activity in lowered.instant:
            of_clocks.setdefault(activity.clock, []).append(activity)
        before = None
        while before != self.ranges:
            before = list(self.ranges)
            for clock, timing in enumerate(lowered.clocks):
                for activity in of_clocks.get(clock, ()):
                    self._try_instant(activity)
                self._try_clock(timing)
            for rule in of_clocks.get(None, ()):
                self._try_instant(rule)

    def _may_ring(self, timing: Timing) -> bool:
        return may_hold(range_of(timing.part.clock.rate, self.ranges))

    def _may_be_enabled(self, activity: Activity) -> bool:
        limits = ((*self.ranges[place], low, high) for place, low, high in activity.needs)
        is_met = all(most >= low and least <= high for least, most, low, high in limits)
        return is_met and (not activity.when or may_hold(range_of(activity.when.tree, self.ranges)))

    def _may_fit(self, activity: Activity, room: Sequence[Limit]) -> bool:
        needed = {limit.place: limit.low for limit in activity.needs}
        return all(max(self.ranges[place][0], needed.get(place, 0)) <= high for place, _, high in room)

    def _may_be_possible(self, activity: Activity) -> bool:
        return self._may_be_enabled(activity) and all(self._may_fit(activity, own.room) for own in activity.branches)

    def _is_certain(self, activity: Activity) -> bool:
        """A timeout rings only for an item that is there."""
        needs = activity.needs if self.lowered.clocks[activity.clock or 0].each is None else ()
        limits = (*needs, *(limit for branch in activity.branches for limit in branch.room))
        is_met = all(low <= self.ranges[place][0] and self.ranges[place][1] <= high for place, low, high in limits)
        return is_met and (not activity.when or must_hold(range_of(activity.when.tree, self.ranges)))

    def _widen(self, place: int, change: int) -> None:
        low, high = self.ranges[place]
        self.ranges[place] = 0 if change < 0 else low, self._tops.get(place, math.inf) if change > 0 else high

    def _follow(self, activity: Activity) -> None:
        """Each branch that may be drawn, and may have room."""
        chances = [range_of(branch.chance.tree, self.ranges) for branch in activity.branches if branch.chance]
        chances.append((0.0, max(1 - sum(low for low, _ in chances), 0.0)))
        for branch, chance in zip(activity.branches, chances, strict=True):
            if may_hold(chance) and self._may_fit(activity, branch.room):
                self.flows |= {branch.event} if branch.event else set()
                is_made = branch.event and not branch.pays and activity.kind != Kind.STOP
                self.flows |= {f"{activity.move.name}.flow"} if is_made else set()
                for place, change in branch.changes.items():
                    self._widen(place, change)

    def _try_instant(self, activity: Activity) -> None:
        if activity.kind != Kind.DELIVERY:
            if self._may_be_possible(activity):
                self._follow(activity)
            return
        blocked = self.lowered.clocks[activity.clock or 0].blocked or 0
        if self.ranges[blocked][1] and any(self._may_fit(activity, branch.room) for branch in activity.branches):
            self._widen(blocked, -1)
            self._follow(activity)

    def _try_clock(self, timing: Timing) -> None:
        first = timing.activities[0]
        if timing.busy is None or timing.blocked is None:
            has_jobs = timing.each is None or self.ranges[timing.each][1]
            for activity in timing.activities if has_jobs and self._may_ring(timing) else ():
                if self._may_be_enabled(activity):
                    self._follow(activity)
                if self._is_certain(activity):
                    break
            return
        if timing.is_shared and timing.servers and self._may_be_possible(first):
            self.ranges[timing.busy] = 0, timing.servers
        if (jobs := self.ranges[timing.busy][1]) and self._may_ring(timing):
            self._follow(first)
            if not (timing.is_shared or self._is_certain(first)):
                self.ranges[timing.blocked] = self.ranges[timing.blocked][0], jobs

    @property
    def never(self) -> list[str]:
        """The arrivals, stations and rules whose own move can never be completed."""
        return [own.move.name for own in self._own_activities() if f"{own.move.name}.flow" not in self.flows]

    def _own_activities(self) -> list[Activity]:
        return [*(timing.activities[0] for timing in self.lowered.clocks), *self.lowered.rules]

    def warnings(self) -> list[str]:
        """A sentence for each activity that can never happen, with the cause."""
        never = set(self.never)
        unable = [activity for activity in self._own_activities() if activity.move.name in never]
        for timing in filter(self._may_ring, self.lowered.clocks):
            unable += [own for own in timing.activities[1:-1] if own.branches[0].event not in self.flows]
        found = [f"{activity.move.place}: can never happen, since {self._cause(activity)}" for activity in unable]
        found += [f"{own.when.place}: never holds." for own in self._instance.endings if not self.may_hold(own)]
        return found if len(found) <= 5 else [*found[:4], f"{len(found) - 4} more activities can never happen."]

    def may_hold(self, ending: Ending) -> bool:
        return may_hold(range_of(ending.when.tree, self.ranges))

    def require_an_ending(self) -> None:
        """Raise `InputError` if no ending can ever hold."""
        if not any(map(self.may_hold, self._instance.endings)):
            raise self._instance.never_ends("no ending holds in any state that the start can lead to.")

    def _cause(self, activity: Activity) -> str:
        stocks, move = self._instance.stocks, activity.move
        part = None if activity.clock is None else self.lowered.clocks[activity.clock].part
        if isinstance(part, Station) and part.servers == 0:
            return "it has no servers."
        for stock, count in move.takes:
            if (most := self.ranges[stock][1]) < count:
                held = f"never holds more than {most:g}" if most else "is always empty"
                return f"it takes {count} from {stocks[stock].name}, which {held}."
        is_allowed = may_hold(range_of(move.when.tree, self.ranges))
        if not (is_allowed or move.follows_a_table):
            return "its `when` never holds."
        for outcome, branch in zip(move.outcomes, activity.branches, strict=True):
            for limit in branch.room:
                if not self._may_fit(activity, [limit]):
                    stock, count = limit.place, dict(outcome.gives)[limit.place]
                    name, capacity = stocks[stock].name, stocks[stock].capacity
                    return f"{name}, with a capacity of {capacity}, never has room for {count}.{self._advice(stock)}"
        if not is_allowed:
            return "the decision table never chooses it."
        return (
            "its rate is zero."
            if part and part.move is move
            else "an earlier move of these arrivals is always possible."
        )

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
