"""What an engine reports for one window of a run, and the metrics that follow from it."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from modelling.arrays import Floats
from modelling.plant.metrics import COSTS, REVENUES, STOCKS
from modelling.plant.names import CLOCKS
from modelling.plant.policy import Triple
from modelling.plant.system import System
from sim.plant import events

_COUNTS, _CASH, _BUSY = slice(1, 10), slice(10, 19), slice(19, 22)
_FIRST, _LAST, _DROPPED, _LEVELS_FROM = slice(22, 25), slice(25, 28), slice(28, 31), 31

# Each share is the first flow over the sum of both.
RATIOS = {
    "fill_rate_1": ("sales_1", "lost_sales_1"),
    "fill_rate_2": ("sales_2", "lost_sales_2"),
    "disposal_share": ("returns_disposed", "returns_stored"),
}


def tally(
    duration: float,
    *,
    counts: ArrayLike,
    cash: ArrayLike,
    busy: ArrayLike,
    first: ArrayLike,
    last: ArrayLike,
    dropped: ArrayLike,
    time_at: ArrayLike,
    moments: ArrayLike,
) -> Floats:
    """One window as a flat row, which is cheap to send between processes."""
    return np.concatenate([[duration], counts, cash, busy, first, last, dropped, time_at, np.ravel(moments)])


def row_length(levels: Triple) -> int:
    return _LEVELS_FROM + sum(levels) + 3


@dataclass(frozen=True, eq=False)
class Tallies:
    """A row per window. The windows may be replications, or consecutive parts of one run."""

    levels: Triple
    rows: Floats

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def duration(self) -> Floats:
        return self.rows[:, 0]

    @property
    def counts(self) -> Floats:
        return self.rows[:, _COUNTS]

    @property
    def cash(self) -> Floats:
        return self.rows[:, _CASH]

    @property
    def first_state(self) -> Floats:
        return self.rows[:, _FIRST]

    @property
    def last_state(self) -> Floats:
        return self.rows[:, _LAST]

    @property
    def moments(self) -> Floats:
        """See `sim.plant.control_variates`. Empty unless the run was asked for them."""
        return self.rows[:, row_length(self.levels) :]

    def with_events(self, counts: Floats, cash: Floats) -> "Tallies":
        rows = self.rows.copy()
        rows[:, _COUNTS], rows[:, _CASH] = counts, cash
        return Tallies(self.levels, rows)

    def distributions(self) -> dict[str, Floats]:
        """For each stock, the share of each window spent at each level."""
        shares = self.rows[:, _LEVELS_FROM : row_length(self.levels)] / self.duration[:, None]
        ends = np.cumsum([level + 1 for level in self.levels])
        return dict(zip(STOCKS, np.split(shares, ends[:2], axis=1), strict=True))

    def dropped_shares(self) -> dict[str, float]:
        """For each server, the share of its busy time in all rows that went on dropped jobs. NaN if it was never busy.

        A job's whole time is entered when it is dropped, even if it began in an earlier window or in the warm-up.
        That makes up for the job still in process at the end, whose fate is not known.
        """
        dropped, busy = (self.rows[:, columns].sum(axis=0).tolist() for columns in (_DROPPED, _BUSY))
        servers = zip(CLOCKS[3:], dropped, busy, strict=True)
        return {server: min(lost / time, 1.0) if time else math.nan for server, lost, time in servers}

    def metrics(self, system: System) -> dict[str, Floats]:
        """Each window's value of every metric except the `RATIOS`."""
        s = system.symbols
        flow, busy = self.counts.T / self.duration, self.rows[:, _BUSY].T / self.duration
        income = self.cash.T / self.duration
        outlay = 0.0 - income
        held = [(shares * np.arange(shares.shape[1])).sum(axis=1) for shares in self.distributions().values()]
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
