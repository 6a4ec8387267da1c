"""Finds the states that the start can reach, breadth first, with a hash table to know each again."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np

from analytic.network.tables import UNDECIDED, Chain, Layout, Scratch
from analytic.network.transitions import ANYTHING, expand, settle
from modelling.arrays import Floats, Ints
from modelling.compiling.decorators import allocation_free, inlined, slices
from modelling.compiling.deferred import by_python, is_on_disk, python_is_sooner
from modelling.errors import TooLargeError

MAX_STATES = 3_000_000
MAX_NUMBERS = 250_000_000  # in all states and moves together, which is about a gigabyte
ORIGIN = 0  # the state before the first instant moves. It leads to the true start
u = np.uint64
_MOST_STATES: ContextVar[int] = ContextVar("most_states", default=MAX_STATES)


@contextmanager
def states_limited_to(most: int) -> Iterator[None]:
    """For a caller that would rather have no exact value than wait for a large chain."""
    token = _MOST_STATES.set(min(most, _MOST_STATES.get()))
    try:
        yield
    finally:
        _MOST_STATES.reset(token)


class TooManyStates(TooLargeError):
    """The chain passes a limit on its size."""


class Graph(NamedTuple):
    """The states, and from each its moves in compressed rows. `sizes` has the number of states found so far.

    A move past the cut on some part of the state has the target −1 − that part's place. `rewards` is each state's
    cash, less its running cost: per unit of time, or for a state that takes no time, per visit. `scripts` has
    that of each move, or is empty.
    """

    sizes: Ints
    states: Ints
    slots: Ints
    rows: Ints
    targets: Ints
    rates: Floats
    rewards: Floats
    scripts: Ints


def search(layout: Layout, start: Sequence[int], most: int = MAX_STATES) -> tuple[Graph, Scratch]:
    """The whole graph, and sums in which each state had weight 1. So they show what can happen at all."""
    sc, width, clocks = layout.scratch(), layout.width, layout.chain.jobs
    most = min(most, _MOST_STATES.get())
    graph, done = _with_room(None, layout, 256 + len(sc.rates), 1024 + len(sc.rates)), 0
    graph.states[ORIGIN] = [*start, *[0] * (width - len(start) - 1), -1]
    for jobs in clocks[: len(layout.instance.arrivals)]:
        graph.states[ORIGIN, jobs["list"] : jobs["list_end"]] = jobs["phases"] + UNDECIDED
    step = next(slices(most, 50 * width * len(clocks))).stop
    while done < (found := int(graph.sizes[0])):
        moves = int(graph.rows[done])
        if found > most or found * width + 3 * moves > MAX_NUMBERS:
            raise TooManyStates(
                f"The chain has more than {min(found, most):,} states, which is too many to solve exactly."
            )
        states, room = len(graph.states), len(graph.rates)
        if found + len(sc.rates) > states or moves + len(sc.rates) > room:
            grown = (
                max(size, min(3 * size, need * (3 if found < 500_000 else 2)))
                for size, need in ((states, found), (room, moves))
            )
            graph = _with_room(graph, layout, *(size + len(sc.rates) for size in grown))
        if _is_small(found):
            done = by_python(_visit, layout.chain, sc, graph, np.empty(0), done, done + 20)
        else:
            done = _visit(layout.chain, sc, graph, np.empty(0), done, done + step)
        if layout.chain.tables.fault[0]:
            layout.model.raise_fault(layout.chain.tables, TooLargeError)
    moves = int(graph.rows[done])
    parts = (
        graph.rows[: done + 1],
        graph.targets[:moves],
        graph.rates[:moves],
        graph.rewards[:done],
        graph.scripts[:moves],
    )
    return Graph(graph.sizes, graph.states[:done], graph.slots[:0].copy(), *parts), sc


def _is_small(states: int) -> bool:
    """Whether Python would be done before the compiled code was ready."""
    return states <= 3000 and python_is_sooner(_visit) and (states <= 250 or not is_on_disk(_visit))


def _without_moves(states: Ints) -> Graph:
    """Enough of a graph to visit these states again."""
    none, rows = np.empty(0, dtype=np.int32), np.zeros(len(states), dtype=np.int64)
    return Graph(np.array([len(states)], dtype=np.int64), states, none, rows, none, np.empty(0), np.empty(0), none)


def sums(layout: Layout, states: Ints, weights: Floats) -> Scratch:
    """The flows, cash and averages, if each state has this probability, or this rate of visits if it takes no time."""
    sc, graph = layout.scratch(), _without_moves(states)
    if _is_small(len(weights)):
        by_python(_visit, layout.chain, sc, graph, weights, 0, len(weights))
        return sc
    for part in slices(len(weights), 50 * layout.width * len(layout.chain.jobs)):
        _visit(layout.chain, sc, graph, weights, part.start, part.stop)
    return sc


def terms(layout: Layout, states: Ints) -> Floats:
    """A row for each state, with what it adds to the flows, the cash and the averages of `sums`."""
    sc, graph, ones = layout.scratch(), _without_moves(states), np.ones(len(states))
    parts = sc.flows, sc.cash[:-1], sc.averages
    found = np.empty((len(ones), sum(map(len, parts))))
    for number, row in enumerate(found):
        sc.flows[:] = sc.cash[:] = sc.averages[:] = 0
        _visit(layout.chain, sc, graph, ones, number, number + 1)
        np.concatenate(parts, out=row)
    return found


def _with_room(old: Graph | None, layout: Layout, states: int, moves: int) -> Graph:
    slots = 1 << (2 * states).bit_length()
    keeps_slots = old is not None and len(old.slots) == slots
    graph = Graph(
        old.sizes if old else np.ones(1, dtype=np.int64),
        np.empty((states, layout.width), dtype=np.int32),
        old.slots if old and keeps_slots else np.zeros(slots, dtype=np.int32),
        np.zeros(states + 1, dtype=np.int64),
        np.empty(moves, dtype=np.int32),
        np.empty(moves),
        np.empty(states),
        np.empty(moves if len(layout.notes) else 0, dtype=np.int32),
    )
    if old:  # only what is used is copied, since memory that is never touched costs nothing
        found, made = int(old.sizes[0]), int(old.rows.max())
        for name, used in {
            "states": found,
            "rows": found + 1,
            "targets": made,
            "rates": made,
            "rewards": found,
            "scripts": made,
        }.items():
            getattr(graph, name)[:used] = getattr(old, name)[:used]
        if not keeps_slots:
            arguments = graph.states, graph.slots, layout.chain.telling, found
            by_python(_fill_slots, *arguments) if _is_small(found) else _fill_slots(*arguments)
    return graph


@inlined
def _slot(states: Ints, slots: Ints, y: Ints, telling: int) -> int:
    """Where this state's number is kept, or else the empty slot for it. The origin, number zero, is never looked up."""
    code = u(0)
    for place in range(telling):
        code = (code + u(y[u(place)])) * u(0x9E3779B97F4A7C15)
    mask = u(len(slots) - 1)
    at = (code >> u(32)) & mask
    while slots[at]:
        known, differs = states[u(slots[at])], False
        for place in range(telling):
            differs |= known[u(place)] != y[u(place)]
        if not differs:
            break
        at = (at + u(1)) & mask
    return int(at)


