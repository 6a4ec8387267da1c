"""Whether a lowered model is a network of queues with a product form. One that only nearly is goes to the chain.

Each station has a stock of its own with room for all, and takes one item at a time. Every move passes one item on, or
none. Times are exponential, and no rate, chance or cash depends on the state. There are no rules and no conditions.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from modelling.arrays import Floats
from modelling.lowered.activities import Activity, Lowered, Timing
from modelling.network.instance import Amounts


class Queue(NamedTuple):
    """A station with its stock. `stock` and `busy` are places in the state."""

    name: str
    stock: int
    busy: int
    servers: float
    rate: float
    is_shared: bool


class Route(NamedTuple):
    """An event that takes an item from one queue to another, by their numbers. The outside comes after the last."""

    event: str
    source: int
    target: int
    weight: float  # its chance, or from the outside its rate


class QueueingNetwork(NamedTuple):
    """`population` is None if it is open."""

    queues: list[Queue]
    routes: list[Route]
    population: int | None

    @property
    def routing(self) -> Floats:
        """The weights from each queue to each, and if it is open, from and to the outside."""
        matrix = np.zeros([len(self.queues) + (self.population is None)] * 2)
        for _, source, target, weight in (route for route in self.routes if route.weight):
            matrix[source, target] += weight
        return matrix


def recognise(lowered: Lowered, start: Sequence[int]) -> QueueingNetwork | None:
    instance, outside = lowered.instance, len(lowered.instance.stations)
    if (
        instance.rules
        or instance.timeouts
        or instance.endings
        or not outside
        or not all(map(_is_plain, lowered.clocks))
    ):
        return None
    if any(station.interrupts for station in instance.stations) or not instance.is_staffed_steadily:
        return None
    population = None if instance.arrivals else sum(start)
    queues = [_queue(timing) for timing in lowered.clocks if timing.busy is not None]
    numbers = {queue.stock: number for number, queue in enumerate(queues)}
    most = math.inf if population is None else population
    has_room = all(stock.capacity is None or stock.capacity >= most for stock in instance.stocks)
    if not (has_room and len(numbers) == len(queues) == len(instance.stocks)) or population == 0:
        return None
    routes = []
    for timing in lowered.clocks:
        move = timing.part.move
        source = numbers[move.takes[0][0]] if move.takes else outside
        pace = 1 if move.takes else timing.part.clock.rate_in(())
        for outcome, chance in zip(move.outcomes, move.chances_in(()), strict=True):
            target = numbers[outcome.gives[0][0]] if outcome.gives else outside
            routes.append(Route(outcome.metric, source, target, pace * chance))
    is_leaking = population is not None and any(route.weight and route.target == outside for route in routes)
    return None if is_leaking else QueueingNetwork(queues, routes, population)


def _is_plain(timing: Timing) -> bool:
    clock, move, is_a_station = timing.part.clock, timing.part.move, timing.busy is not None
    is_poisson = clock.steady_rate and clock.distribution.is_exponential and not clock.seasons
    takes_rightly = _is_one(move.takes) and timing.servers > 0 if is_a_station else not move.takes
    gives_rightly = all(_is_one(outcome.gives) or not outcome.gives for outcome in move.outcomes)
    is_unconditional = move.when.constant and len(timing.activities) <= 2  # the second only loses an arrival
    is_fixed = is_unconditional and _is_steady(timing.activities[0])
    return bool(is_poisson and takes_rightly and gives_rightly and is_fixed)


def _is_one(amounts: Amounts) -> bool:
    return [count for _, count in amounts] == [1]


def _is_steady(activity: Activity) -> bool:
    values = (value for branch in activity.branches for value in (branch.chance, *branch.cash))
    return all(value is None or value.constant is not None for value in values)


def _queue(timing: Timing) -> Queue:
    part, ((stock, _),) = timing.part, timing.part.move.takes
    return Queue(part.name, stock, timing.busy or 0, timing.servers, part.clock.rate_in(()), timing.is_shared)
