"""The SimPy process that steps the schedules of a model."""

import math
from collections.abc import Callable

import simpy
from simpy.events import ProcessGenerator

from modelling.network.instance import Instance
from sim.calendar import Clock
from sim.network.books import Books
from sim.ties import TOLERANCE


def keep_time(
    env: simpy.Environment, instance: Instance, books: Books, settle: Callable[[float], None]
) -> ProcessGenerator:
    """Steps that fall together are made together, and before any clock that rings then."""
    bell, ends = Clock(env, -1, iter(())), [schedule.ends for schedule in instance.schedules]
    due, cycles = [own[0] for own in ends], [0] * len(ends)
    while (now := min(due)) < math.inf:
        env.next_step = now  # type: ignore[attr-defined]
        bell.ring_at(now, 0.0)
        yield bell.when_it_rings()
        bell.has_rung()
        books.move_on(now)
        for number, own in enumerate(ends):
            if due[number] <= now * (1 + TOLERANCE):
                step = (books.state[place := instance.step_place(number)] + 1) % len(own)
                books.change(place, step - books.state[place])
                cycles[number] += step == 0
                due[number] = own[step] + (cycles[number] and cycles[number] * own[-1])
        settle(now)
    env.next_step = math.inf  # type: ignore[attr-defined]
