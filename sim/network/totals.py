"""What both engines add up in a window of time, and where that stands in a tally row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modelling.arrays import Floats
from modelling.errors import InputError
from modelling.network.instance import Instance, State
from sim.tallies import Tallies, tally
from sim.ties import TOLERANCE
from sim.wait_counts import counted


class Ended(NamedTuple):
    """The runs that came to their end in a window, summed over all of them.

    Attributes:
        endings: How many ended in each way.
        left: What each part of the state held then.
        value: The present value, if it was added up.
        unit: The shortest length that has a bin of its own.
    """

    lengths: Floats
    endings: Sequence[float] | Floats
    left: ArrayLike
    value: float
    unit: float

    def sums(self, instance: Instance) -> Floats:
        """The number of runs, the instance's `run_sums`, and then with endings what was left."""
        limits = [limit * (1 + TOLERANCE) for _, limit in instance.run.limits] if instance.run else []
        within, value = [np.count_nonzero(self.lengths <= limit) for limit in limits], [self.value]
        parts = [len(self.lengths)], self.endings, within, value * bool(instance.discount)
        return np.concatenate([*parts, self.left if instance.endings else []])

    def bins(self, instance: Instance) -> list[Floats]:
        return [counted(self.lengths, self.unit)] if instance.run in instance.binned else []


class Totals(NamedTuple):
    """`areas` and `squares` are the integrals of each part of the state, and of its square."""

    counts: ArrayLike
    cash: ArrayLike
    dropped: ArrayLike
    time_at: ArrayLike
    areas: Sequence[float] | Floats
    squares: ArrayLike
    averages: ArrayLike

    def as_row(
        self,
        instance: Instance,
        duration: float,
        first: State,
        last: State,
        sums: ArrayLike = (),
        bins: Sequence[Floats] = (),
        ended: Ended | None = None,
    ) -> Floats:
        """`sums` are the instance's `item_sums`, and `bins` has a row for each of its `stays` that has percentiles."""
        stocks, of_runs = len(instance.stocks), np.zeros(Extras.of_runs(instance))
        of_runs = ended.sums(instance) if ended and len(of_runs) else of_runs
        return tally(
            duration,
            counts=self.counts,
            cash=self.cash,
            busy=self.areas[stocks : stocks + len(instance.stations)],
            first=first[:stocks],
            last=last[:stocks],
            dropped=self.dropped,
            time_at=self.time_at,
            extras=np.concatenate([first, last, self.areas, self.squares, self.averages, sums, of_runs]),
            bins=[*bins, *(ended.bins(instance) if ended else ())],
            moments=(),
        )


class Extras(NamedTuple):
    """A row for each window. The first four have a column for each part of the state.

    `averages` has the averaged expressions, and then the sums over items. `ended` has the sums of `Ended`.
    """

    first: Floats
    last: Floats
    means: Floats
    mean_squares: Floats
    averages: Floats
    ended: Floats

    @staticmethod
    def of_runs(instance: Instance) -> int:
        """The number of columns in `ended`."""
        left = len(instance.state_names) if instance.endings else 0
        return 1 + len(instance.run_sums) + left if instance.run_sums else 0

    @classmethod
    def length(cls, instance: Instance) -> int:
        return 4 * len(instance.state_names) + len(instance.averaged) + len(instance.item_sums) + cls.of_runs(instance)

    @classmethod
    def of(cls, instance: Instance, tallies: Tallies) -> "Extras":
        edges = [*(len(instance.state_names) * np.arange(1, 5)), cls.length(instance) - cls.of_runs(instance)]
        first, last, means, squares, averages, ended = np.split(tallies.extras, edges, axis=1)
        time = tallies.duration[:, None]
        return cls(first, last, means / time, squares / time, averages / time, ended)


def runaway(instance: Instance, state: State, now: float) -> InputError:
    """The error for a run with far more events than were planned for."""
    if instance.endings:
        return instance.never_ends(
            f"one still went on after millions of events, at the time {now:.6g} and in the state "
            f"{instance.state_text(state)}. If endings are only very rare, use evaluate, or else transient."
        )
    return InputError(
        f"Events come hundreds of times faster than at the start, by the time {now:.6g} and in the state "
        f"{instance.state_text(state)}. Either a rate grows without limit, or the system has a much faster regime. "
        "A shorter horizon may still be simulated."
    )


def standstill(instance: Instance, state: State, now: float) -> InputError:
    """The error for a run in which no clock will ever ring."""
    return instance.never_ends(
        f"from the time {now:.6g} on, nothing more can happen in the state {instance.state_text(state)}, and no ending "
        "holds there."
    )
