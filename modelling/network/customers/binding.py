"""Binds and checks the keys that tell items apart: `[items]`, `order`, `serves`, `interrupts` and `[timeouts]`."""

from collections.abc import Sequence
from graphlib import CycleError, TopologicalSorter

from modelling.errors import did_you_mean, one_of
from modelling.network.customers.names import is_interrupted, own_event
from modelling.network.file.source import Place
from modelling.network.file.tables import Table, at
from modelling.network.instance import Move, Station, Stock
from modelling.network.scope import Scope
from modelling.reading.text import fold_name

ORDERS = ("first_come", "last_come", "random", "shortest")
_SHORT_FORMS = {"fifo": "first_come", "fcfs": "first_come", "lifo": "last_come", "lcfs": "last_come", "siro": "random"}


def _word(table: Table, key: str, words: Sequence[str], place: Place) -> str:
    """The first word is the default."""
    given = str(table.get(key, words[0]))
    known = {short: word for short, word in _SHORT_FORMS.items() if word in words} | {fold_name(w): w for w in words}
    with at(place):
        return known.get(fold_name(given)) or one_of(key, given, words)


def kinds_of(scope: Scope) -> dict[str, str]:
    """The kind of item in each stock that has one."""
    kinds: dict[str, str] = {}
    for kind, stocks, place in scope.parts("items"):
        if not stocks:
            raise place.error('needs the stocks that hold it, such as ["line"].')
        for stock in stocks:
            if stock in scope.tables.get("stations", ()):
                raise place.error(f"'{stock}' is a station. List only stocks: a reserved job holds its items anyway.")
            if stock not in scope.tables["stocks"]:
                raise place.error(f"'{stock}' is not a stock. {did_you_mean(stock, scope.tables['stocks'])}")
            if stock in kinds:
                raise place.error(f"lists '{stock}', which already holds {kinds[stock]}. A stock holds one kind, once.")
            kinds[stock] = kind
    return kinds


def with_discipline(stock: Stock, table: Table, place: Place, kinds: dict[str, str]) -> Stock:
    serves, order = _word(table, "serves", ("file_order", "first_come"), place), _word(table, "order", ORDERS, place)
    return stock._replace(order=order, serves_first_come=serves == "first_come", kind=kinds.get(stock.name, ""))


def check_timeout(move: Move) -> None:
    if (count := sum(count for _, count in move.takes)) != 1:
        advice = "Give it takes = { STOCK = 1 }." if not count else "If it needs more, test for that with `when`."
        cause = f"a timeout takes one item from one stock, the item whose clock rang. This takes {count}. {advice}"
        raise move.place.child("takes").error(cause)


def with_interruptions(scope: Scope, stocks: Sequence[Stock], stations: Sequence[Station]) -> tuple[Station, ...]:
    """The stations, with whom each interrupts, and what becomes of its own jobs if they are stopped."""
    numbers, found = {station.name: n for n, station in enumerate(stations)}, []
    for station, (name, table, place) in zip(stations, scope.parts("stations"), strict=True):
        listed, here = table.get("interrupts", []), place.child("interrupts")
        for n, other in enumerate(listed):
            if other not in numbers:
                raise here.error(f"'{other}' is not a station. {did_you_mean(other, numbers)}")
            if other in listed[:n]:
                raise here.error(f"lists '{other}' twice.")
            if shared := next((own.name for own in (station, stations[numbers[other]]) if own.shared), None):
                raise here.error(f'{shared} is shared, so its jobs hold nothing. Give it work_in_process = "reserved".')
        found.append(
            station._replace(
                interrupts=tuple(numbers[other] for other in listed),
                stopped=own_event(name, table, "interrupted") if is_interrupted(scope.tables, name) else "",
                resumes=_word(table, "interrupted", ("resume", "restart"), place) == "resume",
                item=_item_of(station.move, stocks, interrupts_itself=name in listed),
            )
        )
    _refuse_loops(stocks, found)
    _check_stocks(scope, stocks, found)
    return tuple(found)


def _item_of(move: Move, stocks: Sequence[Stock], *, interrupts_itself: bool) -> int | None:
    """The stock of the item that a job works on. A worker, which is always given back, is no such item."""
    taken = [stock for stock, _ in move.takes]
    orders = ("shortest", "last_come") if interrupts_itself else ("shortest",)
    ranked = [stock for order in orders for stock in taken if stocks[stock].order == order]
    passed = [stock for stock in taken if stock not in move.borrowed and not stocks[stock].serves_first_come]
    return next(iter([*ranked, *(stock for stock in passed if stocks[stock].kind), *passed]), None)


def _refuse_loops(stocks: Sequence[Stock], stations: Sequence[Station]) -> None:
    for number, station in enumerate(stations):
        is_ranked = station.item is not None and stocks[station.item].order in ("shortest", "last_come")
        if number in station.interrupts and not is_ranked:
            raise station.move.place.child("interrupts").error(
                f"{station.name} would stop its own jobs again and again, for ever. A station may list itself only if "
                'the stock of its items has order = "shortest" or "last_come".'
            )
        if number in station.interrupts and dict(station.move.takes)[station.item or 0] != 1:
            raise station.move.place.child("takes").error("must be one item, since the station interrupts itself.")
    try:
        TopologicalSorter({n: set(station.interrupts) - {n} for n, station in enumerate(stations)}).prepare()
    except CycleError as error:
        first, *others = (stations[number] for number in reversed(error.args[1]))
        circle = ", which interrupts ".join(station.name for station in others)
        cause = f"{first.name} interrupts {circle}. So they could stop each other for ever, with no time passing."
        raise first.move.place.child("interrupts").error(cause) from None


def _check_stocks(scope: Scope, stocks: Sequence[Stock], stations: Sequence[Station]) -> None:
    for number, (stock, (_, _, place)) in enumerate(zip(stocks, scope.parts("stocks"), strict=True)):
        takers = [station for station in stations if number in dict(station.move.takes)]
        names = " and ".join(f"{station.name}{' (shared)' * station.shared}" for station in takers) or "none"
        if stock.serves_first_come and (not takers or any(station.shared for station in takers)):
            cause = f"is for a stock of workers that reserved stations take from. The stations that do so: {names}."
            raise place.child("serves").error(cause)
        if stock.order != "shortest":
            continue
        if len(takers) != 1 or takers[0].shared:
            raise place.child("order").error(
                "shortest draws an item's work as it enters, so exactly one reserved station must take from the stock. "
                f"The stations that do so: {names}."
            )
        if takers[0].item != number or dict(takers[0].move.takes)[number] != 1:
            cause = "a job's time is that of its one item, so it must take one item in all from stocks under shortest."
            raise takers[0].move.place.child("takes").error(cause)
