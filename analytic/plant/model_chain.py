"""The plant under one policy, as the general exact methods see it."""

from functools import cached_property
from typing import Any

import numpy as np

from analytic.model_chain import ModelChain
from analytic.plant.chain import Chain, chain_of, check_size, clock_rates
from analytic.plant.metrics import all_metrics, operations
from analytic.plant.objective import reward_rates
from analytic.solvers.generator import Generator
from modelling.arrays import Floats
from modelling.plant.constraints import check_demand


class PlantChain(ModelChain):
    """With the formula "printed", refurbishing is charged as in the paper's equation 2.5."""

    formulas = ("corrected", "printed")

    def __post_init__(self) -> None:
        check_demand(self.model, self.policy)  # the part of `check_policy` that can refuse, and much quicker

    @cached_property
    def parts(self) -> tuple[Chain, Floats, Floats]:
        """The states and moves, the six clocks' rates, and the two prices. A decision table sets its own."""
        prices = self.policy.prices
        return chain_of(self.model, self.policy.levels), clock_rates(self.model, *prices), np.array(prices)

    @cached_property
    def generator(self) -> Generator:
        chain, rates, _ = self.parts
        return chain.generator(rates)

    @classmethod
    def check_size(cls, whole: Any) -> None:
        check_size(whole)

    def first_state(self) -> int:
        return self.parts[0].index(self.start)

    def is_irreducible(self) -> bool:
        chain, rates, _ = self.parts
        return chain.is_irreducible(rates)

    def fastest_rate(self) -> float:
        return float(self.parts[1].sum())

    def reward_rates(self) -> Floats:
        chain, rates, _ = self.parts
        return reward_rates(self.model, chain, rates, self.policy.prices)

    def metrics(self, probabilities: Floats) -> dict[str, float]:
        return all_metrics(self, probabilities, self.parts[0].stocks, operations(*self.parts, probabilities))
