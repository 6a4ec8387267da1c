"""What the search for states needs beside the lowered model: the phases of the clocks, and the lists of their jobs.

A state of the chain is the model's state, then a list of jobs for each clock that needs one, then its stage. A job is
known by its kind: its phase, or the branch with which it is blocked. A list is kept oldest first where the order
can matter. Otherwise it is sorted, so that the chain has fewer states.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats, Ints
from modelling.errors import TooLargeError
from modelling.lowered.activities import Activity, Branch, Lowered, Timing
from modelling.lowered.tables import UNLIMITED, Tables, Tabulated, record

MAX_PHASES = 10_000
MAX_LIST = 5000
_MOST_NOTES = 100_000
# The stages of a state. At the last, and those after it, the instant activity with that number is about to draw.
SETTLED, CHOOSING_PHASE, AT_FIRST_INSTANT = range(3)
FIRST_ENDING = -2  # the stage of a state in which the first ending holds. Those of the others go down from it
# The kinds of a clock's jobs are 1 to its number of phases, and then these two, counted on from there.
UNDECIDED, FIRST_BLOCKED = 1, 2

JOBS = record("phases first_phase list list_end ordered")  # of one clock. Its list is a run of places in the state
# A *script* lists the branches of one move. The scripts make a tree: each note has its own `step`, the note before it,
# its first `child` and its next `sibling`. A step below zero says that the next branch is for the job at −1 − step in a
# list. Note 0 is the empty script, and its step counts the notes. A script for which there was no room is NONE.
NOTE = record("step before child sibling")


class Chain(NamedTuple):
    """A model, as the compiled search takes it.

    `phase_rows[first_phase + kind]` is the first of a kind's rows in `phase_steps`, which have the next kind (zero for
    the end) and its rate. The rows of the undecided kind have the chances of each first phase.

    The first `telling` parts of a state decide the rest. If those are only the stocks, there are no instant moves.
    `all_awake` has the bits of every check that can matter.
    """

    tables: Tables
    counter: int
    telling: int
    has_lists: bool
    jobs: np.ndarray
    phase_rows: Ints
    phase_steps: Floats
    all_awake: Ints
    cuts: Ints
    floors: Ints


class Scratch(NamedTuple):
    """Working room, and the sums over the states that were expanded.

    Each successor has a rate, and the branch that was `followed` to it. `flows` and `cash` have a place for each event.
    `cash` then has the reward of the last state. `drifts` has how fast each part of the state changes, by all moves,
    whether they pass a cut or not. With no cuts it is empty. So is `notes`, unless each successor's script is wanted.
    """

    successors: Ints
    rates: Floats
    followed: Ints
    flows: Floats
    cash: Floats
    averages: Floats
    drifts: Floats
    scripts: Ints
    notes: np.ndarray


class Layout:
    """Makes the tables for one model, with some parts of its state cut off above a level, or below one.

    The stock at the place `counter` is emptied whenever a clock rings, so it shows what the last event gave.
    If `noted` is given, each move gets its script, and the jobs that these places count are kept in order.
    """

    def __init__(
        self,
        lowered: Lowered,
        cuts: Mapping[int, int],
        floors: Mapping[int, int],
        counter: int = -1,
        noted: Collection[int] | None = None,
    ) -> None:
        self._noted, self.notes = noted or (), np.zeros(0 if noted is None else _MOST_NOTES, NOTE)
        self.instance, self.model, self._cuts = (instance := lowered.instance), Tabulated(lowered), cuts
        tables, places = self.model.tables(), range(len(instance.state_names))
        self.events = list(lowered.counted)
        self.width, self._successors = len(places), 1 + len(self.events)
        self._phase_rows, self._phase_steps = [0], list[tuple[int, float]]()
        jobs = [self._jobs(timing) for timing in lowered.clocks]
        has_lists, self.width = self.width > len(places), self.width + 1
        is_plain = not (has_lists or lowered.instant or instance.schedules or instance.endings)
        self.chain = Chain(
            tables,
            counter,
            len(instance.stocks) if is_plain else self.width,
            has_lists,
            np.array(jobs, JOBS),
            np.array(self._phase_rows, dtype=np.int64),
            np.array(self._phase_steps, dtype=float),
            tables.awake.copy(),
            np.array([cuts.get(place, UNLIMITED) for place in places], dtype=np.int64),
            np.array([floors.get(place, 0) for place in places], dtype=np.int64),
        )
        tables.awake[:] = 0

    def scratch(self) -> Scratch:
        return Scratch(
            np.empty((self._successors, self.width), dtype=np.int64),
            np.empty(self._successors),
            np.empty(self._successors, dtype=np.int64),
            np.zeros(len(self.events)),
            np.zeros(len(self.events) + 1),
            np.zeros(len(self.instance.averaged)),
            np.zeros(len(self.instance.state_names) if self._cuts else 0),
            np.zeros(self._successors, dtype=np.int64),
            self.notes,
        )

    def script(self, note: int) -> list[tuple[Activity, Branch, int | None]]:
        """Each branch with its activity, and its job if that is in a list. A job that gets blocked moves no items."""
        steps, found, job = [], list[tuple[Activity, Branch, int | None]](), None
        while note > 0:
            steps.append(int(self.notes[note]["step"]))
            note = int(self.notes[note]["before"])
        rows = zip(self.model.lowered.activities, self.chain.tables.activities["branches"].tolist(), strict=True)
        known = {first + n: (own, branch) for own, first in rows for n, branch in enumerate(own.branches)}
        for step in reversed(steps):
            found += [(*known[step], job)] if step in known else []
            job = -1 - step if step < 0 else None
        return found

    def _jobs(self, timing: Timing) -> tuple[int, ...]:
        part, branches = timing.part, timing.activities[0].branches
        if (count := part.clock.distribution.phase_count or 0) > MAX_PHASES:
            raise part.move.place.error(
                f"has {count:,} phases, and an exact solution takes {MAX_PHASES:,}. Simulate it.", TooLargeError
            )
        phases, first_phase = part.clock.distribution.phases(), len(self._phase_rows) - 2
        for steps in (*phases.steps, phases.start):
            self._phase_steps += [(phase + 1, rate) for phase, rate in steps]
            self._phase_rows.append(len(self._phase_steps))
        # The counts of busy and blocked servers do not say in which phases the jobs are, or with which branches.
        needs_a_list = count > 1 or (timing.can_block and (len(branches) > 1 or timing.busy in self._noted))
        drops_the_newest = timing.is_shared and count > 1 and timing.servers != 1
        ordered = drops_the_newest or timing.order_matters or timing.busy in self._noted
        servers = min(timing.servers, self._cuts.get(-1 if timing.busy is None else timing.busy, UNLIMITED))
        if (length := int(servers) * needs_a_list) > MAX_LIST:
            raise TooLargeError(f"{part.name} has too many jobs in process to follow each exactly. Simulate it.")
        self.width += length
        distinct = length if ordered else min(length, count)
        self._successors += distinct * (max(map(len, phases.steps)) + len(branches)) + len(phases.start)
        return count, first_phase, self.width - length, self.width, ordered
