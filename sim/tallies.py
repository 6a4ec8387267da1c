"""What an engine reports for each window of time in a run."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from modelling.arrays import Floats
from sim.wait_counts import WIDTH, WaitCounts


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
    extras: ArrayLike = (),
    bins: ArrayLike = (),
) -> Floats:
    """One window as a flat row, which is cheap to send between processes."""
    parts = counts, cash, busy, first, last, dropped, time_at, extras, np.ravel(bins), np.ravel(moments)
    return np.concatenate([[duration], *parts])


@dataclass(frozen=True, eq=False)
class Layout:
    """A model's events, servers and stocks, which decide where each part of a tally row is.

    Attributes:
        capacities: Each stock's highest counted level. Any time above it is counted with it.
        extras: How many further numbers the model's own simulator keeps.
        busy_levels: For a single queue, how many numbers of busy servers have their time kept, from zero.
        binned: The stocks and kinds whose stays are counted in bins.
    """

    events: tuple[str, ...]
    servers: tuple[str, ...]
    capacities: dict[str, int]
    extras: int = 0
    binned: tuple[str, ...] = ()
    busy_levels: int = 0

    @cached_property
    def columns(self) -> dict[str, slice]:
        events, servers, stocks = len(self.events), len(self.servers), len(self.capacities)
        sizes = {"counts": events, "cash": events, "busy": servers, "first": stocks, "last": stocks}
        sizes |= {"dropped": servers, "time_at": sum(self.capacities.values()) + stocks}
        sizes |= {"busy_levels": self.busy_levels, "extras": self.extras, "bins": WIDTH * len(self.binned)}
        edges = itertools.pairwise(itertools.accumulate(sizes.values(), initial=1))
        return {name: slice(*edge) for name, edge in zip(sizes, edges, strict=True)}

    @property
    def row_length(self) -> int:
        """Without the moments, which come last."""
        return int(self.columns["bins"].stop)


@dataclass(frozen=True, eq=False)
class Tallies:
    """A row per window. The windows may be replications, groups of runs that end, or consecutive parts of one run."""

    layout: Layout
    rows: Floats

    def __len__(self) -> int:
        return len(self.rows)

    def _part(self, name: str) -> Floats:
        return self.rows[:, self.layout.columns[name]]

    @property
    def duration(self) -> Floats:
        return self.rows[:, 0]

    @property
    def counts(self) -> Floats:
        return self._part("counts")

    @property
    def cash(self) -> Floats:
        return self._part("cash")

    @property
    def busy(self) -> Floats:
        return self._part("busy")

    @property
    def first_state(self) -> Floats:
        return self._part("first")

    @property
    def last_state(self) -> Floats:
        return self._part("last")

    @property
    def extras(self) -> Floats:
        return self._part("extras")

    @property
    def moments(self) -> Floats:
        """What the model's control variates need. Empty unless the run was asked for them."""
        return self.rows[:, self.layout.row_length :]

    def bins(self, subject: str) -> Floats:
        """The part of each row for one stock or kind that is `binned`."""
        return self._part("bins")[:, self.layout.binned.index(subject) * WIDTH :][:, :WIDTH]

    def stays(self) -> dict[str, WaitCounts]:
        return {subject: WaitCounts.of(self.bins(subject)) for subject in self.layout.binned}

    def accumulated(self) -> "Tallies":
        """Each row is for its own window and all before it. The first and last states then mean nothing."""
        rows = np.cumsum(self.rows, axis=0)
        if self.layout.binned:
            rows[:, self.layout.columns["bins"]] = np.hstack([own.accumulated() for own in self.stays().values()])
        return Tallies(self.layout, rows)

    def total(self) -> Floats:
        """One row for all the windows together."""
        row: Floats = self.accumulated().rows[-1]
        return row

    def evenly(self) -> "Tallies":
        """As if all windows had their mean duration. The mean of a rate is then its total over the total time."""
        rows = self.rows.copy()
        rows[:, 0] = self.duration.mean() or math.nan
        return Tallies(self.layout, rows)

    def with_events(self, counts: Floats, cash: Floats) -> "Tallies":
        copy = Tallies(self.layout, self.rows.copy())
        copy.counts[:], copy.cash[:] = counts, cash
        return copy

    def distributions(self) -> dict[str, Floats]:
        """For each stock, the share of each window spent at each level."""
        capacities, shares = self.layout.capacities, self._part("time_at") / self.duration[:, None]
        ends = np.cumsum([most + 1 for most in capacities.values()])
        return dict(zip(capacities, np.split(shares, ends[:-1].astype(int), axis=1), strict=False))

    @property
    def busy_shares(self) -> Floats:
        """The share of each window spent at each of the `busy_levels`."""
        return self._part("busy_levels") / self.duration[:, None]

    def dropped_shares(self) -> dict[str, float]:
        """For each server, the share of its busy time in all rows that went on dropped jobs. NaN if it was never busy.

        A job's whole time is entered when it is dropped, even if it began in an earlier window or in the warm-up.
        That makes up for the job still in process at the end, whose fate is not known.
        """
        dropped, busy = (self._part(name).sum(axis=0).tolist() for name in ("dropped", "busy"))
        servers = zip(self.layout.servers, dropped, busy, strict=True)
        return {server: min(lost / time, 1.0) if time else math.nan for server, lost, time in servers}
