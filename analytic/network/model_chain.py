"""A model file under one policy, as the general exact methods see it."""

from functools import cached_property

import numpy as np

from analytic.long_run import LongRun
from analytic.model_chain import Findings, ModelChain
from analytic.network.cuts import converged
from analytic.network.findings import findings_of
from analytic.network.truncation import Truncation
from analytic.solvers.classes import generator_of
from analytic.solvers.generator import Generator
from modelling.arrays import Floats
from modelling.network.network import Network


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
        folded, costs = self.truncation.folded, [stock.holding_cost for stock in self.model.instance.stocks]
        rewards: Floats = folded.rewards - folded.states[:, : len(costs)] @ np.array(costs)
        return rewards

    def long_run(self) -> LongRun:
        classes = self.truncation.classes
        return LongRun(classes.probabilities, classes.residual, classes.solver)

    def metrics(self, probabilities: Floats) -> dict[str, float]:
        values = self.truncation.values(probabilities)
        return {name: values[name] for name in self.model.labels.metrics}

    def distributions(self, probabilities: Floats) -> dict[str, Floats]:
        columns = zip(self.model.labels.stocks, self.truncation.folded.states.T, strict=False)
        return {stock: np.minimum(np.bincount(levels, probabilities), 1.0) for stock, levels in columns}

    def findings(self) -> Findings:
        return findings_of(self.model, self.start, self.truncation)
