"""A model that is one queue, in the terms of a textbook."""

import math
from collections.abc import Mapping

import numpy as np

from analytic.model_chain import SingleQueue
from analytic.network.truncation import Truncation
from modelling.arrays import Floats
from modelling.network.instance import Instance


def of_a_chain(solved: Truncation) -> SingleQueue | None:
    """Arrivals may be likelier in some states than in others, so those who wait are counted by their flows."""
    instance, states, shares = solved.instance, solved.folded.states, solved.classes.probabilities
    (station,), values = instance.stations, solved.long_run_values
    present = states[:, 0] if station.shared else states[:, 0] + states[:, 1]
    at_a_full_desk = solved.flows(solved.weights * (present >= (station.servers or math.inf)))
    joining = [outcome.metric for arrivals in instance.arrivals for outcome in arrivals.move.outcomes if outcome.gives]
    waiting, everyone = (math.fsum(flows[event] for event in joining) for flows in (at_a_full_desk, values))
    in_system = np.bincount(present, shares).astype(float)
    return single_queue(instance, values, in_system, waiting / everyone if everyone else math.nan)


def single_queue(
    instance: Instance, values: Mapping[str, float], in_system: Floats, p_wait: float | None = None
) -> SingleQueue | None:
    """None if nobody leaves. By default arrivals are Poisson, and so see the queue as it usually is."""
    (station,), present = instance.stations, np.arange(len(in_system))
    if not (flow := math.fsum(values[f"{part.name}.flow"] for part in instance.clocked[len(instance.arrivals) :])):
        return None
    servers = station.servers or math.inf
    mean, in_line = float(in_system @ present), float(in_system @ np.maximum(present - servers, 0))
    p_wait = min(float(in_system[present >= servers].sum()), 1.0) if p_wait is None else p_wait
    rho = values[f"{station.name}.utilisation"]
    return SingleQueue(mean, in_line, mean / flow, in_line / flow, rho, float(in_system[0]), p_wait, in_system.tolist())
