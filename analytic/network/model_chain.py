"""A model file under one policy, as the general exact methods see it."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from analytic.long_run import LongRun
from analytic.model_chain import Findings, ModelChain, ShortChain
from analytic.network.cuts import Cuts, converged, converged_runs
from analytic.network.findings import findings_of, findings_of_runs, finer_than_known, on_a_step
from analytic.network.runs import RunTruncation
from analytic.network.slices import slices_of
from analytic.network.spanned import SpannedTruncation
from analytic.network.stays.metrics import Stays
from analytic.network.truncation import Truncation
from analytic.solvers.generator import Generator, generator_of
from modelling.arrays import Floats
from modelling.network.instance import with_derived
from modelling.network.network import Network
from modelling.slices import IN_THE_LAST, Slices, edges_for

_UNLIKELY, _OUT_OF_REACH = 1e-11, 1e-30  # chances of passing a cut in the short run


class NetworkChain(ModelChain):
    """Its states are the settled ones, up to cuts that are high enough for the long run."""

    model: Network

    def __post_init__(self) -> None:
        self.model = self.model.under(self.policy)

    @cached_property
    def truncation(self) -> Truncation:
        return (converged_runs if self.model.ends else converged)(self.model, self.start)

    @cached_property
    def _discounted(self) -> RunTruncation | None:
        """The whole runs that give the present value, if there is one."""
        if not self.model.instance.discount:
            return None
        return cast(RunTruncation, self.truncation) if self.model.ends else converged_runs(self.model, self.start)

    def __len__(self) -> int:
        return len(self.truncation)

    @cached_property
    def generator(self) -> Generator:
        folded = self.truncation.folded
        return generator_of(folded.rates, folded.states)

    def first_state(self) -> int:
        return int(self.truncation.folded.start.argmax())

    def reward_rates(self) -> Floats:
        return self.truncation.profit_rates

    @cached_property
    def _short_cuts(self) -> Cuts:
        return Cuts(self.model, self.start)

    def short_chain(self) -> ShortChain:
        from scipy import sparse

        cut = self._short_cuts.truncation()
        folded, places = cut.folded, [self.model.instance.state_names.index(name) for name in self.model.followed]
        leaving = folded.rates.sum(axis=1) + folded.over.sum(axis=1)
        return ShortChain(
            folded.rates - sparse.diags_array(leaving, shape=folded.rates.shape),
            float(leaving.max(initial=0)),
            folded.start,
            cut.profit_rates,
            folded.states[:, places],
            folded.first_cash,
            folded.over,
            folded.start_over,
        )

    def short_run(self, horizon: float, steps: int) -> tuple[list[list[float]], float, list[float]] | None:
        if not (self.model.ends or self.model.changes_with_time):
            return None
        names = self.model.instance.state_names
        places = [names.index(name) for name in self.model.followed if name in names]
        return self._short_cuts.whole_runs().short_run(horizon, steps, places)

    def raise_short_cuts(self, passed: Sequence[float]) -> bool:
        cuts = self._short_cuts
        low = [n for n in cuts.heights if passed[n] > (_OUT_OF_REACH if cuts.is_below_a_threshold(n) else _UNLIKELY)]
        cuts.heights |= {place: 2 * cuts.heights[place] for place in low}
        return bool(low)

    def long_run(self) -> LongRun:
        classes = self.truncation.classes
        return LongRun(classes.probabilities, classes.residual, classes.solver, classes.is_confirmed)

    def metrics(self, probabilities: Floats) -> dict[str, float]:
        """Those of its own long run."""
        return {name: self._values[name] for name in self.model.labels.metrics}

    def _means(self) -> dict[str, float]:
        """All values but those that need an item to be followed."""
        return self.truncation.long_run_values

    @cached_property
    def stays(self) -> Stays:
        return Stays(self.model, self.start, self._with_present_value, lambda: self.truncation)

    @cached_property
    def _with_present_value(self) -> dict[str, float]:
        instance, means = self.model.instance, self._means()
        if not (instance.discount and self._discounted):
            return means
        name = instance.discount.metric
        return with_derived(instance.derived, means | {name: self._discounted.long_run_values[name]})

    def slices(self, length: float) -> tuple[Slices, list[str]]:
        """The metrics for each slice of this length, and any warnings about them."""
        edges = edges_for(self.model, length, lambda: self.stays.run_tail.time_at(IN_THE_LAST))
        return slices_of(self.model, cast(SpannedTruncation, self.truncation), self.stays, edges)

    @cached_property
    def _values(self) -> dict[str, float]:
        return self._with_stays(and_others=True)

    def _with_stays(self, *, and_others: bool) -> dict[str, float]:
        if not (self.model.instance.follows_items or self.model.ends):
            return self._with_present_value
        return self.stays.values(self.model.names_in_use, and_others=and_others)

    def metrics_for_search(self, probabilities: Floats) -> dict[str, float]:
        return self._with_stays(and_others=False)

    def distributions(self, probabilities: Floats) -> dict[str, Floats]:
        columns = zip(self.model.labels.stocks, self.truncation.folded.packed.T, strict=False)
        return {stock: np.minimum(np.bincount(levels, probabilities), 1.0) for stock, levels in columns}

    @property
    def accuracy(self) -> float:
        """With no cut, elimination leaves only rounding."""
        is_eliminated = self.truncation.classes.solver == "banded" and not self.truncation.reached
        return (
            1e-13
            if is_eliminated and not (self.model.instance.timed or self.model.instance.run_sums)
            else super().accuracy
        )

    @property
    def further_residual(self) -> float:
        return max(self.stays.residual, self._discounted.value_residual if self._discounted else 0.0)

    def findings(self) -> Findings:
        found = self._findings()
        doubts = on_a_step(self.model.instance, self._values)
        doubts += finer_than_known(self.model, self._values, self.stays.residual)
        return found._replace(warnings=[*found.warnings, *doubts, *self.stays.doubts])

    def _findings(self) -> Findings:
        return (findings_of_runs if self.model.ends else findings_of)(self.model, self.start, self.truncation)
