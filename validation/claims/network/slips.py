"""Common mistakes in working out any model of stocks and servers."""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from modelling.errors import InputError
from modelling.network.file.tables import CLOCKED
from modelling.network.network import Network
from validation.claims.reference import Case, Reference

_MOST = 60  # that need another solution
Changes = tuple[str, dict[str, Any]]


def in_values(reference: Reference) -> Iterator[tuple[str, dict[str, float]]]:
    network, right = reference.result.system, reference.values
    costs = {name: right[name] for name in network.labels.of_kind("cost")}
    for name, cost in (costs | {n: -right[n] for n in network.labels.of_kind("cash") if right[n] < 0}).items():
        yield f"a cost left out: {name}", right | {name: 0.0, "profit": right["profit"] + cost}
    if len(holding := [name for name in costs if name != "running_cost"]) > 1:
        freed = dict.fromkeys(holding, 0.0) | {"profit": right["profit"] + sum(costs[name] for name in holding)}
        yield "a cost left out: all holding costs", right | freed
    yield "the cost, which is the profit with its sign changed", right | {"profit": -right["profit"]}
    for place, stock in enumerate(network.instance.stocks):
        takers = [(own, dict(own.move.takes).get(place, 0)) for own in network.instance.stations]
        for sign, words in ((1, "with"), (-1, "without")):
            held = sum(sign * n * right[f"{own.name}.busy"] for own, n in takers if own.shared == (sign < 0))
            mean, wait = f"{stock.name}.mean", f"{stock.name}.wait"
            if held and right[mean]:
                moved = {mean: right[mean] + held, wait: right[wait] * (1 + held / right[mean])}
                yield f"{stock.name} counted {words} the items in service", right | moved


def in_the_chain(case: Case) -> Iterator[tuple[str, Case]]:
    network: Network = case[0]
    kinds = [_clocks(network), _limits(network), _rules(network), _costs(network)]
    # In turns, so that a large model has some of each kind.
    for slip, changes in itertools.islice(filter(None, itertools.chain(*itertools.zip_longest(*kinds))), _MOST):
        with suppress(InputError):
            other = network.replace(**changes)
            yield slip, (other, other.policy)


def _each_and_all(words: str, changes: dict[str, dict[str, Any]]) -> Iterator[Changes]:
    if len(changes) > 1:
        yield f"{words}: {', '.join(changes)}", {key: v for own in changes.values() for key, v in own.items()}
    yield from ((f"{words}: {name}", own) for name, own in changes.items())


def _clocks(network: Network) -> Iterator[Changes]:
    tables, swapped = network.to_dict(), dict[str, dict[str, Any]]()
    for section in CLOCKED:
        for name, part in tables.get(section, {}).items():
            for key, other in (("rate", "mean_time"), ("mean_time", "rate")):
                if key in part:
                    swapped[name] = {f"{section}.{name}.{other}": part[key]}
    words = "a rate taken for a mean time, or the reverse"
    yield from _each_and_all(words, swapped)
    stations = {name: changes for name, changes in swapped.items() if name in tables.get("stations", ())}
    if 1 < len(stations) < len(swapped):
        yield next(_each_and_all(words, stations))


def _limits(network: Network) -> Iterator[Changes]:
    tables, whole = network.to_dict(), network.labels.whole_decisions
    limited = [s for s in network.instance.stocks if s.capacity and tables["stocks"][s.name]["capacity"] not in whole]
    for step in (-1, 1):
        sizes = {stock.name: (stock.capacity or 0) + step for stock in limited}
        own = {f"{name} = {n}": {f"stocks.{name}.capacity": n} for name, n in sizes.items()}
        yield from _each_and_all("a capacity off by one", own)
        levels = {name: network.policy[name] + step for name in whole if network.policy[name] + step >= 0}
        yield from _each_and_all("a decision off by one", {f"{name} = {n}": {name: n} for name, n in levels.items()})


def _rules(network: Network) -> Iterator[Changes]:
    for rule, is_shared in (("reserved", True), ("shared", False)):
        names = [own.name for own in network.instance.stations if own.shared == is_shared]
        changes = {name: {f"stations.{name}.work_in_process": rule} for name in names}
        yield from _each_and_all(f"the other work-in-process rule, {rule}", changes)


def _costs(network: Network) -> Iterator[Changes]:
    names = [own.name for own in network.instance.arrivals if own.lost_cost.constant != 0]
    yield from _each_and_all("a cost left out", {f"{n}.lost_cost": {f"arrivals.{n}.lost_cost": 0} for n in names})
