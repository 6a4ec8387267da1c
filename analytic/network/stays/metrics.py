"""The exact metrics that need an item or a run to be followed, each by the quickest method that is right for it."""

import math
from collections.abc import Callable, Collection, Mapping
from functools import cached_property
from typing import cast

from analytic.network.runs import RunTruncation
from analytic.network.search import MAX_STATES, states_limited_to
from analytic.network.spanned import SpannedTruncation
from analytic.network.stays.first_come import first_come_tail
from analytic.network.stays.marked_item import MarkedItem
from analytic.network.stays.marks import Locations
from analytic.network.stays.over_time import Cohort, MarkedOverTime
from analytic.network.stays.tails import MAX_STATES_FOLLOWED, MAX_WORK, Tail, too_large
from analytic.network.truncation import Truncation
from analytic.solvers.survival import Survival
from modelling.errors import TooLargeError, some_of
from modelling.network.instance import with_derived
from modelling.network.network import Network

_UNASKED = 0.2  # the share of each limit that holds for a value which nothing names
_TOO_RARE = 1e-9  # a share of the items. The cuts leave out too much of a rarer way out


class Stays:
    """`values` has the means and flows of the long run, and `solved` gives its chain when that is needed."""

    def __init__(
        self, network: Network, start: tuple[int, ...], values: Mapping[str, float], solved: Callable[[], Truncation]
    ) -> None:
        self._network, self._instance, self._start = network, network.instance, start
        self._values, self._solved = values, solved
        self._marked: dict[str, MarkedItem] = {}
        self._over_time: dict[str, tuple[MarkedOverTime, SpannedTruncation]] = {}
        self._tails: dict[str, Tail | None] = {}
        self._times_by: dict[str, dict[str, float]] = {}
        self.doubts: list[str] = []

    def flow(self, subject: str) -> float:
        """How many items pass through in a unit of time."""
        return self._instance.items_through(subject, self._values)

    def _not_too_large(self, subject: str, share: float = 1.0) -> Truncation:
        if (states := len(self._solved())) > (most := round(share * MAX_STATES_FOLLOWED)):
            raise too_large(subject, f"the chain has {states:,} states, and the limit is {most:,}")
        return self._solved()

    def _noted(self, subject: str, share: float) -> tuple[Truncation, Locations, float]:
        solved = self._not_too_large(subject, share)
        where = Locations(solved.lowered, subject)
        noted = solved.with_notes(where.sizes.keys() - where.lumped)
        return noted, where, self.flow(subject)

    def _marked_item(self, subject: str, share: float = 1.0) -> MarkedItem:
        if subject not in self._marked:
            self._marked[subject] = MarkedItem(*self._noted(subject, share))
        return self._marked[subject]

    def over_time(self, subject: str, share: float = 1.0) -> tuple[MarkedOverTime, SpannedTruncation]:
        """Also the chain in which the item is followed. Only its own pieces make a cohort."""
        if subject not in self._over_time:
            noted, where, flow = self._noted(subject, share)
            spanned = cast(SpannedTruncation, noted)
            self._over_time[subject] = MarkedOverTime(spanned, where, flow, share * MAX_WORK), spanned
        return self._over_time[subject]

    def _everyone(self, noted: SpannedTruncation) -> Cohort:
        walk = noted.walk()
        if self._network.ends:
            return Cohort(noted.pieces, walk.now, is_first=True, is_open=True)
        pieces = sorted(noted.pieces, key=lambda piece: piece.span < walk.span)
        return Cohort(pieces, walk.now, is_first=False, is_open=False)

    def _keeps_its_order(self, subject: str) -> bool:
        """Whether it is a stock whose items only ever leave first in, first out."""
        instance = self._instance
        others = [own.move for own in instance.timeouts] + [own.move for own in instance.stations if own.stopped]
        disturbed = {stock for move in others for stock, _ in move.takes}
        return not instance.endings and any(
            (own.name, own.order) == (subject, "first_come") and n not in disturbed
            for n, own in enumerate(instance.stocks)
        )

    def tail(self, subject: str) -> Tail | None:
        """The distribution of the stay in a stock, of a kind, or of a run. None if no items pass through."""
        if subject not in self._tails:
            self._tails[subject] = self._new_tail(subject)
        return self._tails[subject]

    def _new_tail(self, subject: str) -> Tail | None:
        if subject == self._network.labels.run:
            return self.run_tail
        if not self.flow(subject):
            return None
        if self._network.changes_with_time:
            marked, noted = self.over_time(subject)
            return marked.tail(self._everyone(noted), self._values[f"{subject}.mean"] / self.flow(subject))
        if self._keeps_its_order(subject):
            return first_come_tail(self._network, self._start, self._not_too_large(subject).cuts, subject)
        return self._marked_item(subject).tail()

    @cached_property
    def run_tail(self) -> Tail:
        solved = cast(RunTruncation, self._solved())
        walk, at_once = solved.walk(), float(solved.folded.start @ ~solved.kept)
        survival = Survival(walk.course, walk.now, solved.length)

        def shares(time: float) -> tuple[float, float]:
            going, ended = survival.at(time)
            return going, at_once + ended

        return Tail(shares, solved.length, max([solved.classes.residual, *map(solved.at_cut, solved.reached)]))

    def values(self, needed: Collection[str], *, and_others: bool) -> dict[str, float]:
        """All values. Past a limit it raises `TooLargeError`, but a `NAME.time` that is not `needed` is only NaN."""
        instance, found = self._instance, dict(self._values)
        for subject, percentiles, limits in filter(None, (*instance.stays, instance.run)):
            tail = self.tail(subject) if percentiles or limits else None
            found |= {name: tail.time_at(share) if tail else math.nan for name, share in percentiles}
            for name, time in limits:
                share = tail.within(time) if tail else 0.0
                flow = 1.0 if subject == self._network.labels.run else self.flow(subject)
                found |= {name: share, f"{name} met": share * flow, f"{name} missed": (1 - share) * flow}
        failures: dict[str, str] = {}
        for name in instance.exits if and_others else [name for name in instance.exits if f"{name}.time" in needed]:
            try:
                if failures and f"{name}.time" not in needed:  # it would only meet the same limit again
                    raise TooLargeError(next(iter(failures.values())))
                found[f"{name} total time"] = self._total_time(name, is_needed=f"{name}.time" in needed)
            except TooLargeError as error:
                if f"{name}.time" in needed:
                    raise
                failures[f"{name}.time"] = str(error)
        if failures:
            cause = next(iter(failures.values()))
            self.doubts.append(f"No value is given for {some_of(failures)}, which nothing names. {cause}")
        return with_derived(instance.derived, {key: found[key] for key in found.keys() - dict(instance.derived)})

    def _total_time(self, activity: str, *, is_needed: bool) -> float:
        """The times in the system of those who leave by it, added up over a unit of time."""
        instance, share = self._instance, 1.0 if is_needed else _UNASKED
        kinds = [kind for kind in instance.kinds_leaving_by(activity) if self.flow(kind)]
        leaving, everyone = instance.items_through(activity, self._values), math.fsum(map(self.flow, kinds))
        if leaving <= _TOO_RARE * everyone:
            self.doubts += [f"So few items leave by {activity} that {activity}.time has no exact value."] * is_needed
            return math.nan
        if instance.endings and leaving >= everyone * (1 - 1e-10):  # so Little's law holds
            return math.fsum(self._values[f"{kind}.mean"] for kind in kinds)
        with states_limited_to(MAX_STATES if is_needed else round(share * MAX_STATES_FOLLOWED)):
            if not self._network.changes_with_time:
                return math.fsum(self._marked_item(kind, share).total_times[activity] for kind in kinds)
            return math.fsum(self._time_by(kind, share)[activity] for kind in kinds)

    def _time_by(self, kind: str, share: float) -> dict[str, float]:
        if kind not in self._times_by:
            marked, noted = self.over_time(kind, share)
            means = marked.means(self._everyone(noted))
            self._times_by[kind] = {way: time / means.items * self.flow(kind) for way, time in means.time_by.items()}
        return self._times_by[kind]

    @property
    def residual(self) -> float:
        methods = *self._marked.values(), *self._tails.values(), *(own for own, _ in self._over_time.values())
        return max((own.residual for own in methods if own), default=0.0)
