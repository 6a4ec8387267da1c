"""The plant's six clocks: returns, the two demands and the three servers."""

from collections.abc import Sequence

from modelling.plant.names import CLOCKS
from modelling.plant.policy import Policy
from modelling.plant.system import System
from sim.streams import Stream, stream
from sim.ties import is_discrete


def rates(system: System, policy: Policy) -> tuple[float, ...]:
    """The rate of each clock while it runs, before any seasons."""
    s = system.symbols
    return s.r, system.demand1.rate(policy.p1), system.demand2.rate(policy.p2), s.mu1, s.mu2, s.mu3


def streams(system: System, clock_rates: Sequence[float], seed: int, replication: int) -> list[Stream]:
    """The random times of each clock in one replication."""
    return [
        stream(
            getattr(system, name).distribution,
            rate,
            system.seasons.get(name),
            seed=seed,
            replication=replication,
            clock=n,
        )
        for n, (name, rate) in enumerate(zip(CLOCKS, clock_rates, strict=True))
    ]


def discrete_clocks(system: System) -> list[bool]:
    """Which clocks can ring at the same instant as another."""
    return [is_discrete(getattr(system, name).distribution) for name in CLOCKS]
