"""Where items may leave a stock out of order, so that percentiles found first in, first out are not their own.

A model file does not tell items apart. So this looks for the ways in which people give each item a clock of its own,
and for a stock that only counts items which are on their way through other parts of the model.
"""

import math
from collections.abc import Iterator, Mapping, Sequence

from modelling.expressions.parsing import Node, keys_in
from modelling.expressions.ranges import Range, range_of
from modelling.network.instance import Instance, Move, Station


def overtaking_warnings(instance: Instance, ranges: Sequence[Range], places: Mapping[str, int]) -> list[str]:
    """For the stocks with these names and places. `ranges` bounds each part of the state."""
    return list(filter(None, (_warning(instance, ranges, place, name) for name, place in places.items())))


def _warning(instance: Instance, ranges: Sequence[Range], place: int, name: str) -> str | None:
    if ranges[place][1] <= 1:
        return None
    if cause := next(_own_clocks(instance, ranges, place), None):
        doubt = f"items in {name} can overtake each other if each has a clock of its own: {cause}"
    elif cause := next(_on_the_way(instance, ranges, place), None):
        doubt = f"{name} may count items that can overtake each other on their way: {cause}"
    else:
        return None
    return (
        f"The percentiles assume first in, first out, but {doubt}. The mean wait holds in any order. "
        "The percentiles of an item's own stay can differ from these by a factor of two or more."
    )


def _own_clocks(instance: Instance, ranges: Sequence[Range], place: int) -> Iterator[str]:
    """The signs that several items in this stock are timed at once."""
    takers = [
        part for part in instance.clocked if any(place in dict(move.takes) for move in _moves_of(instance, part.name))
    ]
    shared = [part for part in takers if isinstance(part, Station) and part.shared and part.servers != 0]
    for station in shared:
        if _finishes_out_of_order(station):
            yield f"{station.name} works on several at once, and whichever job finishes takes the oldest"
    name, with_it, against_it = instance.stocks[place].name, _companions(instance, place), _opposites(instance, place)
    triggers = {stock for rule in instance.rules if place in dict(rule.takes) for stock in _passed_on(rule)} - {place}
    for part in instance.clocked:
        if isinstance(part, Station) and not part.shared:
            continue  # it takes the oldest item as a job starts
        if part not in takers and not any(triggers & dict(way.gives).keys() for way in part.move.outcomes):
            continue
        for other in sorted(map(int, set(keys_in(part.clock.rate)))):
            if other in (place, *with_it) and _can_be_higher(part.clock.rate, ranges, other, (2, math.inf), (1, 1)):
                yield f"the rate of {part.name} rises with {instance.stocks[other].name}"
            elif other in against_it and _can_be_higher(part.clock.rate, ranges, other, (0, 0), (1, math.inf)):
                yield f"the rate of {part.name} rises as {instance.stocks[other].name} falls, and so with {name}"
    if len(shared) > 1:
        yield f"{shared[0].name} and {shared[1].name} work on them side by side"


def _can_be_higher(rate: Node, ranges: Sequence[Range], place: int, here: Range, there: Range) -> bool:
    """Whether a rate can be higher with a stock in one range than with it in another."""
    if max(here[0], there[0]) > (most := ranges[place][1]):
        return False
    first, second = ([*ranges[:place], (low, min(high, most)), *ranges[place + 1 :]] for low, high in (here, there))
    return range_of(rate, first)[1] > range_of(rate, second)[0]


def _on_the_way(instance: Instance, ranges: Sequence[Range], place: int) -> Iterator[str]:
    """The signs of overtaking between the moves that give to this stock and those that take from it."""
    stocks, moves = _route(instance, place)
    for station in instance.stations:
        if not station.shared and station.move in moves and _finishes_out_of_order(station):
            yield f"{station.name} has several servers"
    for stock in sorted(stocks):
        yield from _own_clocks(instance, ranges, stock)
        if len(takers := [move.name for move in moves if stock in _passed_on(move)]) > 1:
            yield f"they leave {instance.stocks[stock].name} by {takers[0]} or by {takers[1]}"
    for move in moves:
        if len({frozenset(stocks & dict(outcome.gives).keys()) for outcome in move.outcomes}) > 1:
            yield f"the outcomes of {move.name} send them different ways"
    entries = [dict(outcome.gives).keys() for move in instance.moves for outcome in move.outcomes]
    if len({frozenset(stocks & given) for given in entries if place in given}) > 1:
        yield "they enter by different stocks"


def _route(instance: Instance, place: int) -> tuple[set[int], list[Move]]:
    """The stocks and moves between those that gain an item along with this stock, and the moves that take from it."""
    last_moves = [move for move in instance.moves if place in dict(move.takes)]
    first_moves = [move for move in instance.moves if any(place in dict(way.gives) for way in move.outcomes)]
    others = [move for move in instance.moves if move not in (*first_moves, *last_moves)]
    ahead, behind = _companions(instance, place), set[int]()
    for move in last_moves:
        behind |= (_passed_on(move) | set(map(int, keys_in(move.when.tree)))) - {place}
    for _ in others:  # no route is longer than that
        for move in others:
            given = {stock for outcome in move.outcomes for stock, _ in outcome.gives} - _borrowed(move)
            if _passed_on(move) & ahead:
                ahead |= given
            if given & behind:
                behind |= _passed_on(move)
    stocks = (ahead & behind) - {place}
    return stocks, [move for move in instance.moves if _passed_on(move) & stocks]


def _companions(instance: Instance, place: int) -> set[int]:
    """The other stocks that some move gives to as it gives to this one."""
    companions = set[int]()
    for move in instance.moves:
        for outcome in move.outcomes:
            if place in (given := dict(outcome.gives)):
                companions |= given.keys() - _borrowed(move)
    return companions - {place}


def _opposites(instance: Instance, place: int) -> set[int]:
    """The stocks that gain an item as this one loses it, or lose one as it gains, such as its free places."""
    opposites = set[int]()
    for move in instance.moves:
        given = {stock for outcome in move.outcomes for stock, _ in outcome.gives} - _borrowed(move)
        if place in given:
            opposites |= _passed_on(move)
        if place in _passed_on(move):
            opposites |= given
    return opposites - {place}


def _borrowed(move: Move) -> set[int]:
    """The stocks that a move takes from and always gives back to, such as workers."""
    return {stock for stock, _ in move.takes if all(stock in dict(outcome.gives) for outcome in move.outcomes)}


def _passed_on(move: Move) -> set[int]:
    return {stock for stock, _ in move.takes} - _borrowed(move)


def _moves_of(instance: Instance, name: str) -> list[Move]:
    """An activity's own move, and any fallbacks."""
    return [move for move in instance.moves if move.name.partition(".")[0] == name]


def _finishes_out_of_order(station: Station) -> bool:
    return station.servers not in (0, 1) and station.clock.distribution.name != "deterministic"
