"""The exact metrics for each slice of a day or a cycle."""

import math
from collections.abc import Iterator
from itertools import pairwise

from analytic.network.spanned import SpannedTruncation
from analytic.network.stays.metrics import Stays
from analytic.network.stays.over_time import Cohort
from analytic.solvers.absorbing import to_the_end
from modelling.errors import TooLargeError, some_of
from modelling.metrics import Estimate
from modelling.network.instance import Instance, Stay, with_derived
from modelling.network.network import Network
from modelling.slices import Slices, slices_from


def slices_of(
    network: Network, solved: SpannedTruncation, stays: Stays, edges: list[float]
) -> tuple[Slices, list[str]]:
    """Also the warnings for any times that would take too much work."""
    instance, failures = network.sliced().instance, dict[str, str]()
    found = [
        solved.values_in(*solved.spread(own.pieces), is_first=own.is_first) for own in _cohorts(network, solved, edges)
    ]
    for values in found:
        values |= dict.fromkeys([*instance.item_sums, *(name for own in instance.binned for name in own.metrics)], 0.0)
    for stay in instance.stays:
        try:
            _add_stays(instance, stay, stays, network, edges, found)
        except TooLargeError as error:
            failures[stay.subject] = str(error)
            lost = [*stay.metrics, *(f"{name} items" for name in (stay.subject, *_exits_of(instance, stay)))]
            found = [values | dict.fromkeys(lost, math.nan) for values in found]
    derived = dict(instance.derived)
    metrics = (with_derived(instance.derived, {key: own[key] for key in own.keys() - derived}) for own in found)
    estimates = [{name: Estimate(own[name]) for name in network.labels.metrics} for own in metrics]
    doubts = [f"The slices have no times for {some_of(failures)}. {cause}" for cause in [*failures.values()][:1]]
    return slices_from(edges, network.labels, estimates, max(solved.classes.residual, stays.residual)), doubts


def _cohorts(network: Network, solved: SpannedTruncation, edges: list[float]) -> Iterator[Cohort]:
    walk = solved.walk()
    for first, last in pairwise([0.0, *edges]):
        now, is_first = walk.now, network.ends and not first
        if last < math.inf:
            yield Cohort(walk.on(last - first), now, is_first, is_open=False)
        else:
            yield Cohort(to_the_end(walk)[0], now, is_first, is_open=True)


def _exits_of(instance: Instance, stay: Stay) -> list[str]:
    return [name for name in instance.exits if stay.subject in instance.kinds_leaving_by(name)]


def _add_stays(
    instance: Instance, stay: Stay, stays: Stays, network: Network, edges: list[float], found: list[dict[str, float]]
) -> None:
    """Only the ratios of these sums count, so they need not be per unit of time."""
    if not stays.flow(stay.subject):
        return
    marked, noted = stays.over_time(stay.subject)
    for cohort, values in zip(_cohorts(network, noted, edges), found, strict=True):
        means = marked.means(cohort)
        values |= {f"{stay.subject} items": means.items, f"{stay.subject} total time": means.time}
        for name in _exits_of(instance, stay):
            values[f"{name} items"] += means.items_by[name]
            values[f"{name} total time"] += means.time_by[name]
        tail = marked.tail(cohort, means.time / means.items) if stay.metrics and means.items else None
        values |= {name: tail.time_at(share) if tail else math.nan for name, share in stay.percentiles}
        if tail:
            for name, time in stay.limits:
                values |= {f"{name} met": (share := tail.within(time)), f"{name} missed": 1 - share}
