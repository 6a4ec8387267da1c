"""Every metric of a network with a product form, from the distribution at each of its queues."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analytic.model_chain import Cut
from analytic.network.cuts import HIGHEST_THRESHOLD
from analytic.network.product_form.marginals import of_a_closed_network, of_an_open_queue
from analytic.network.product_form.recognition import Queue, QueueingNetwork, recognise
from analytic.network.values import Totals, all_values
from analytic.solvers.classes import solve_classes
from modelling.arrays import Floats, Ints
from modelling.errors import UnstableError
from modelling.expressions.parsing import Node, keys_in
from modelling.lowered.activities import Lowered
from modelling.lowered.regimes import thresholds_of
from modelling.network.instance import Formula

_FULL = 1 - 1e-13  # a share of the capacity that is all of it, but for rounding
_FEWEST_LISTED = 50
_UNSETTLED = 1e-10  # the part of a mean that its last levels may hold


class Solution(NamedTuple):
    """The long run.

    Attributes:
        at_queues: The distribution of the items at each station, waiting or in service.
        cuts: Where the listed distribution of each open queue ends.
        residual: How far the flows in and out of the queues are from balance, as a share of all flows.
    """

    values: dict[str, float]
    distributions: dict[str, Floats]
    at_queues: list[Floats]
    cuts: dict[str, Cut]
    residual: float
    method: str


class _Marginal(NamedTuple):
    """For each number of items at a queue: its chance, and the places of the state that it decides."""

    shares: Floats
    levels: dict[int, Ints]


class NoHelp(Exception):
    """The model has a product form, but that cannot give its metrics. The message says why."""


def product_form(lowered: Lowered, start: Sequence[int]) -> Solution | None:
    """None if the model has none. Raises `NoHelp`, or `UnstableError` if a queue is overloaded."""
    network = recognise(lowered, start)
    shares = network and _shares_of(network, lowered, start)
    if not (network and shares):
        return None
    instance, marginals = lowered.instance, list(map(_marginal, network.queues, shares))
    means = np.zeros(len(instance.state_names))
    for own in marginals:
        means[list(own.levels)] = [own.shares @ levels for levels in own.levels.values()]
    finished = [queue.rate * means[queue.busy] for queue in network.queues] + [1.0]
    flows = dict.fromkeys(lowered.counted, 0.0)
    flows |= {route.event: float(finished[route.source] * route.weight) for route in network.routes}
    cash = [flow and flow * sum(amount(()) for amount in lowered.counted[event].cash) for event, flow in flows.items()]
    averages = [_mean(own.tree, own, marginals, is_open=network.population is None) for own in instance.averaged]
    distributions, cuts = {}, {}
    for queue, own in sorted(zip(network.queues, marginals, strict=True), key=lambda pair: pair[0].stock):
        name = instance.stocks[queue.stock].name
        distributions[name] = listed = np.minimum(np.bincount(own.levels[queue.stock], own.shares), 1.0)
        if network.population is None:  # with servers for all, it is their number that has no end
            place = queue.stock if len(listed) > 1 else queue.busy
            cuts[instance.state_names[place]] = Cut(int(own.levels[place][-1]), float(own.shares[-1]))
    values = all_values(instance, Totals(list(flows.values()), cash, averages, means.tolist()), {})
    residual = _imbalance(network, np.array(finished), sum(float(own @ np.arange(len(own))) for own in shares))
    return Solution(values, distributions, shares, cuts, residual, "Gordon–Newell" if network.population else "Jackson")


def _shares_of(network: QueueingNetwork, lowered: Lowered, start: Sequence[int]) -> list[Floats] | None:
    """None unless an item can get from anywhere to anywhere."""
    from scipy import sparse

    routing, queues = network.routing, network.queues
    size = len(routing)
    visits = solve_classes(sparse.csr_array(routing), np.arange(size)[:, None], np.eye(1, size)[0], np.zeros(size))
    if len(visits.members[0]) < size or not visits.probabilities.all():
        return None
    loads = visits.probabilities[: len(queues)] / [queue.rate for queue in queues]
    if network.population is not None:
        if marginals := of_a_closed_network(loads, [queue.servers for queue in queues], network.population):
            return marginals
        raise NoHelp(f"{network.population:,} items are too many for it")
    loads, thresholds, found = loads / visits.probabilities[-1], thresholds_of(lowered), []
    busiest, load = max(zip(queues, loads.tolist(), strict=True), key=lambda pair: pair[1] / pair[0].servers)
    if load >= _FULL * busiest.servers:
        raise UnstableError(
            f"The system is unstable: {lowered.instance.stocks[busiest.stock].name} grows without limit, so there is "
            f"no long run. {busiest.name} would get {load * busiest.rate:.6g} items per unit of time, and can serve at "
            f"most {busiest.servers * busiest.rate:.6g}. Lower the load, or give it a capacity."
        )
    for queue, load in zip(queues, loads.tolist(), strict=True):
        named = min(max(thresholds.get(queue.stock, 0), thresholds.get(queue.busy, 0)), HIGHEST_THRESHOLD)
        in_service = queue.servers if queue.servers <= HIGHEST_THRESHOLD else 0
        at_least = int(in_service + min(start[queue.stock], HIGHEST_THRESHOLD) + 2.5 * named + _FEWEST_LISTED)
        if (shares := of_an_open_queue(load, queue.servers, at_least)) is None:
            raise NoHelp(f"{queue.name} is too near full load, or too large")
        found.append(shares)
    return found


def _marginal(queue: Queue, shares: Floats) -> _Marginal:
    items = np.arange(len(shares))
    busy = np.minimum(items, min(queue.servers, len(shares))).astype(np.int64)
    return _Marginal(shares, {queue.stock: items if queue.is_shared else items - busy, queue.busy: busy})


def _mean(tree: Node, whole: Formula, marginals: Sequence[_Marginal], *, is_open: bool) -> float:
    """That of a part of the `whole` expression, if it is a weighted sum of terms that each name one queue."""
    named = set(keys_in(tree))
    involved = [own for own in marginals if named & own.levels.keys()]
    if len(involved) <= 1:
        return _mean_at(Formula(tree, whole.place, whole.names), involved, is_open=is_open)
    varying = [part for part in tree.args if part.op != "number"]
    is_scaled = len(varying) == 1 and (tree.op in ("neg", "*") or (tree.op == "/" and tree.args[1].value != 0))
    if not (is_scaled or tree.op == "+"):
        raise NoHelp(f"{whole.place.key} ties several queues together")
    parts = (Node("number", value=_mean(part, whole, marginals, is_open=is_open)) for part in tree.args)
    return Formula(tree._replace(args=tuple(parts)), whole.place, whole.names)(())


def _mean_at(formula: Formula, involved: Sequence[_Marginal], *, is_open: bool) -> float:
    """For an expression that names at most one queue. No server is ever blocked."""
    state = [0] * len(formula.names)
    if not involved:
        return formula(state)
    shares, levels = involved[0]
    terms = np.zeros(len(shares))
    for items in np.flatnonzero(shares).tolist():
        for place, level in levels.items():
            state[place] = int(level[items])
        terms[items] = shares[items] * formula(state)
    sizes = np.abs(terms)
    if is_open and sizes[-max(len(sizes) // 10, 1) :].sum() > _UNSETTLED * sizes.sum():
        raise NoHelp(f"{formula.place.key} grows about as fast as the chance of a long queue falls")
    return math.fsum(terms)


def _imbalance(network: QueueingNetwork, finished: Floats, items: float) -> float:
    flows = finished[: len(routing := network.routing), None] * routing
    imbalance = float(np.abs(flows.sum(axis=0) - flows.sum(axis=1)).sum() / flows.sum())
    return max(imbalance, abs(items / network.population - 1)) if network.population else imbalance
