"""Where items may truly leave a stock in another order than the file says, so that percentiles are not their own.

This looks for the ways in which people give each item a clock of its own without a timeout, and for a stock that only
counts items which are on their way through other parts of the model. It then shows the lines to write instead.
"""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from modelling.expressions.parsing import Node, keys_in
from modelling.expressions.ranges import Range, range_of
from modelling.network.file.tables import KEYS, SECTIONS, Table
from modelling.network.instance import Arrivals, Instance, Move, Station
from modelling.reading.toml_lines import as_lines

Sign = tuple[str, list[Arrivals | Station], bool]  # its words, the parts that show it, and whether it is in a rate


def overtaking_warnings(
    instance: Instance, ranges: Sequence[Range], subjects: Mapping[str, str], tables: Table | None
) -> list[str]:
    """`subjects` has the name to show for some stocks or kinds. `ranges` bounds each part of the state.

    With the `tables` of the user's own file, each warning ends with lines for that file.
    """
    found = []
    for place, stock in enumerate(instance.stocks):
        name = subjects.get(stock.name, stock.name)
        if ranges[place][1] <= 1 or not subjects.keys() & {stock.name, stock.kind}:
            continue
        if sign := next(_own_clocks(instance, ranges, place), None):
            doubt = f"items in {name} can overtake each other if each has a clock of its own: {sign[0]}"
            advice = tables and _for_own_clocks(instance, tables, place, sign)
        elif stock.name in subjects and (cause := next(_on_the_way(instance, ranges, place), None)):
            doubt = f"{name} may count items that can overtake each other on their way: {cause}"
            advice = tables and _as_a_kind(instance, tables, sorted(_stocks_on_the_way(instance, place)[0]))
        else:
            continue
        order = "first in, first out" if stock.order == "first_come" else f"the order {stock.order}"
        found.append(
            f"The percentiles assume {order}, but {doubt}. The mean wait holds in any order. The percentiles of an "
            f"item's own stay can differ from these by a factor of two or more. {advice or ''}".rstrip()
        )
    return found


def _for_own_clocks(instance: Instance, tables: Table, place: int, sign: Sign) -> str:
    _, parts, is_in_a_rate = sign
    stock, name = instance.stocks[place].name, parts[0].name
    if not is_in_a_rate:
        reserved = [f'[stations.{part.name}]\nwork_in_process = "reserved"' for part in parts]
        return _as_a_kind(instance, tables, [place], *reserved)
    section = "arrivals" if isinstance(parts[0], Arrivals) else "stations"
    given = tables[section][name]
    is_direct = parts[0].move.takes == ((place, 1),)
    kept = {key: value for key, value in given.items() if key in KEYS["timeouts"]} if is_direct else {}
    lines = as_lines(kept | _for_one_item(given, stock) | {"takes": {stock: 1}})
    servers = ' (If it stands for several servers, give it servers and work_in_process = "reserved".)'
    return (
        f"To give each item a clock of its own, write these lines in place of [{section}.{name}]"
        f"{'' if is_direct else ', and add what else should happen'}.{servers * (section == 'stations')}"
        f"\n[timeouts.{name}]\n{lines}"
    )


def _for_one_item(part: Table, stock: str) -> dict[str, Any]:
    """The clock of one item, from that of all together."""
    if "rate" not in part:
        return {"mean_time": f"({part['mean_time']}) * {stock}"}
    factors = [factor.strip() for factor in str(part["rate"]).split("*")]
    if factors.count(stock) != 1 or not all(re.fullmatch(r"[\w.]+", factor) for factor in factors):
        return {"rate": f"({part['rate']}) / {stock}"}
    return {"rate": " * ".join(factor for factor in factors if factor != stock) or 1}


def _as_a_kind(instance: Instance, tables: Table, places: list[int], *changes: str) -> str:
    stocks = [instance.stocks[place] for place in places]
    used = [*SECTIONS, *(name for section in SECTIONS for name in tables.get(section, ()))]
    kind = next((stock.kind for stock in stocks if stock.kind), "")
    new = next(name for n in range(len(used) + 1) if (name := "item" + "_" * n) not in used)
    lines = [*changes, *([] if kind else [f"[items]\n{as_lines({new: [stock.name for stock in stocks]})}"])]
    return "\n".join(
        [f"For an item's own time in the system, use --waits {kind or new}{', with:' if lines else '.'}", *lines]
    )


