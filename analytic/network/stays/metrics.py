"""The exact metrics that need an item to be followed, each by the quickest method that is right for it."""

import math
from collections.abc import Callable, Collection, Mapping

from analytic.network.search import MAX_STATES
from analytic.network.stays.first_come import first_come_tail
from analytic.network.stays.marked_item import MarkedItem
from analytic.network.stays.marks import Locations
from analytic.network.stays.tails import MAX_STATES_FOLLOWED, Tail, too_large
from analytic.network.truncation import Truncation
from modelling.errors import TooLargeError
from modelling.network.instance import with_derived
from modelling.network.network import Network


class Stays:
    """`values` has the means and flows of the long run, and `solved` gives its chain when that is needed."""

    def __init__(
        self, network: Network, start: tuple[int, ...], values: Mapping[str, float], solved: Callable[[], Truncation]
    ) -> None:
        self._network, self._instance, self._start = network, network.instance, start
        self._values, self._solved = values, solved
        self._marked: dict[str, MarkedItem] = {}
        self._tails: dict[str, Tail] = {}
        self.doubts: list[str] = []

    def _flow(self, subject: str) -> float:
        """How many items pass through in a unit of time."""
        if subject in self._network.labels.kinds:
            return self._values[f"{subject}.flow"]
        place = self._instance.state_names.index(subject)
        counts = ((dict(move.takes).get(place, 0), own) for move in self._instance.moves for own in move.outcomes)
        return math.fsum(count * self._values[outcome.metric] for count, outcome in counts)

    def _cuts(self, subject: str) -> dict[int, int]:
        if self._network.changes_with_time:
            cause = "since the model changes with time. Simulate them instead."
            raise TooLargeError(f"The times of single items in {subject} have no exact values, {cause}")
        if (states := len(self._solved())) > MAX_STATES_FOLLOWED:
            raise too_large(subject, f"the chain has {states:,} states, and the limit is {MAX_STATES_FOLLOWED:,}")
        return self._solved().cuts

    def _marked_item(self, subject: str, most: int = MAX_STATES) -> MarkedItem:
        if subject not in self._marked:
            where = Locations(self._network.lowered, subject)
            ordered = where.sizes.keys() - where.lumped
            noted = Truncation(self._network.lowered, self._start, self._cuts(subject), most, noted=ordered)
            self._marked[subject] = MarkedItem(noted, where, self._flow(subject))
        return self._marked[subject]

    def _keeps_its_order(self, subject: str) -> bool:
        """Whether it is a stock whose items only ever leave first in, first out."""
        instance = self._instance
        others = [own.move for own in instance.timeouts] + [own.move for own in instance.stations if own.stopped]
        disturbed = {stock for move in others for stock, _ in move.takes}
        return any(
            (own.name, own.order) == (subject, "first_come") and n not in disturbed
            for n, own in enumerate(instance.stocks)
        )

    def tail(self, subject: str) -> Tail | None:
        """The distribution of the stay in a stock, or of a kind. None if no items pass through."""
        if subject not in self._tails and self._flow(subject):
            if self._keeps_its_order(subject):
                self._tails[subject] = first_come_tail(self._network, self._start, self._cuts(subject), subject)
            else:
                self._tails[subject] = self._marked_item(subject).tail()
        return self._tails.get(subject)

    def values(self, needed: Collection[str], *, and_others: bool) -> dict[str, float]:
        """All values. Past a limit it raises `TooLargeError`, but a `NAME.time` that is not `needed` is only NaN."""
        instance, found = self._instance, dict(self._values)
        for subject, percentiles, limits in instance.stays:
            tail = self.tail(subject)
            found |= {name: tail.time_at(share) if tail else math.nan for name, share in percentiles}
            for name, time in limits:
                share, flow = tail.within(time) if tail else 0.0, self._flow(subject)
                found |= {f"{name} met": share * flow, f"{name} missed": (1 - share) * flow}
        for name in instance.exits if and_others else [name for name in instance.exits if f"{name}.time" in needed]:
            try:
                found[f"{name} total time"] = self._total_time(
                    name, MAX_STATES if f"{name}.time" in needed else MAX_STATES_FOLLOWED
                )
            except TooLargeError as error:
                if f"{name}.time" in needed:
                    raise
                self.doubts.append(f"{name}.time has no value here. {error}")
        return with_derived(instance.derived, {key: found[key] for key in found.keys() - dict(instance.derived)})

    def _total_time(self, activity: str, most: int) -> float:
        kinds = self._instance.kinds_leaving_by(activity)
        return math.fsum(self._marked_item(kind, most).total_times[activity] for kind in kinds if self._flow(kind))

    @property
    def residual(self) -> float:
        return max(
            [0.0, *(own.residual for own in self._marked.values()), *(own.residual for own in self._tails.values())]
        )
