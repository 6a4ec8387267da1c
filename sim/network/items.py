"""Follows the single items of a SimPy run from stock to stock, and times them."""

from collections.abc import Callable, Mapping

from modelling.arrays import Floats
from modelling.network.file.limits import MAX_ITEMS
from modelling.network.instance import Amounts, Instance
from sim.network.books import Books
from sim.network.lines import Item, Line, ShuffledLine
from sim.network.stopwatch import Stopwatch
from sim.network.timers import Timer


class Items:
    """Each stock that needs it has a line, which always holds as many items as the stock's level says.

    Attributes:
        watches: For each stock or kind that is timed.
        work_drawn_by: For each stock under `shortest`, the timer that draws its items' work.
    """

    def __init__(
        self, instance: Instance, books: Books, uniforms: Mapping[str, Callable[[], float]], unit: float
    ) -> None:
        self._instance, self._books, self._is_timing = instance, books, bool(instance.timed)
        self._stocks = stocks = instance.stocks
        shuffled = {n: ShuffledLine(uniforms[stocks[n].name]) for n in instance.lined if stocks[n].order == "random"}
        self.lines: dict[int, Line] = {n: shuffled.get(n) or Line() for n in instance.lined}
        self.work_drawn_by: dict[int, Timer] = {}
        self._sums, self._entries, self._present = dict.fromkeys(instance.item_sums, 0.0), 0, 0
        self.watches = {stay.subject: Stopwatch(stay, self._sums, unit) for stay in instance.stays}
        self._totals = {name.removesuffix(" total time"): name for name in self._sums if name.endswith(" total time")}

    def take(self, amounts: Amounts, now: float, chosen: Item | None = None) -> list[Item]:
        """The next items in these stocks, or the one that is `chosen`."""
        taken = []
        for stock, count in amounts:
            line = self.lines.get(stock)
            while line and count:
                taken.append(item := line.remove(chosen))
                item.waited, count = item.waited + (now - item.came), count - 1
                for patience in line.timeouts:
                    patience.stop(item, now)
        return taken

    def end_waits(self, items: list[Item], now: float, *, by_timeout: bool = False) -> None:
        for item in items:
            if watch := self.watches.get(self._stocks[item.stock].name):
                watch.record(item.waited, now, by_timeout=by_timeout)

    def pass_on(
        self, items: list[Item], amounts: Amounts, now: float, activity: str, *, by_timeout: bool = False
    ) -> None:
        """The first item taken of a kind is the first given. Any more are new, and those left over leave."""
        self._present -= len(items)
        for stock, count in amounts:
            if stock in self.lines:
                items = self._give(items, stock, count, now)
        for item in items if self._is_timing else ():
            if kind := self._stocks[item.stock].kind:
                if kind in self.watches:
                    self.watches[kind].record(now - item.born, now, by_timeout=by_timeout)
                if activity in self._totals:
                    self._sums[self._totals[activity]] += now - item.born

    def _give(self, items: list[Item], stock: int, count: int, now: float) -> list[Item]:
        """Return the items that are left over."""
        self._present += count
        if self._present > MAX_ITEMS:
            raise self._instance.too_many_items(self._books.state)
        kind, births, others = self._stocks[stock].kind, [now] * count, []
        passed, sign = 0, -1 if self._stocks[stock].order == "last_come" else 1
        for item in items:
            if kind and passed < count and self._stocks[item.stock].kind == kind:
                births[passed], passed = item.born, passed + 1
            else:
                others.append(item)
        for born in births:
            self._entries += 1
            self._enter(Item(stock, born, self._entries, sign * self._entries), now)
        return others

    def put_back(self, items: list[Item], now: float, *, keep_ranks: bool) -> None:
        """The items of a stopped job go to the front of their lines, in the order that they had."""
        for item in reversed(items):
            self._entries += 1
            item.rank = item.rank if keep_ranks else -self._entries
            self._enter(item, now)

    def _enter(self, item: Item, now: float) -> None:
        if item.stock in self.work_drawn_by:
            worker = self.work_drawn_by[item.stock]
            item.work, item.work_at = item.work if item.work_at is worker else worker.draw(), worker
            item.rank = item.work
        item.came = now
        (line := self.lines[item.stock]).add(item)
        for patience in line.timeouts:
            patience.start(item, now)

    def close(self, now: float) -> tuple[list[float], list[Floats]]:
        """The sums and the bins since the last close."""
        stocks, bins, sums = self._stocks, [], list(self._sums.values())
        waiting = [item for line in self.lines.values() for _, _, item in line.entries]
        for subject, watch in self.watches.items():
            if watch.has_bins:
                waits = [own.waited + (now - own.came) for own in waiting if stocks[own.stock].name == subject]
                bins.append(
                    watch.close(waits + [now - own.born for own in waiting if stocks[own.stock].kind == subject])
                )
        self._sums.update(dict.fromkeys(self._sums, 0.0))
        return sums, bins
