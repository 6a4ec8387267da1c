"""Makes an `Instance` from a model's tables, and checks each of its values."""

import math
import re
from dataclasses import replace
from typing import Any

from modelling.distributions import Distribution
from modelling.errors import InputError, did_you_mean, one_of
from modelling.expressions.parsing import keys_in
from modelling.expressions.ranges import Range, may_hold, range_of
from modelling.metrics import Labels
from modelling.network import derived
from modelling.network.customers import binding as customers
from modelling.network.customers.derived import with_item_metrics
from modelling.network.customers.names import own_event
from modelling.network.endings import value_name
from modelling.network.file.limits import MAX_COUNT
from modelling.network.file.source import Place
from modelling.network.file.tables import Table, at
from modelling.network.instance import (
    Amounts,
    Arrivals,
    Clock,
    Discount,
    Ending,
    Instance,
    Move,
    Outcome,
    Station,
    Stock,
    Timeout,
)
from modelling.network.scope import UNLIMITED, Scope, tree_of
from modelling.reading.text import fold_name
from modelling.seasons import Seasons

_WORDS = ("name", "family", "fingerprint")  # the keys of a distribution whose text is not an expression
_EXPONENTIAL = Distribution()


def bind(scope: Scope, labels: Labels, *, is_sliced: bool = False) -> Instance:
    """The model's parts, with the numbers of this scope. Raises `InputError` for any that cannot be used."""
    kinds = customers.kinds_of(scope)
    stocks = tuple(customers.with_discipline(_stock(scope, *part), *part[1:], kinds) for part in scope.parts("stocks"))
    arrivals = tuple(_arrivals(scope, *part) for part in scope.parts("arrivals"))
    stations = tuple(_station(scope, *part) for part in scope.parts("stations"))
    rules = tuple(_move(scope, *part) for part in scope.parts("rules"))
    timeouts = tuple(_timeout(scope, *part) for part in scope.parts("timeouts"))
    everywhere: list[Range] = [(0, math.inf if stock.capacity is None else stock.capacity) for stock in stocks]
    everywhere += [(0, math.inf if station.servers is None else station.servers) for station in stations] * 2
    everywhere += [(0, len(schedule.values) - 1) for schedule in scope.schedules]
    stations = tuple(_with_most_servers(station, everywhere) for station in stations)
    stations = tuple(
        station._replace(starts_jobs=station.shared or may_hold(range_of(station.clock.rate, everywhere)))
        for station in customers.with_interruptions(scope, stocks, stations)
    )
    running_cost = scope.formula(scope.tables.get("running_cost", 0), scope.place.child("running_cost"))
    measures, averages = derived.measures(scope, labels)
    averages += [(derived.mean_servers(station), station.staffing) for station in stations if station.staffing]
    instance = Instance(stocks, arrivals, stations, rules, running_cost, tuple(averages), (), timeouts)
    endings = tuple(_ending(scope, *part) for part in scope.parts("endings"))
    instance = replace(instance, schedules=scope.schedules, endings=endings, discount=_discount(scope))
    instance = with_item_metrics(replace(instance, is_sliced=is_sliced), scope, labels)
    trees = dict((*derived.waits(instance), *map(derived.utilisation, stations), *instance.derived, *measures))
    return replace(instance, derived=tuple(trees.items()))


def _ending(scope: Scope, name: str, condition: Any, place: Place) -> Ending:
    with at(place):
        names = {*keys_in(tree_of(condition))} - {*scope.numbers, *scope.state}
    if clock := names & {"time", "t", "now", "clock", "run.time"}:
        raise place.error(
            f"'{min(clock)}' is not part of the state. To end at the time T, add the schedule "
            f'late = {{ durations = [T, "unlimited"], values = [0, 1] }}, and write {name} = "late".'
        )
    return Ending(name, scope.formula(condition, place))


def _discount(scope: Scope) -> Discount | None:
    if not (metric := value_name(scope.tables)):
        return None
    rate = scope.constant(scope.tables["discount_rate"], place := scope.place.child("discount_rate"))
    if rate < 0 or not (rate or scope.tables.get("endings")):
        raise place.error(f"is {rate:g}. It must be above zero. Zero is allowed only in a model with endings.")
    return Discount(metric, rate)


def _stock(scope: Scope, name: str, table: Table, place: Place) -> Stock:
    capacity = scope.limit(table.get("capacity", "unlimited"), place.child("capacity"))
    start = scope.count(table.get("start", 0), place.child("start"))
    if capacity is not None and start > capacity:
        raise place.child("start").error(f"is {start}, above the capacity of {capacity}.")
    return Stock(name, capacity, start, scope.constant(table.get("holding_cost", 0), place.child("holding_cost")))


def _amounts(scope: Scope, table: Table, key: str, place: Place, earlier: Amounts = ()) -> Amounts:
    counts = dict(earlier)
    for name, value in table.get(key, {}).items():
        here = place.child(f"{key}.{name}")
        if name not in (stocks := scope.tables["stocks"]):
            advice = did_you_mean(name, stocks) if stocks else "Add it to [stocks]."
            raise here.error(f"'{name[:80]}' is not a stock. {advice}")
        stock = int(scope.state[name].key)
        counts[stock] = counts.get(stock, 0) + scope.count(value, here)
    return tuple((stock, count) for stock, count in counts.items() if count)


