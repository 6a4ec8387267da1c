"""The single items of a compiled run, as arrays of records. `items.py` moves them.

Items that came together and are still alike make one *lot*, so a large batch costs no more than one item. A lot is
known by its row, and row 0 stands for none. A lot is in a line, or in a list: the free lots, those that a job or a move
holds, or those that are about to enter a line. The `next` of row 0 is never read, so it may be written
to when a list begins.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.lowered.activities import Activity, Kind
from modelling.lowered.tables import NONE, Tabulated, record
from modelling.network.file.limits import MAX_ITEMS
from sim.compiled.world import World
from sim.network.clocks import choosers_of
from sim.wait_counts import BINS, as_row

FIRST_COME, LAST_COME, RANDOM, SHORTEST = range(4)
_ORDERS = {"first_come": FIRST_COME, "last_come": LAST_COME, "random": RANDOM, "shortest": SHORTEST}
NOTHING = 0  # This and the next six say what a branch does to items.
MOVE = 1  # takes and gives
TIMEOUT = 2  # takes the item that rang, and gives
FAILURE = 3  # times that item afresh
START = 4  # takes for a job
FINISH = 5  # gives what a job held
STOP = 6  # puts back what a job held
NEW, TO_THE_FRONT, IN_ITS_RANK = range(3)  # how a lot enters its line

# The fields are those of `sim.network.lines.Item`. `work_at` is the clock at which its `work` holds, or NONE.
# It came to its stock in a `slice` of the day, and to the system in its `first_slice`.
LOT = record("next count stock number work_at entry slice first_slice", "born rank came waited work")
# One for each place of the state. Its `heap` is NONE if it has no line. `source` is the stream that shuffles it, or the
# clock that draws its work. `is_single` says that each item needs a lot of its own. `wait` and `time` are rows of STAY.
LINE = record("heap order source kind is_single wait time timeouts timeouts_end")
ROLE = record("role clock exit")  # one for each branch. `exit` is its place in the sums, or NONE
# One for each clock. `paused` is the heap of stopped work with no item. `rivals` marks rows of RIVAL.
STATION = record("item resumes may_stop paused rivals rivals_end")
RIVAL = record("activity stock")
# `limits` marks times, each of which has two places in the sums. `total` is a place there too, or NONE.
STAY = record("bins total limits limits_end")
# `entering` is the first lot of that list, `then` a check that must come next, and `at` the place of a job to stop.
ITEM_RUN = record("free spare reserve entering entries then at columns is_new is_sliced slice", "unit")


class Items(NamedTuple):
    """A lot's *tag* is its row times `columns`. That is its job's tag in a line, and tag + n is for its nth timeout.

    Attributes:
        patience: By tag, what was left of a timeout's clock when the item was taken.
        timeouts: The clocks of each line's timeouts.
        sums: The instance's `item_sums`, with a row for each slice.
        bins: For each stay with percentiles and each slice, the three rows of `sim.wait_counts`.
        totals: For each of those, the sum of the times.
    """

    run: np.ndarray
    lots: np.ndarray
    patience: Floats
    lines: np.ndarray
    timeouts: Ints
    roles: np.ndarray
    stations: np.ndarray
    rivals: np.ndarray
    stays: np.ndarray
    limits: Floats
    sums: Floats
    bins: Floats
    totals: Floats


class ItemKeeper:
    """Makes the tables for one run, and does for it what compiled code cannot. `heaps` is how many it needs."""

    def __init__(self, model: Tabulated, start: Sequence[int], unit: float, slices: int) -> None:
        self._model, self._instance = model, (instance := model.instance)
        self._first_heap = len(instance.clocked) + len(model.lowered.counted)
        self.heaps = len(instance.lined) + len(instance.clocked)
        lines, timeouts = self._lines()
        if sum(start[stock] for stock in instance.lined if lines[stock]["is_single"]) > MAX_ITEMS:
            raise instance.too_many_items(instance.whole_state(start))
        run, lots = np.zeros(1, ITEM_RUN), np.zeros(1, LOT)
        run["columns"], run["then"], run["unit"] = 1 + (lines["timeouts_end"] - lines["timeouts"]).max(), NONE, unit
        # A move needs at most one new lot for each stock that it takes from, and two for each that it gives to.
        run["reserve"], run["is_new"], lots["work_at"] = 3 * len(instance.lined) + 1, 1, NONE
        run["is_sliced"], stays, limits, binned = instance.is_sliced, [], list[float](), 0
        for subject, percentiles, times in instance.stays:
            total = self._place_of_total(subject)
            stays.append((binned if percentiles else NONE, total, len(limits), len(limits) + len(times)))
            limits, binned = limits + [time for _, time in times], binned + bool(percentiles)
        tables = lines, timeouts, self._roles(), *self._stations(), np.array(stays, STAY), np.array(limits, float)
        books = (
            np.zeros((slices, len(instance.item_sums))),
            np.zeros((binned * slices, 3, BINS)),
            np.zeros(binned * slices),
        )
        self.items = Items(run, lots, np.zeros(0), *tables, *books)

    def _place_of_total(self, name: str) -> int:
        sums = self._instance.item_sums
        return sums.index(f"{name} total time") if f"{name} total time" in sums else NONE

    def _lines(self) -> tuple[np.ndarray, Ints]:
        instance, clocks = self._instance, self._model.lowered.clocks
        lines, timeouts = np.zeros(len(instance.state_names), LINE), list[int]()
        stays, kinds = {stay.subject: n for n, stay in enumerate(instance.stays)}, [own.kind for own in instance.stocks]
        stations = list(enumerate(instance.stations))
        lines["heap"] = NONE
        for heap, place in enumerate(instance.lined, self._first_heap):
            stock, own = instance.stocks[place], [n for n, timing in enumerate(clocks) if timing.each == place]
            source = next((len(instance.arrivals) + n for n, station in stations if station.item == place), NONE)
            source = len(clocks) + choosers_of(instance).index(stock.name) if stock.order == "random" else source
            is_ranked = any(station.item == place and n in station.interrupts for n, station in stations)
            is_single = bool(own) or is_ranked or stock.order in ("random", "shortest")
            timed = stays.get(stock.name, NONE), stays.get(stock.kind, NONE), len(timeouts), len(timeouts) + len(own)
            kind = kinds.index(stock.kind) if stock.kind else NONE
            lines[place] = heap, _ORDERS[stock.order], source, kind, is_single, *timed
            timeouts += own
        return lines, np.array(timeouts, dtype=np.int64)

    def _role(self, activity: Activity) -> int:
        if activity.clock is not None and self._model.lowered.clocks[activity.clock].each is not None:
            return FAILURE if activity.is_loss else TIMEOUT
        touched = {place for branch in activity.branches for place, _ in (*branch.updates, *activity.move.takes)}
        may_be_stopped = activity.clock is not None and self._model.lowered.clocks[activity.clock].may_be_stopped
        if touched.isdisjoint(self._instance.lined) and not may_be_stopped:
            return NOTHING
        roles = {Kind.START: START, Kind.STOP: STOP, Kind.FINISH: FINISH, Kind.DELIVERY: FINISH}
        return roles.get(activity.kind, MOVE)

    def _roles(self) -> np.ndarray:
        tables = self._model.tables()
        roles = np.zeros(len(tables.branches), ROLE)
        for activity, row in zip(self._model.lowered.activities, tables.activities, strict=True):
            way_out = self._place_of_total(activity.move.activity)
            roles[row["branches"] : row["branches_end"]] = self._role(activity), activity.clock or 0, way_out
        return roles

    def _stations(self) -> tuple[np.ndarray, np.ndarray]:
        instance, instant = self._instance, self._model.lowered.instant
        stations, rivals = np.zeros(len(instance.clocked), STATION), list[tuple[int, int]]()
        starts = {n: [stock for stock, _ in own.move.takes] for n, own in enumerate(instant) if own.kind == Kind.START}
        for clock, part in enumerate(instance.stations, len(instance.arrivals)):
            first = len(rivals)
            for worker in [stock for stock, _ in part.move.takes if instance.stocks[stock].serves_first_come][:1]:
                sharing = {number: taken for number, taken in starts.items() if worker in taken}
                rivals += [(n, next((own for own in taken if own != worker), NONE)) for n, taken in sharing.items()]
            item, paused = NONE if part.item is None else part.item, self._first_heap + len(instance.lined) + clock
            stations[clock] = item, part.resumes, bool(part.stopped), paused, first, len(rivals)
        return stations, np.array(rivals, RIVAL)

    def with_enough_lots(self, world: World) -> World:
        """The run stops when few lots are free. Their number is then doubled."""
        run, old = self.items.run[0], self.items.lots
        if run["spare"] >= run["reserve"]:
            return world
        if len(old) > MAX_ITEMS:
            raise self._instance.too_many_items(world.books.state.tolist())
        lots = np.concatenate([old, np.zeros(min(len(old), MAX_ITEMS - len(old)) + 2 * run["reserve"], LOT)])
        lots["next"][len(old) :] = [*range(len(old) + 1, len(lots)), run["free"]]
        run["free"], run["spare"], tags = len(old), run["spare"] + len(lots) - len(old), len(lots) * run["columns"]
        self.items = self.items._replace(lots=lots, patience=np.resize(self.items.patience, tags))
        return world._replace(timers=world.timers._replace(places=np.resize(world.timers.places, tags)))

    def close(self, world: World) -> list[tuple[Floats, list[Floats]]]:
        """For each slice, the sums and the bins since the last close."""
        items, now, rows = self.items, world.timers.run[0]["now"], list[Floats]()
        for number in np.flatnonzero(items.stays["bins"] != NONE):
            oldest = 0.0
            for line in items.lines[self._instance.lined]:
                first, size, _ = world.timers.heaps[line["heap"]]
                if size and number in (line["wait"], line["time"]):
                    lots = items.lots[world.timers.jobs["tag"][first : first + size] // items.run[0]["columns"]]
                    times = lots["waited"] + (now - lots["came"]) if line["wait"] == number else now - lots["born"]
                    oldest = max(oldest, float(times.max()))
            for _ in items.sums:
                rows.append(as_row(items.totals[len(rows)], oldest, items.bins[len(rows)]))
        found = [(sums.copy(), rows[number :: len(items.sums)]) for number, sums in enumerate(items.sums)]
        items.sums[:] = items.bins[:] = items.totals[:] = 0
        return found
