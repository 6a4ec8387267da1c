"""A model file under one policy, as the general exact methods see it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from analytic.long_run import LongRun
from analytic.model_chain import Findings, ModelChain, ShortChain
from analytic.network.cuts import Cuts, converged
from analytic.network.findings import findings_of
from analytic.network.truncation import Truncation
from analytic.solvers.classes import generator_of
from analytic.solvers.generator import Generator
from modelling.arrays import Floats
from modelling.network.network import Network

_UNLIKELY, _OUT_OF_REACH = 1e-11, 1e-30  # chances of passing a cut in the short run


class NetworkChain(ModelChain):
    """Its states are the settled ones, up to cuts that are high enough for the long run."""

    model: Network

    def __post_init__(self) -> None:
        self.model = self.model.under(self.policy)

    @cached_property
    def truncation(self) -> Truncation:
        return converged(self.model, self.start)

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
        return {name: self.truncation.long_run_values[name] for name in self.model.labels.metrics}

    def distributions(self, probabilities: Floats) -> dict[str, Floats]:
        columns = zip(self.model.labels.stocks, self.truncation.folded.packed.T, strict=False)
        return {stock: np.minimum(np.bincount(levels, probabilities), 1.0) for stock, levels in columns}

    @property
    def accuracy(self) -> float:
        """With no cut, elimination leaves only rounding."""
        return 1e-13 if self.truncation.classes.solver == "banded" and not self.truncation.reached else super().accuracy

    def findings(self) -> Findings:
        return findings_of(self.model, self.start, self.truncation)
