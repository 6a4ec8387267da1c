"""The metrics of items as trees, and what a run must time or add up for them.

Means come from Little's law wherever it holds. They then need no item to be followed, and those that are still present
at the end of a run cannot bias them.
"""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from modelling.expressions.parsing import Node, name_node, number_node
from modelling.metrics import Labels
from modelling.network.customers.names import places_of_names, questions
from modelling.network.endings import at_the_end
from modelling.network.file.source import Place, Source
from modelling.network.instance import Instance, Stay
from modelling.network.scope import Scope
from modelling.waits import mean_name

Terms = list[tuple[int, str]]  # each a count times a metric


class Route(NamedTuple):
    """Some stocks of one kind, whose items never go to its other stocks or come from there."""

    kind: str
    stocks: frozenset[int]


def with_item_metrics(instance: Instance, scope: Scope, labels: Labels) -> Instance:
    """The instance with its `stays` and `exits`, and with only these metrics as `derived`."""
    stays, derived, exits = _stays(scope, labels), [], []
    run = stays.pop(labels.run, Stay(labels.run)) if labels.run else None
    for name in (name for stay in stays.values() for name, _ in stay.limits):
        derived.append((name, _ratio([(1, f"{name} met")], [(1, f"{name} met"), (1, f"{name} missed")])))
    ways_out: dict[Route, dict[str, Terms]] = {route: {} for route in _routes(instance)}
    for move, (route, ways) in itertools.product(instance.moves, ways_out.items()):
        for outcome in move.outcomes if route.stocks & dict(move.takes).keys() else ():
            if count := instance.leaving(move, outcome).get(route.kind):
                ways.setdefault(move.activity, []).append((count, outcome.metric))
    for kind in labels.kinds:
        routes = [route for route in ways_out if route.kind == kind]
        derived.append((f"{kind}.mean", _sum(_present(instance, routes))))
        derived.append((f"{kind}.flow", _sum(t for own in routes for terms in ways_out[own].values() for t in terms)))
        left = [(n, at_the_end(name.removesuffix(".mean"))) for n, name in _present(instance, routes) if run]
        derived.append((f"{kind}.time", _ratio([(1, f"{kind}.mean")], [(1, f"{kind}.flow"), *left])))
    for name in (move.name for move in instance.own_moves if labels.kinds):
        if f"{name}.time" in labels.of_kind("time"):
            routes = [route for route, ways in ways_out.items() if name in ways]
            is_the_only_way = all(len(ways_out[route]) == 1 and not _may_keep(instance, route) for route in routes)
            exits += [] if is_the_only_way else [name]
            times = _present(instance, routes) if is_the_only_way else [(1, f"{name} total time")]
            derived.append((f"{name}.time", _ratio(times, [term for own in routes for term in ways_out[own][name]])))
    instance = replace(instance, stays=tuple(stays.values()), run=run, exits=tuple(exits), derived=tuple(derived))
    return _for_slices(instance, labels) if instance.is_sliced else instance


def without_timing(instance: Instance) -> Instance:
    """The metrics that need items to be timed, or money to be discounted, become undefined."""
    lost = [*instance.item_sums, *(name for stay in instance.stays for name, _ in stay.percentiles)]
    return _without_whole_runs(replace(instance, stays=(), exits=()), lost)


def _without_whole_runs(instance: Instance, lost: Iterable[str] = ()) -> Instance:
    """The present value, and all that is asked about the length of a run but its mean, become undefined too."""
    run, discount = instance.run, instance.discount
    lost = [*lost, *(run.metrics if run else ()), *(discount[:1] if discount else ())]
    derived = (*((name, _ratio([], [])) for name in lost), *instance.derived)
    return replace(instance, run=run and Stay(run.subject), discount=None, derived=derived)


def _for_slices(instance: Instance, labels: Labels) -> Instance:
    """Every kind is timed, and every stock from which something takes."""
    stays, taken = {stay.subject: stay for stay in instance.stays}, {n for own in instance.moves for n, _ in own.takes}
    subjects = [*labels.kinds, *(stock.name for n, stock in enumerate(instance.stocks) if n in taken)]
    means = {mean_name(labels, name): name for name in subjects} | {f"{name}.time": name for name in instance.exits}
    derived = dict(instance.derived) | {f"{stock.name}.wait": _ratio([], []) for stock in instance.stocks}
    derived |= {mean: _ratio([(1, f"{name} total time")], [(1, f"{name} items")]) for mean, name in means.items()}
    stays |= {name: Stay(name) for name in subjects if name not in stays}
    return _without_whole_runs(replace(instance, stays=tuple(stays.values()), derived=tuple(derived.items())))


def _routes(instance: Instance) -> list[Route]:
    """A move that takes items of a kind joins all the stocks of that kind that it takes from or gives to."""
    routes = [Route(stock.kind, frozenset([n])) for n, stock in enumerate(instance.stocks) if stock.kind]
    for move in instance.moves if routes else ():
        touched = {*dict(move.takes), *(stock for outcome in move.outcomes for stock, _ in outcome.gives)}
        for kind in {instance.stocks[stock].kind for stock, _ in move.takes} - {""}:
            joined = [route for route in routes if route.kind == kind and route.stocks & touched]
            routes = [route for route in routes if route not in joined]
            routes.append(Route(kind, frozenset(stock for route in joined for stock in route.stocks)))
    return sorted(routes, key=lambda route: min(route.stocks))


def _may_keep(instance: Instance, route: Route) -> bool:
    """Whether items may be left at an ending, or at the bottom of a last-come stock. Little's law counts them too."""
    if instance.endings or instance.is_sliced:
        return True
    stacks = {stock for stock in route.stocks if instance.stocks[stock].order == "last_come"}
    takes = ((move, count) for move in instance.moves for stock, count in move.takes if stock in stacks)
    return any(count > 1 or move.when.constant is None for move, count in takes)


def _stays(scope: Scope, labels: Labels) -> dict[str, Stay]:
    stays: dict[str, Stay] = {}
    asked = questions(scope.tables, labels.of_kind("time", "share"))
    places = places_of_names(scope.tables, scope.place) if asked else {}
    for name, (subject, percent, text) in asked.items():
        _, percentiles, limits = stays.get(subject, Stay(subject))
        if percent:
            percentiles += ((name, (100 - percent) / 100),)
        elif (time := scope.constant(text, place := places.get(name, Place(Source(), "metric")))) < 0:
            raise place.error(f"the time in {name} is negative.")
        else:
            limits += ((name, time),)
        stays[subject] = Stay(subject, percentiles, limits)
    return stays


def _present(instance: Instance, routes: list[Route]) -> Terms:
    """The items in the stocks of these routes, and those that reserved jobs hold."""
    stocks = sorted(stock for route in routes for stock in route.stocks)
    terms = [(1, f"{instance.stocks[stock].name}.mean") for stock in stocks]
    for station in (station for station in instance.stations if not station.shared):
        terms += [(count, f"{station.name}.busy") for stock, count in station.move.takes if stock in stocks]
    return terms


def _sum(terms: Iterable[tuple[int, str]]) -> Node:
    zero = number_node(0)
    return Node("+", (zero, zero, *(Node("*", (number_node(count), name_node(name))) for count, name in terms)))


def _ratio(above: Terms, below: Terms) -> Node:
    return Node("/", (_sum(above), _sum(below)))
