"""The items of a SimPy run, and the lines in which they wait."""

from bisect import bisect_left, insort
from collections.abc import Callable
from dataclasses import dataclass

from sim.network.agenda import Agenda
from sim.network.timers import Job, Timer


@dataclass(slots=True, eq=False)
class Item:
    """One item in one stock. In the next stock it is a new `Item`, with the same time of entering the system.

    Attributes:
        number: It counts the entries to all stocks, so a lower number came first.
        rank: The lowest in a line is taken next.
        came, waited: When its present spell in the stock began, and the sum of its earlier spells.
        work, work_at: What is left of its job, and the timer of the station at which that holds.
        left: For each timeout, what was left of its clock when it was taken.
    """

    stock: int
    born: float
    number: int = 0
    rank: float = 0.0
    came: float = 0.0
    waited: float = 0.0
    work: float = 0.0
    work_at: Timer | None = None
    left: dict["Patience", float] | None = None


class Patience:
    """The clocks of one timeout. `pace` is the bit of the task that suits them to the state."""

    def __init__(self, timer: Timer, agenda: Agenda, pace: int) -> None:
        self.timer, self._agenda, self._pace = timer, agenda, pace
        self._clocks, self._owners = dict[Item, Job](), dict[int, Item]()  # the owners are by the number of the clock

    def start(self, item: Item, now: float) -> None:
        self._clocks[item] = job = self.timer.start(now, item.left.pop(self, None) if item.left else None)
        self._owners[job[1]] = item
        self._agenda.due |= self._pace

    def stop(self, item: Item, now: float) -> None:
        if job := self._clocks.pop(item, None):
            del self._owners[job[1]]
            item.left = (item.left or {}) | {self: self.timer.stop(job, now)}
            self._agenda.due |= self._pace

    def ring(self, now: float) -> Item:
        """The item whose clock has just rung."""
        del self._clocks[item := self._owners.pop(self.timer.finish(now))]
        self._agenda.due |= self._pace
        return item


class Line:
    """The items in a stock, with the next to be taken first, and the clocks that they have there."""

    def __init__(self) -> None:
        self.entries: list[tuple[float, int, Item]] = []
        self.timeouts: list[Patience] = []

    def add(self, item: Item) -> None:
        insort(self.entries, (item.rank, item.number, item))

    def remove(self, item: Item | None) -> Item:
        """By default the next."""
        return self.entries.pop(bisect_left(self.entries, (item.rank, item.number)) if item else 0)[2]


class ShuffledLine(Line):
    """Each new item changes places with one at random, so every order is always equally likely."""

    def __init__(self, uniform: Callable[[], float]) -> None:
        super().__init__()
        self._uniform, self._places = uniform, dict[Item, int]()

    def _put(self, place: int, entry: tuple[float, int, Item]) -> None:
        self.entries[place], self._places[entry[2]] = entry, place

    def add(self, item: Item) -> None:
        self.entries.append(entry := (0.0, item.number, item))
        place = int(self._uniform() * len(self.entries))
        self._put(len(self.entries) - 1, self.entries[place])
        self._put(place, entry)

    def remove(self, item: Item | None) -> Item:
        self._put(self._places[item := item or self.entries[0][2]], self.entries[-1])
        del self.entries[-1], self._places[item]
        return item
