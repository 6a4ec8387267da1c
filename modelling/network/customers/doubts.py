"""What in a model's customers rules out an exact solution, and what is likely to be a mistake."""

from collections.abc import Callable, Collection, Iterator, Mapping

from modelling.errors import some_of
from modelling.network.endings import at_the_end
from modelling.network.instance import Instance, Station, with_derived

_MANY_LEFT = 0.05  # a share of the items


def beyond_a_chain(instance: Instance) -> Iterator[str]:
    """Why counts of items and the phases of jobs do not make a Markov chain."""
    for stock in instance.stocks:
        if stock.order == "shortest":
            yield f"{stock.name}.order is shortest"
        if stock.serves_first_come:
            yield f"{stock.name}.serves is first_come"
    for timeout in instance.timeouts:
        if not timeout.clock.distribution.is_exponential:
            yield f"the timeout {timeout.name} is {timeout.clock.distribution.name}, not exponential"
    for station in instance.stations:
        if station.stopped and not station.clock.distribution.is_exponential:
            yield f"{station.name} is interrupted, and its jobs are {station.clock.distribution.name}, not exponential"


def never_empty(instance: Instance, is_ever_empty: Callable[[int], bool]) -> list[str]:
    """Warnings for last-come stocks with timed items. `is_ever_empty` takes the place of a stock."""
    return [
        f"{stock.name} is last come, first served, and was never empty, so the items at its bottom may never leave. "
        f"{stock.name}.wait and the time of a kind count their time too. Percentiles and within count only those "
        "who leave."
        for place, stock in enumerate(instance.stocks)
        if stock.order == "last_come" and (stock.kind or stock.name in instance.timed) and not is_ever_empty(place)
    ]


def likely_mistakes(instance: Instance, named: Collection[str]) -> Iterator[str]:
    """`named` has the metrics that the file or the study names."""
    for station in instance.stations:
        yield from _of_interruptions(instance, station, named)
        yield from _of_serving(instance, station)
    yield from _of_gaps(instance)


def _of_interruptions(instance: Instance, station: Station, named: Collection[str]) -> Iterator[str]:
    move = station.move
    for other in (instance.stations[number] for number in station.interrupts):
        if not dict(move.takes).keys() & dict(other.move.takes).keys() and move.when.constant is not None:
            yield (
                f"{move.place.child('interrupts')}: has no effect on {other.name}, whose jobs hold nothing that "
                f"{station.name} takes. Let both take from one stock of workers, and give the worker back."
            )
        if other.stopped in named and instance.stations.index(other) < instance.stations.index(station):
            yield (
                f"{other.name} stands before {station.name} in the file, so it can start a job that is stopped in the "
                f"same instant. {other.stopped} counts those too. Put {station.name} first."
            )
    used_up = (instance.stocks[stock] for stock in sorted(move.used_up) if station.stopped)
    for stock in (stock for stock in used_up if stock.capacity is not None):
        yield (
            f"No job of {station.name} can be interrupted while {stock.name} is full, since its item would not fit "
            "back. If that is not meant, remove the capacity, and limit the arrivals with `when`."
        )
    if not (station.resumes or station.stopped):
        yield f"{move.place.child('interrupted')}: has no effect, since no station lists {station.name} in interrupts."


def _of_serving(instance: Instance, station: Station) -> Iterator[str]:
    taken, stocks = [stock for stock, _ in station.move.takes], instance.stocks
    for worker in (stock for stock in taken if stocks[stock].serves_first_come):
        first = next((stock for stock in taken if stock != worker), None)
        if first in station.move.borrowed and station.item not in (None, first):
            yield (
                f"{station.move.place.child('takes')}: {stocks[worker].name} goes by who came first to "
                f"{stocks[first].name}, which seems to hold workers too. Write {stocks[station.item or 0].name} first."
            )
        elif station.servers == 1 < stocks[worker].start:
            yield (
                f"{station.move.place}: has one server, so only one of the {stocks[worker].start} in "
                f"{stocks[worker].name} can work there at a time. For a pool, give it that many servers."
            )
        if worker not in station.move.borrowed:
            yield (
                f"{station.move.place.child('takes')}: {stocks[worker].name} has serves, but {station.name} does not "
                "give it back. That key belongs on the stock of workers. For a line of items, use order."
            )


def _of_gaps(instance: Instance) -> Iterator[str]:
    """Items that pass through a stock which their kind does not list would leave the system, and come again as new."""
    stocks, left_for = instance.stocks, set[tuple[str, int]]()
    for move in instance.moves:
        for outcome in move.outcomes:
            given = {stock for stock, _ in outcome.gives if not stocks[stock].kind} - move.borrowed
            left_for |= {(kind, stock) for kind in instance.leaving(move, outcome) for stock in given}
    for move in instance.moves:
        taken, kinds = move.used_up, {stocks[stock].kind for stock, _ in move.takes}
        new = {stocks[stock].kind for outcome in move.outcomes for stock, _ in outcome.gives} - kinds
        is_from_outside = any(move.activity == arrivals.name for arrivals in instance.arrivals)
        for kind, stock in sorted(left_for) if not is_from_outside else ():
            if kind in new and stock in taken:
                yield (
                    f"{kind} does not list {stocks[stock].name}. So an item that goes there leaves the system, and "
                    f"{move.name} brings it back as a new one. If it is still in the system, add the stock in [items]."
                )


def left_at_the_end(instance: Instance, values: Mapping[str, float]) -> Iterator[str]:
    """A warning for each kind and each line of which many items are still present when a run ends."""
    moves = instance.moves
    lines = {stock for move in moves for stock, _ in move.takes} - {stock for move in moves for stock in move.borrowed}
    kinds = dict.fromkeys(stock.kind for stock in instance.stocks if stock.kind)
    flows = (pair for pair in instance.derived if pair[0].removesuffix(".flow") in kinds)
    known, found = with_derived(flows, values), []
    for name in (*kinds, *(own.name for n, own in enumerate(instance.stocks) if n in lines and not own.kind)):
        if items := instance.items_through(name, known):
            left = items - known[f"{name}.flow"] if name in kinds else known[at_the_end(name)]
            found += [f"{left / items:.0%} of those in {name}"] * (left > _MANY_LEFT * items)
    if found:
        yield (
            f"Many items are still present when a run ends: {some_of(found, ', ')}. Each counts with its time so far, "
            "and as a miss in within(...). So their waits and times are shorter than they would turn out to be."
        )
