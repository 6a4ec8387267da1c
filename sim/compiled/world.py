"""One run of a lowered model, as arrays of records."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.lowered.tables import NONE, Tables, Tabulated, record
from sim.network.clocks import is_paced, season_table
from sim.streams import BLOCK
from sim.ties import is_discrete

_FIRST_ROOM = 4  # jobs in a heap
_PADDING = 72  # draws, so that streams which keep pace do not compete for one line of the cache

# `seasons` and `seasons_end` mark a run of columns in the table of seasons.
TIMER = record("paced discrete seasons seasons_end started is_set", "carry pace work since since_carry dropped")
JOB = record("number tag", "end carry began")  # with a `tag` above zero it stands for items: see `items.py`
# Of jobs: one for each clock, then one for those blocked with each event, and then any for items.
HEAP = record("first size room")
# A node of a tournament has the first to ring of the two below it. The leaves are the clocks. A time is kept as the
# whole number with the same bits, which sorts the same way and is quicker to compare.
NODE = record("clock due")
LEVEL = record("time_at top highest", "since area square holding_cost")
# `ending` is the one that has ended the run. If it `discounts`, money times its `weight` adds to the present `value`.
RUN = record(
    "first_rule rung stop unsettled instant_moves jobs events tag ending discounts",
    "now carry next_step discount_rate weight value",
)
TURN = record("cycles", "due")  # of a schedule


class Timers(NamedTuple):
    """All that decides when the clocks ring. `run` has one record, and `used` the next draw of each stream.

    `places` says where in its heap the job with each tag is. The run's `tag` is that of the last job that ended.
    """

    run: np.ndarray
    timers: np.ndarray
    heaps: np.ndarray
    jobs: np.ndarray
    tournament: np.ndarray
    seasons: Floats
    draws: Floats
    used: Ints
    places: Ints
    turns: np.ndarray


class Books(NamedTuple):
    """The state, and what is added up: for each place, each level of a stock, each event and each average."""

    state: Ints
    levels: np.ndarray
    time_at: Floats
    counts: Floats
    cash: Floats
    integrals: Floats


class World(NamedTuple):
    tables: Tables
    timers: Timers
    books: Books


def new_world(model: Tabulated, start: Sequence[int], tops: Sequence[int], more_heaps: int) -> World:
    """A run at time zero, before any clock has started. For `tops`, see `Setup`."""
    idle = [0] * (len(model.instance.state_names) - len(start))
    levels, events = np.zeros(len(start) + len(idle), LEVEL), len(model.lowered.counted)
    levels["top"] = [*tops, *[0] * (len(levels) - len(tops))]
    levels["time_at"] = np.cumsum(levels["top"] + 1) - levels["top"] - 1
    levels["holding_cost"][: len(start)] = [stock.holding_cost for stock in model.instance.stocks]
    state, time_at = np.array([*start, *idle], dtype=np.int64), np.zeros(sum(tops) + len(levels))
    books = Books(state, levels, time_at, np.zeros(events), np.zeros(events), np.zeros(len(model.instance.averaged)))
    return World(model.tables(), _new_timers(model, more_heaps), books)


def _new_timers(model: Tabulated, more_heaps: int) -> Timers:
    parts = model.instance.clocked
    run, timers = np.zeros(1, RUN), np.zeros(len(parts), TIMER)
    run["unsettled"], run["first_rule"] = 1, sum(timing.can_block for timing in model.lowered.clocks)
    run["ending"], run["weight"] = NONE, 1
    timers["paced"] = [is_paced(part, model.instance) for part in parts]
    timers["discrete"] = [is_discrete(part.clock.distribution) for part in parts]
    seasons = [
        season_table(part.clock.seasons if paced else None) for part, paced in zip(parts, timers["paced"], strict=True)
    ]
    timers["seasons_end"] = np.cumsum(lengths := [table.shape[1] for table in seasons])
    timers["seasons"] = timers["seasons_end"] - lengths
    heaps = np.zeros(len(parts) + len(model.lowered.counted) + more_heaps, HEAP)
    heaps["first"], heaps["room"] = _FIRST_ROOM * np.arange(len(heaps)), _FIRST_ROOM
    tournament = np.zeros(2 << (len(parts) - 1).bit_length(), NODE)
    tournament["due"] = np.float64(math.inf).view(np.int64)
    tournament["clock"][len(tournament) // 2 :] = np.arange(len(tournament) // 2)
    turns = np.array([(0, schedule.ends[0]) for schedule in model.instance.schedules], TURN)
    run["next_step"] = turns["due"].min(initial=math.inf)
    streams = len(parts) + len(model.instance.stream_names)
    return Timers(
        run,
        timers,
        heaps,
        np.zeros(_FIRST_ROOM * len(heaps), JOB),
        tournament,
        np.ascontiguousarray(np.concatenate(seasons, axis=1)),
        np.empty((streams, BLOCK + _PADDING)),
        np.zeros(streams, dtype=np.int64),
        np.zeros(1, dtype=np.int64),
        turns,
    )


def with_more_room(world: World) -> World:
    """The same world, in which each full heap has twice the room."""
    old, heaps = world.timers, world.timers.heaps.copy()
    heaps["room"] *= 1 + (heaps["size"] == heaps["room"])
    heaps["first"] = np.cumsum(heaps["room"]) - heaps["room"]
    jobs = np.zeros(int(heaps["room"].sum()), JOB)
    for before, first, size in zip(old.heaps["first"], heaps["first"], heaps["size"], strict=True):
        jobs[first : first + size] = old.jobs[before : before + size]
    return world._replace(timers=old._replace(heaps=heaps, jobs=jobs))
