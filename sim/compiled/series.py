"""Calls the kernel again and again: for one slice of the day after another, and for one run after another.

It starts each run itself, since a return to Python costs as much as some hundreds of events.
"""

import math
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import allocation_free, inlined
from modelling.lowered.tables import NONE, record
from sim.compiled import items as following
from sim.compiled.item_tables import Items
from sim.compiled.kernel import change, run_until
from sim.compiled.world import Books, Timers, World
from sim.network.run_streams import HEADS
from sim.streams import BLOCK
from sim.ties import TOLERANCE

u = np.uint64
# It makes the runs from `first` to before `last`, and is at `run`. That stops at the time `until`, and is then over if
# it `is_the_end`. The present `slice` has gone on `since` some time, after so many `cycles`. It `is_at_edge` until
# all that ties with its start has happened.
PLAN = record("first last run is_new is_the_end slice cycles is_at_edge", "until since")
_STEPS_TO_BEGIN = 20


class Sheets(NamedTuple):
    """A row for each slice. The first four stand in for those of the `Books`. For the last two, see `Ended`."""

    time_at: Floats
    counts: Floats
    cash: Floats
    integrals: Floats
    areas: Floats
    squares: Floats
    durations: Floats
    endings: Floats
    left: Floats


class Series(NamedTuple):
    """`plan` has one record.

    Attributes:
        edges: When each slice ends. If the last is finite, they then repeat.
        head_lengths, blocks, heads: For each stream: see `sim/network/run_streams.py`. The length is NONE if the stream
            is never used. `blocks` has the number of the block that is in `heads`.
        start, awake: The state and the checks at time zero.
        lengths, events: Those of each run.
        unused: It takes the sums over time at an edge, which are not kept.
    """

    plan: np.ndarray
    edges: Floats
    head_lengths: Ints
    blocks: Ints
    heads: Floats
    start: Ints
    awake: Ints
    lengths: Floats
    events: Ints
    sheets: Sheets
    unused: Floats


@allocation_free
def carry_on(w: World, items: Items | None, s: Series, steps: int) -> bool:
    """Take about so many steps. Return whether all runs are over, or one has got to the time `until` and is not."""
    t, c, books = w
    plan, run, sheets = s.plan[0], c.run[0], s.sheets
    while steps > 0 and not (run["stop"] or t.fault[0]):
        if plan["run"] == plan["last"]:
            return True
        if plan["is_new"]:
            run["stop"] = not _has_heads(s)
            if not run["stop"]:
                _begin(w, s)
                if items is not None:
                    items.run[0]["is_new"], items.run[0]["entering"], items.run[0]["then"] = 1, 0, NONE
            continue
        n, before = u(plan["slice"]), run["events"]
        if items is not None:
            items.run[0]["slice"] = plan["slice"]
        # A slice ends just too soon for a tie, so all that happens at its edge belongs to the next.
        edge = (s.edges[n] + (plan["cycles"] * s.edges[-1] if plan["cycles"] else 0.0)) * (1 - 4 * TOLERANCE)
        time_at, integrals = sheets.time_at[n], sheets.integrals[n]
        if plan["is_at_edge"]:
            edge, time_at, integrals = plan["since"] * (1 + 8 * TOLERANCE), s.unused, s.unused
        own = Books(books.state, books.levels, time_at, sheets.counts[n], sheets.cash[n], integrals)
        if not run_until(World(t, c, own), items, min(edge, plan["until"]), steps):
            return False
        steps -= run["events"] - before + _STEPS_TO_BEGIN
        if plan["is_at_edge"] and run["ending"] == NONE:
            if edge >= plan["until"]:
                return True
            # The slice's time is counted again from its start, so that no sliver of the state before belongs to it.
            plan["is_at_edge"], run["now"] = 0, plan["since"]
            for level in books.levels:
                level["area"], level["square"], level["since"] = 0.0, 0.0, plan["since"]
            continue
        _close(own, sheets, n, run["now"])
        sheets.durations[n], plan["since"] = sheets.durations[n] + (run["now"] - plan["since"]), run["now"]
        if run["ending"] == NONE and edge < plan["until"]:
            plan["slice"], plan["is_at_edge"] = (plan["slice"] + 1) % len(s.edges), 1
            plan["cycles"] += plan["slice"] == 0
        elif run["ending"] == NONE and not plan["is_the_end"]:
            return True
        else:
            if items is not None and run["ending"] == NONE:
                following.end(t, c, items)
            _note_the_end(w, s, n)
    return False