def _refuse_shared_jobs(scope: Scope, value: Any, place: Place) -> None:
    for named in map(str, keys_in(tree_of(value))):
        if "." in named and _is_shared(scope, named.partition(".")[0]):
            raise place.error(f"cannot name {named}, since a shared station's jobs follow from the `when`s.")


def _move(scope: Scope, name: str, table: Table, place: Place, metric: str = "") -> Move:
    when = scope.formula(table.get("when", 1), place.child("when"))
    _refuse_shared_jobs(scope, table.get("when", 1), when.place)
    gives, outcomes = _amounts(scope, table, "gives", place), []
    listed: list[Table] = table.get("outcomes") or [{}]
    for n, item in enumerate(listed, start=1):
        here = place.child(f"outcomes.{n}")
        chance = scope.formula(item["chance"], here.child("chance")) if "chance" in item else None
        cash = scope.formula(item.get("cash", 0), here.child("cash"))
        counted_by = metric or f"{name}.{item.get('name', 'flow')}"
        outcomes.append(Outcome(counted_by, chance, _amounts(scope, item, "gives", here, gives), cash))
    cash = scope.formula(table.get("cash", 0), place.child("cash"))
    move = Move(name, when, _amounts(scope, table, "takes", place), cash, tuple(outcomes), place)
    if all(outcome.chance is None or outcome.chance.constant is not None for outcome in outcomes):
        move.chances_in(())
    return move


def _clock(scope: Scope, table: Table, place: Place) -> Clock:
    key = "rate" if "rate" in table else "mean_time"
    shape, seasons = (_numbers_in(scope, table.get(k), place.child(k)) for k in ("distribution", "seasons"))
    with at(place.child("distribution")):
        distribution = _EXPONENTIAL if shape is None else Distribution.read(shape)
    with at(place.child("seasons")):
        if not isinstance(seasons, dict | Seasons | None):
            raise InputError("must be a table, such as { period = 52, factors = [0.8, 1.2] }.")
        seasons = Seasons(**{fold_name(k): v for k, v in seasons.items()}) if isinstance(seasons, dict) else seasons
    if key not in table and not distribution.written_mean:
        raise place.error("needs either a rate or a mean_time.")
    clock = Clock(
        scope.formula(table.get(key, distribution.written_mean), place.child(key)),
        key == "mean_time",
        distribution,
        seasons,
    )
    if clock.given.constant is not None:
        clock.rate_in(())
    return clock


def _numbers_in(scope: Scope, given: Any, place: Place, *, within: bool = False) -> Any:
    """A distribution or seasons, with a number in place of each expression."""
    if isinstance(given, dict):
        return {
            key: item if fold_name(key) in _WORDS else _numbers_in(scope, item, place.child(key), within=True)
            for key, item in given.items()
        }
    if isinstance(given, list):
        return [_numbers_in(scope, item, place, within=True) for item in given]
    if not isinstance(given, str) or fold_name(given).lstrip("+") in UNLIMITED:
        return given
    if within:
        return scope.constant(given, place)
    return re.sub(  # in text such as gamma(cv=spread)
        r"(?<=[(=,;])\s*(\w+)\s*(?=[,;)])",
        lambda found: repr(scope.numbers[found[1]].value) if found[1] in scope.numbers else found[0],
        given,
    )


def _arrivals(scope: Scope, name: str, table: Table, place: Place) -> Arrivals:
    otherwise = tuple(
        _move(scope, metric := f"{name}.{item['name']}", item, place.child(f"otherwise.{n}"), metric)
        for n, item in enumerate(table.get("otherwise", ()), start=1)
    )
    lost_cost = scope.formula(table.get("lost_cost", 0), place.child("lost_cost"))
    return Arrivals(name, _clock(scope, table, place), _move(scope, name, table, place), otherwise, lost_cost)


def _timeout(scope: Scope, name: str, table: Table, place: Place) -> Timeout:
    customers.check_timeout(move := _move(scope, name, table, place))
    return Timeout(name, _clock(scope, table, place), move, own_event(name, table, "failed"))


def _is_shared(scope: Scope, station: str) -> bool:
    rule = scope.tables["stations"][station].get("work_in_process", "reserved")
    with at(scope.place.child(f"stations.{station}")):
        return one_of("work_in_process", rule, ("reserved", "shared")) == "shared"


def _station(scope: Scope, name: str, table: Table, place: Place) -> Station:
    given, here = table.get("servers", 1), place.child("servers")
    if staffing := scope.varying_count(given, here):
        _refuse_shared_jobs(scope, given, here)
    servers, move = None if staffing else scope.limit(given, here, scope.state), _move(scope, name, table, place)
    shared = _is_shared(scope, name)
    if not staffing and servers is None and not move.takes and (shared or move.when.constant):
        raise here.error("are unlimited and take nothing, so jobs would start without end.")
    return Station(name, _clock(scope, table, place), move, servers, shared, True, staffing=staffing)


def _with_most_servers(station: Station, everywhere: list[Range]) -> Station:
    most = range_of(station.staffing.tree, everywhere)[1] if station.staffing else math.inf
    return station._replace(servers=math.ceil(most)) if most <= MAX_COUNT else station
