"""The paper's plant with times that are made of phases. It is solved as a model file, and keeps its own metrics."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from analytic.long_run import LongRun
from analytic.model_chain import ModelChain, ShortChain
from analytic.network.model_chain import NetworkChain
from analytic.plant.metrics import FLOWS, REFUSALS, UTILISATIONS, all_metrics
from analytic.solvers.generator import Generator, generator_of
from modelling.arrays import Floats, Ints
from modelling.network.network import Network
from modelling.plant.as_model import model_document
from modelling.plant.names import CLOCKS
from modelling.plant.scenario import Scenario

_SAME = {
    name: f"{clock}.{kind}"
    for kind, names, clocks in (("flow", FLOWS, CLOCKS), ("lost", REFUSALS, CLOCKS), ("busy", UTILISATIONS, CLOCKS[3:]))
    for name, clock in zip(names, clocks, strict=False)
}


class PhasedPlantChain(ModelChain):
    formulas = ("corrected", "printed")

    @cached_property
    def inner(self) -> NetworkChain:
        network = Network(model_document(Scenario(self.model, policy=self.policy)))
        return NetworkChain(network, network.policy, self.start)

    def __len__(self) -> int:
        return len(self.inner)

    def _stocks_in(self, states: Ints) -> Ints:
        """Under the reserved rule, a return that is being worked on still counts as held."""
        stocks = states[:, :3].copy()
        stocks[:, 0] += states[:, 3:5].sum(axis=1) * (self.model.work_in_process == "reserved")
        return stocks

    @cached_property
    def generator(self) -> Generator:
        folded = self.inner.truncation.folded
        return generator_of(folded.rates, self._stocks_in(folded.states))

    def short_chain(self) -> ShortChain:
        inner = self.inner.short_chain()
        return inner._replace(levels=self._stocks_in(inner.levels))

    def raise_short_cuts(self, passed: Sequence[float]) -> bool:
        return self.inner.raise_short_cuts(passed)

    def first_state(self) -> int:
        return self.inner.first_state()

    def reward_rates(self) -> Floats:
        return self.inner.reward_rates()

    def long_run(self) -> LongRun:
        return self.inner.long_run()

    def distributions(self, probabilities: Floats) -> dict[str, Floats]:
        found = zip(super().distributions(probabilities).items(), self.policy.levels, strict=True)
        return {stock: np.pad(shares, (0, level + 1 - len(shares))) for (stock, shares), level in found}

    def metrics(self, probabilities: Floats) -> dict[str, float]:
        general = self.inner.metrics(probabilities)
        values = {name: general[same] for name, same in _SAME.items()}
        values |= {f"revenue_{n}": values[f"sales_{n}"] * price for n, price in enumerate(self.policy.prices, 1)}
        return all_metrics(self, probabilities, self.generator.stocks, values)
