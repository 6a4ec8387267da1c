"""One replication on either engine, observed in windows."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Protocol

import numpy as np

from modelling.arrays import Floats
from modelling.errors import FieldError
from modelling.plant.decision_table import DecisionTable
from modelling.plant.names import CLOCKS
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System
from sim.streams import rates, streams

Engine = Literal["simpy", "fast"]
ENGINES = ("simpy", "fast")


class Run(Protocol):
    def advance(self, until: float) -> Floats:
        """Simulate up to, but not including, this time. Return the tally since the last call."""


@dataclass(frozen=True)
class Simulator:
    """Everything that decides a sample path except the replication number, and what to record of it."""

    system: System
    policy: Policy
    seed: int
    engine: Engine = "fast"
    start: Triple = (0, 0, 0)
    moments: bool = False
    table: DecisionTable | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "system", self.policy.apply_to(self.system))
        # The compiled engines do not check their indices.
        if not all(0 <= held <= level for held, level in zip(self.start, self.policy.levels, strict=True)):
            raise FieldError("start", f"{self.start} is above the levels {self.policy.levels}.")

    @property
    def event_rate(self) -> float:
        """A bound on events per unit of time in the long run: each completion is paid for by a sale."""
        peaks = [max(self.system.seasons[c].factors) if c in self.system.seasons else 1 for c in CLOCKS[:3]]
        returns, demand1, demand2 = (
            max(a * b, 0) for a, b in zip(rates(self.system, self.policy), peaks, strict=False)
        )
        return returns + 2 * (demand1 + demand2)

    def begin(self, replication: int) -> Run:
        clock_rates = list(rates(self.system, self.policy))
        if self.table and self.table.sets_prices:
            clock_rates[1:3] = 1.0, 1.0  # the engines divide by the rate of the moment
        arguments = (self.system, self.policy, streams(self.system, clock_rates, self.seed, replication), self.start)
        # Each engine loads only when it is used: Numba alone takes a third of a second.
        if self.engine == "simpy":
            from sim.plant.simpy_engine import SimPyRun

            return SimPyRun(*arguments, moments=self.moments, table=self.table)
        from sim.plant.table_twin import TableRun
        from sim.plant.twin import FastRun

        return TableRun(*arguments, self.table) if self.table else FastRun(*arguments, moments=self.moments)

    def observe(self, replication: int, warmup: float, window_ends: Iterable[float]) -> Floats:
        """A tally row for each window after the warm-up."""
        run = self.begin(replication)
        if warmup:
            run.advance(warmup)
        return np.array([run.advance(end) for end in window_ends])
