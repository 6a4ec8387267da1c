"""Where items may leave a stock out of order, so that percentiles found first in, first out are not their own.

A model file does not tell items apart. So this looks for the ways in which people give each item a clock of its own,
and for a stock that only counts items which are on their way through other parts of the model.
"""

from collections.abc import Iterator, Sequence

from modelling.network.expressions import keys_in
from modelling.network.instance import Instance, Move, Station
from modelling.network.ranges import Range, range_of


def overtaking_warning(instance: Instance, ranges: Sequence[Range], place: int, name: str) -> str | None:
    """For the stock at this place, which is called `name`. `ranges` bounds each part of the state."""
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
    for part in takers:
        if isinstance(part, Station) and not part.shared:
            continue  # it takes the oldest item as a job starts
        for other in sorted({place, *_companions(instance, place)} & set(keys_in(part.clock.rate))):
            at_one, higher = (
                [*ranges[:other], levels, *ranges[other + 1 :]] for levels in ((1, 1), (2, ranges[other][1]))
            )
            if ranges[other][1] > 1 and range_of(part.clock.rate, higher)[1] > range_of(part.clock.rate, at_one)[0]:
                yield f"the rate of {part.name} rises with {instance.stocks[other].name}"
    if len(shared) > 1:
        yield f"{shared[0].name} and {shared[1].name} work on them side by side"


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
