"""The instant work of a SimPy run. A task is tried only after something that it reads has changed."""

from collections.abc import Callable, Iterable
from typing import Any

from modelling.network.instance import Move

Task = tuple[Callable[[Any, float], Move | None], Any]  # a function of a subject and the time, and that subject


class Agenda:
    """Each task has a bit, the first the lowest, and `due` has those to be tried. At the start that is all of them.

    Attributes:
        tasks: By their bits.
        repeating: The bits of those that are due again after they have made a move.
        if_it_rises, if_it_falls: For each place of the state, the bits of the tasks that then become due.
    """

    def __init__(self, places: int) -> None:
        self.tasks: dict[int, Task] = {}
        self.due, self.repeating, self.if_it_rises, self.if_it_falls = 0, 0, [0] * places, [0] * places

    def add(
        self, task: Task, rising: Iterable[int] = (), falling: Iterable[int] = (), changing: Iterable[int] = ()
    ) -> int:
        """Add a task with the lowest priority so far, and the places that make it due. Return its bit."""
        bit, either_way = 1 << len(self.tasks), list(changing)
        self.tasks[bit] = task
        for place in (*rising, *either_way):
            self.if_it_rises[place] |= bit
        for place in (*falling, *either_way):
            self.if_it_falls[place] |= bit
        self.due |= bit
        return bit
