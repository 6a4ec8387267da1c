"""One replication on either engine, observed in windows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from hybrid_system.arrays import Floats
from hybrid_system.policy import Policy, Triple
from hybrid_system.system import System
from sim.streams import rates, streams

Engine = Literal["simpy", "fast"]
ENGINES = ("simpy", "fast")


class Run(Protocol):
    def advance(self, until: float) -> Floats:
        """Simulate up to, but not including, this time. Return the tally since the last call."""


@dataclass(frozen=True)
class Trial:
    """Everything that decides a sample path except the replication number, and what to record of it."""

    system: System
    policy: Policy
    seed: int
    engine: Engine = "fast"
    start: Triple = (0, 0, 0)
    moments: bool = False

    @property
    def event_rate(self) -> float:
        """A bound on events per unit of time in the long run: each completion is paid for by a sale."""
        returns, demand1, demand2, *_ = rates(self.system, self.policy)
        return returns + 2 * max(demand1 + demand2, 0)

    def begin(self, replication: int) -> Run:
        # Each engine loads only when it is used: Numba alone takes a third of a second.
        arguments = (
            self.system,
            self.policy,
            streams(self.system, self.policy, self.seed, replication),
            self.start,
        )
        if self.engine == "simpy":
            from sim.simpy_engine import SimPyRun

            return SimPyRun(*arguments, moments=self.moments)
        from sim.twin import FastRun

        return FastRun(*arguments, moments=self.moments)

    def observe(self, replication: int, warmup: float, window_ends: Iterable[float]) -> Floats:
        """A tally row for each window after the warm-up."""
        run = self.begin(replication)
        if warmup:
            run.advance(warmup)
        return np.array([run.advance(end) for end in window_ends])
