"""What both engines add up in a window of time, and where that stands in a tally row."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from modelling.arrays import Floats
from modelling.errors import InputError
from modelling.network.instance import Instance, State
from sim.tallies import Tallies, tally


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
        self, instance: Instance, duration: float, first: State, last: State, sums: ArrayLike = (), bins: ArrayLike = ()
    ) -> Floats:
        """`sums` are the instance's `item_sums`, and `bins` has a row for each stay that has percentiles."""
        stocks = len(instance.stocks)
        return tally(
            duration,
            counts=self.counts,
            cash=self.cash,
            busy=self.areas[stocks : stocks + len(instance.stations)],
            first=first[:stocks],
            last=last[:stocks],
            dropped=self.dropped,
            time_at=self.time_at,
            extras=np.concatenate([first, last, self.areas, self.squares, self.averages, sums]),
            bins=bins,
            moments=(),
        )


class Extras(NamedTuple):
    """A row for each window. The first four have a column for each part of the state.

    `averages` has the averaged expressions, and then the sums over items.
    """

    first: Floats
    last: Floats
    means: Floats
    mean_squares: Floats
    averages: Floats

    @staticmethod
    def length(instance: Instance) -> int:
        return 4 * len(instance.state_names) + len(instance.averaged) + len(instance.item_sums)

    @classmethod
    def of(cls, instance: Instance, tallies: Tallies) -> "Extras":
        first, last, *integrals = np.split(tallies.extras, len(instance.state_names) * np.arange(1, 5), axis=1)
        return cls(first, last, *(part / tallies.duration[:, None] for part in integrals))


def runaway(instance: Instance, state: State, now: float) -> InputError:
    """The error for a run with far more events than were planned for."""
    return InputError(
        f"Events come hundreds of times faster than at the start, by the time {now:.6g} and in the state "
        f"{instance.state_text(state)}. Either a rate grows without limit, or the system has a much faster regime. "
        "A shorter horizon may still be simulated."
    )
