"""Control variates for exponential clocks. They use the rates and the sample path, and no exact solution.

Two things have a known mean. An event's count has the mean of its rate times the time that it was possible.
And for any function f of the stocks, f(end) − f(start) has the mean of the integral of f's drift, which is
the sum over possible events of rate × change in f (Dynkin's formula).

The first replaces each count. The second gives a control for each product of up to three stocks. Profit's
noise comes from a smooth function of the stocks, so these 19 take out nearly all of it. A cubic's drift is
quadratic, so an engine only has to integrate 10 products of the stocks while each clock can act.
"""

import itertools
import math

import numpy as np

from modelling.arrays import Floats
from modelling.plant.policy import Policy
from modelling.plant.system import System
from sim.plant import events
from sim.plant.clocks import rates
from sim.tallies import Tallies

# Powers of (i, j, k) in the order 1, i, j, k, ii, ij, ik, jj, jk, kk, iii, …
_POWERS = [
    tuple(axes.count(axis) for axis in range(3))
    for degree in range(4)
    for axes in itertools.combinations_with_replacement(range(3), degree)
]
MOMENTS = 10
CONTROLS = len(_POWERS) - 1
_ACTS = (events.STORED, events.SALE_1, events.SALE_2, events.REFURBISHED, events.REMANUFACTURED, events.MANUFACTURED)
_BLOCKED = (events.DISPOSED, events.LOST_1, events.LOST_2)


def _coefficient(effect: tuple[int, ...], low: tuple[int, ...], high: tuple[int, ...]) -> int:
    """The coefficient of x^low in (x + effect)^high − x^high."""
    if low == high:
        return 0
    return math.prod(math.comb(h, n) * d ** max(h - n, 0) for d, n, h in zip(effect, low, high, strict=True))


_DRIFTS = np.array(
    [
        [[_coefficient(events.EFFECTS[event], low, high) for high in _POWERS[1:]] for low in _POWERS[:MOMENTS]]
        for event in _ACTS
    ]
)


def products(i: float, j: float, k: float) -> tuple[float, ...]:
    """The products of up to two stocks, which an engine integrates over time."""
    return 1.0, i, j, k, i * i, i * j, i * k, j * j, j * k, k * k


def with_expected_counts(tallies: Tallies, system: System, policy: Policy) -> Tallies:
    """The tallies with each count replaced by its rate times the time that it was possible."""
    rate, possible = np.array(rates(system, policy)), tallies.moments[:, ::MOMENTS]
    counts = np.empty_like(tallies.counts)
    counts[:, _ACTS] = rate * possible
    counts[:, _BLOCKED] = rate[:3] * np.maximum(tallies.duration[:, None] - possible[:, :3], 0)
    return tallies.with_events(counts, counts * events.cash_per_event(system, policy))


def drifts(tallies: Tallies, system: System, policy: Policy) -> Floats:
    """The mean rate at which each product is expected to change, in each window. In the long run its mean is zero."""
    weights = (np.array(rates(system, policy))[:, None, None] * _DRIFTS).reshape(-1, CONTROLS)
    result: Floats = tallies.moments @ weights / tallies.duration[:, None]
    return result


def controls(tallies: Tallies, system: System, policy: Policy) -> Floats:
    """Each product's expected change minus its actual change. The mean is zero over any window, from any start."""
    first, last = (np.prod(x[:, None, :] ** _POWERS[1:], axis=2) for x in (tallies.first_state, tallies.last_state))
    result: Floats = drifts(tallies, system, policy) - (last - first) / tallies.duration[:, None]
    return result
