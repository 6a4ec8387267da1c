"""What the runs of a model that is one queue show, in the terms of a textbook."""

import math
from collections.abc import Mapping

import numpy as np

from modelling.arrays import Floats
from modelling.network.instance import Instance
from sim.simulator import QueueSeries
from sim.tallies import Tallies


def queue_series(instance: Instance, tallies: Tallies, values: Mapping[str, Floats]) -> QueueSeries:
    """A reserved station's tallies must have the time with each number of busy servers, as their `busy_levels`."""
    (station,), (stock,), (line,) = instance.stations, instance.stocks, tallies.distributions().values()
    servers, level, busy = station.servers or math.inf, values[f"{stock.name}.mean"], values[f"{station.name}.busy"]
    in_system = line if station.shared else tallies.busy_shares
    if not station.shared and in_system.shape[1] > servers:
        in_system = np.column_stack([in_system[:, :-1], in_system[:, -1] - line[:, 1:].sum(axis=1), line[:, 1:]])
    present = np.arange(in_system.shape[1])
    most = math.inf if stock.capacity is None else stock.capacity + (0 if station.shared else servers)
    joining = in_system * (present < most) if _see_time_averages(instance) else in_system * math.nan
    ratios = {"p_wait": (joining[:, present >= servers].sum(axis=1), joining.sum(axis=1))}
    flow = np.sum([values[f"{part.name}.flow"] for part in instance.clocked[len(instance.arrivals) :]], axis=0)
    waiting, ones = level - busy * station.shared, np.ones(len(tallies))
    ratios |= {"L": (waiting + busy, ones), "Lq": (waiting, ones), "W": (waiting + busy, flow), "Wq": (waiting, flow)}
    return QueueSeries(
        ratios | {"rho": (busy, ones * (station.servers or 0)), "P0": (in_system[:, 0], ones)}, in_system
    )


def _see_time_averages(instance: Instance) -> bool:
    """Whether arrivals are Poisson, and join wherever there is room. They then see the queue as it usually is."""
    return all(
        own.clock.steady_rate is not None
        and own.clock.distribution.is_exponential
        and not own.clock.seasons
        and own.move.when.constant is not None
        and all(outcome.chance is None or outcome.chance.constant is not None for outcome in own.move.outcomes)
        for own in instance.arrivals
    )
