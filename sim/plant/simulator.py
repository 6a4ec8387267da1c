"""Runs the paper's plant on any engine, and turns its tallies into its metrics."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from modelling.arrays import Floats
from modelling.plant.decision_table import DecisionTable
from modelling.plant.metrics import COSTS, REVENUES
from modelling.plant.policy import Policy, Triple
from modelling.plant.system import System
from sim.plant import control_variates, events
from sim.plant.clocks import rates, streams
from sim.simulator import SamplePath, Simulator
from sim.tallies import Tallies


@dataclass(frozen=True)
class PlantSimulator(Simulator):
    events = events.EVENTS

    system: System
    policy: Policy
    start: Triple = (0, 0, 0)
    table: DecisionTable | None = None

    def begin(self, replication: int) -> SamplePath:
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

    def _vector_steps(self) -> float:
        from sim.plant import in_lanes

        return in_lanes.step_rate(self.system, self.policy, self.start)

    def _side_by_side(self, numbers: Sequence[int], warmup: float, horizon: float) -> Floats:
        from sim.plant import in_lanes

        return in_lanes.observe(self.system, self.policy, self.start, self.seed, numbers, (warmup, horizon))

    def controls(self, tallies: Tallies, *, steady: bool = False) -> tuple[Tallies, Floats]:
        columns = control_variates.drifts if steady else control_variates.controls
        expected = control_variates.with_expected_counts(tallies, self.system, self.policy)
        return expected, columns(tallies, self.system, self.policy)

    def measure(self, tallies: Tallies) -> dict[str, Floats]:
        s = self.system.symbols
        flow, busy = tallies.counts.T / tallies.duration, tallies.busy.T / tallies.duration
        income = tallies.cash.T / tallies.duration
        outlay = 0.0 - income
        held = [(shares * np.arange(shares.shape[1])).sum(axis=1) for shares in tallies.distributions().values()]
        values = {
            "revenue_1": income[events.SALE_1],
            "revenue_2": income[events.SALE_2],
            "purchase_cost": outlay[events.STORED] + s.p3 * flow[events.DISPOSED],
            "disposal_cost": s.cd * flow[events.DISPOSED],
            "refurbishing_cost": outlay[events.REFURBISHED],
            "remanufacturing_cost": outlay[events.REMANUFACTURED],
            "manufacturing_cost": outlay[events.MANUFACTURED],
            "holding_cost_returns": s.h1 * held[0],
            "holding_cost_1": s.h2 * held[1],
            "holding_cost_2": s.h3 * held[2],
            "lost_sale_cost_1": outlay[events.LOST_1],
            "lost_sale_cost_2": outlay[events.LOST_2],
            "mean_returns": held[0],
            "mean_stock_1": held[1],
            "mean_stock_2": held[2],
            "refurbishing_utilisation": busy[0],
            "remanufacturing_utilisation": busy[1],
            "manufacturing_utilisation": busy[2],
            "returns_stored": flow[events.STORED],
            "returns_disposed": flow[events.DISPOSED],
            "sales_1": flow[events.SALE_1],
            "lost_sales_1": flow[events.LOST_1],
            "sales_2": flow[events.SALE_2],
            "lost_sales_2": flow[events.LOST_2],
            "refurbishing_throughput": flow[events.REFURBISHED],
            "remanufacturing_throughput": flow[events.REMANUFACTURED],
            "manufacturing_throughput": flow[events.MANUFACTURED],
        }
        values["profit"] = sum(values[name] for name in REVENUES) - sum(values[name] for name in COSTS)
        return values