def _own_clocks(instance: Instance, ranges: Sequence[Range], place: int) -> Iterator[Sign]:
    """The signs that several items in this stock are timed at once.

    If any one may be taken, that is just what exponential clocks of their own would do.
    """
    parts: list[Arrivals | Station] = [*instance.arrivals, *instance.stations]
    takers = [part for part in parts if any(place in dict(move.takes) for move in _moves_of(instance, part.name))]
    shared = [part for part in takers if isinstance(part, Station) and part.shared and part.servers != 0]
    name, with_it, against_it = instance.stocks[place].name, _companions(instance, place), _opposites(instance, place)
    is_random = instance.stocks[place].order == "random"
    for station in shared:
        is_as_meant = is_random and station.servers is None and station.clock.distribution.is_exponential
        if _finishes_out_of_order(station) and not is_as_meant:
            yield (
                f"{station.name} works on several at once, and whichever job finishes takes the next",
                [station],
                False,
            )
        elif instance.stocks[place].order != "first_come" and not station.clock.distribution.is_exponential:
            yield f"{station.name} takes its item only at the finish, and that may be a newer one", [station], False
    triggers = {stock for rule in instance.rules if place in dict(rule.takes) for stock in rule.used_up} - {place}
    for part in parts:
        if (isinstance(part, Station) and not part.shared) or (is_random and part.clock.distribution.is_exponential):
            continue  # a reserved station takes its item as a job starts
        if part not in takers and not any(triggers & dict(way.gives).keys() for way in part.move.outcomes):
            continue
        for other in sorted(map(int, set(keys_in(part.clock.rate)))):
            if other in (place, *with_it) and _can_be_higher(part.clock.rate, ranges, other, (2, math.inf), (1, 1)):
                yield f"the rate of {part.name} rises with {instance.stocks[other].name}", [part], True
            elif other in against_it and _can_be_higher(part.clock.rate, ranges, other, (0, 0), (1, math.inf)):
                cause = f"the rate of {part.name} rises as {instance.stocks[other].name} falls, and so with {name}"
                yield cause, [part], True
    if len(shared) > 1:
        yield f"{shared[0].name} and {shared[1].name} work on them side by side", [*shared], False


def _can_be_higher(rate: Node, ranges: Sequence[Range], place: int, here: Range, there: Range) -> bool:
    """Whether a rate can be higher with a stock in one range than with it in another."""
    if max(here[0], there[0]) > (most := ranges[place][1]):
        return False
    first, second = ([*ranges[:place], (low, min(high, most)), *ranges[place + 1 :]] for low, high in (here, there))
    return range_of(rate, first)[1] > range_of(rate, second)[0]


def _on_the_way(instance: Instance, ranges: Sequence[Range], place: int) -> Iterator[str]:
    """The signs of overtaking between the moves that give to this stock and those that take from it."""
    stocks, moves = _stocks_on_the_way(instance, place)
    for station in instance.stations:
        if not station.shared and station.move in moves and _finishes_out_of_order(station):
            yield f"{station.name} has several servers"
    for stock in sorted(stocks):
        yield from (cause for cause, _, _ in _own_clocks(instance, ranges, stock))
        if instance.stocks[stock].order != "first_come":
            yield f"the order of {instance.stocks[stock].name} is {instance.stocks[stock].order}"
        if len(takers := [move.name for move in moves if stock in move.used_up]) > 1:
            yield f"they leave {instance.stocks[stock].name} by {takers[0]} or by {takers[1]}"
    for move in moves:
        if len({frozenset(stocks & dict(outcome.gives).keys()) for outcome in move.outcomes}) > 1:
            yield f"the outcomes of {move.name} send them different ways"
    entries = [dict(outcome.gives).keys() for move in instance.moves for outcome in move.outcomes]
    if len({frozenset(stocks & given) for given in entries if place in given}) > 1:
        yield "they enter by different stocks"


def _stocks_on_the_way(instance: Instance, place: int) -> tuple[set[int], list[Move]]:
    """The stocks and moves between those that gain an item along with this stock, and the moves that take from it."""
    last_moves = [move for move in instance.moves if place in dict(move.takes)]
    first_moves = [move for move in instance.moves if any(place in dict(way.gives) for way in move.outcomes)]
    others = [move for move in instance.moves if move not in (*first_moves, *last_moves)]
    ahead, behind = _companions(instance, place), set[int]()
    for move in last_moves:
        behind |= (move.used_up | set(map(int, keys_in(move.when.tree)))) - {place}
    for _ in others:  # no route is longer than that
        for move in others:
            given = {stock for outcome in move.outcomes for stock, _ in outcome.gives} - move.borrowed
            if move.used_up & ahead:
                ahead |= given
            if given & behind:
                behind |= move.used_up
    stocks = (ahead & behind) - {place}
    return stocks, [move for move in instance.moves if move.used_up & stocks]


def _companions(instance: Instance, place: int) -> set[int]:
    """The other stocks that some move gives to as it gives to this one."""
    companions = set[int]()
    for move in instance.moves:
        for outcome in move.outcomes:
            if place in (given := dict(outcome.gives)):
                companions |= given.keys() - move.borrowed
    return companions - {place}


def _opposites(instance: Instance, place: int) -> set[int]:
    """The stocks that gain an item as this one loses it, or lose one as it gains, such as its free places."""
    opposites = set[int]()
    for move in instance.moves:
        given = {stock for outcome in move.outcomes for stock, _ in outcome.gives} - move.borrowed
        if place in given:
            opposites |= move.used_up
        if place in move.used_up:
            opposites |= given
    return opposites - {place}


def _moves_of(instance: Instance, name: str) -> list[Move]:
    """An activity's own move, and any fallbacks."""
    return [move for move in instance.moves if move.activity == name]


def _finishes_out_of_order(station: Station) -> bool:
    return station.servers not in (0, 1) and station.clock.distribution.name != "deterministic"