@allocation_free
def _fill_slots(states: Ints, slots: Ints, telling: int, count: int) -> None:
    for number in range(1, count):
        slots[u(_slot(states, slots, states[number], telling))] = number


@allocation_free
def _visit(c: Chain, sc: Scratch, graph: Graph, weights: Floats, first: int, end: int) -> int:
    """Expand these states, and return how far that went. With no `weights`, add what they lead to to the graph."""
    x, building, is_plain = sc.successors[-1], len(weights) == 0, c.telling < sc.successors.shape[1]
    for number in range(first, end):
        found, move = graph.sizes[0], graph.rows[number]
        is_full = found + len(sc.rates) > len(graph.states) or move + len(sc.rates) > len(graph.rates)
        if number == found or c.tables.fault[0] or (building and is_full):
            return number
        weight = 1.0 if building else weights[number]
        if weight == 0:
            continue
        for place in range(len(x)):
            x[u(place)] = sc.successors[0, u(place)] = graph.states[number, u(place)]
        sc.cash[-1], sc.rates[0], sc.followed[0] = 0, 1, ANYTHING
        for n in range(1 if number == ORIGIN else expand(c, sc, x, weight)):
            y = sc.successors[n]
            # Where the stocks decide the rest, only a new state needs that worked out.
            slot = u(_slot(graph.states, graph.slots, y, c.telling) if building and is_plain else 0)
            is_known = is_plain and (not building or graph.slots[slot] != 0)
            if not is_known:
                settle(c, sc, n, weight * sc.rates[n])
            if building:
                graph.targets[move] = graph.slots[slot] if is_known else _number_of(c, graph, y)
                graph.rates[move] = sc.rates[n]
                if len(graph.scripts):
                    graph.scripts[move] = sc.scripts[n]
                move += 1
            for place in range(0 if building else min(len(sc.drifts), c.telling)):
                sc.drifts[u(place)] += weight * sc.rates[n] * (y[u(place)] - x[u(place)])
        if building:
            graph.rows[number + 1], graph.rewards[number] = move, sc.cash[-1]
    return end


@inlined
def _number_of(c: Chain, graph: Graph, y: Ints) -> int:
    for place in range(len(c.cuts)):
        if not c.floors[u(place)] <= y[u(place)] <= c.cuts[u(place)]:
            return -1 - place
    slot = u(_slot(graph.states, graph.slots, y, c.telling))
    if graph.slots[slot] == 0:
        graph.slots[slot] = number = graph.sizes[0]
        graph.sizes[0] += 1
        for place in range(len(y)):
            graph.states[number, u(place)] = y[u(place)]
    return int(graph.slots[slot])