@inlined
def _has_heads(s: Series) -> bool:
    for stream in range(len(s.blocks)):
        length = s.head_lengths[u(stream)]
        if length > 0 and s.blocks[u(stream)] != s.plan[0]["run"] // (HEADS // length):
            return False
    return True


@inlined
def _begin(w: World, s: Series) -> None:
    """Put all back as it is at time zero."""
    (t, c, books), plan, run = w, s.plan[0], w.timers.run[0]
    plan["is_new"], plan["slice"], plan["cycles"], plan["is_at_edge"], plan["since"] = 0, 0, 0, 0, 0.0
    run["rung"], run["unsettled"], run["instant_moves"], run["jobs"], run["events"], run["ending"] = 0, 1, 0, 0, 0, NONE
    run["now"], run["carry"], run["weight"], run["next_step"] = 0.0, 0.0, 1.0, math.inf
    for place in range(len(s.start)):
        books.state[u(place)], books.levels[u(place)]["since"] = s.start[u(place)], 0.0
    for word in range(len(s.awake)):
        t.awake[u(word)] = s.awake[u(word)]
    for timer in c.timers:
        timer["is_set"], timer["carry"], timer["pace"], timer["work"] = 0, 0.0, 0.0, 0.0
        timer["since"], timer["since_carry"] = 0.0, 0.0
    for heap in c.heaps:
        heap["size"] = 0
    for node in c.tournament:
        node["due"] = np.float64(math.inf).view(np.int64)
    for number in range(len(c.turns)):
        turn = c.turns[u(number)]
        turn["cycles"], turn["due"] = 0, t.ends[u(t.schedules[u(number)]["ends"])]
        run["next_step"] = min(run["next_step"], turn["due"])
    for stream in range(len(s.blocks)):
        if s.head_lengths[u(stream)] != NONE:
            _load_head(c, s, stream, plan["run"])


@inlined
def _load_head(c: Timers, s: Series, stream: int, run: int) -> None:
    """It goes to the end of the stream's block. With none, Python supplies the run's own stream."""
    length = s.head_lengths[u(stream)] * (run > 0)
    c.used[u(stream)] = BLOCK - length
    if length == 0:
        c.run[0]["stop"] = 1
        return
    head, draws = s.heads[u(stream), run % (HEADS // length) * length :], c.draws[u(stream), BLOCK - length :]
    for n in range(length):
        draws[u(n)] = head[u(n)]


@inlined
def _close(books: Books, sheets: Sheets, n: np.uint64, now: float) -> None:
    for place in range(len(books.state)):
        change(books, place, 0, now)
        level = books.levels[u(place)]
        sheets.areas[n, u(place)] += level["area"]
        sheets.squares[n, u(place)] += level["square"]
        level["area"], level["square"] = 0.0, 0.0


@inlined
def _note_the_end(w: World, s: Series, n: np.uint64) -> None:
    plan, run = s.plan[0], w.timers.run[0]
    if run["ending"] != NONE:
        s.sheets.endings[n, u(run["ending"])] += 1
    for place in range(len(s.start)):
        s.sheets.left[n, u(place)] += w.books.state[u(place)]
    s.lengths[u(plan["run"] - plan["first"])], s.events[u(plan["run"] - plan["first"])] = run["now"], run["events"]
    plan["run"], plan["is_new"], run["events"] = plan["run"] + 1, 1, 0
    for stream in range(len(s.blocks)):
        w.timers.used[u(stream)] = 0  # so that Python supplies no draws before the next run has begun
