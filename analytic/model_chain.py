"""What the exact methods need from a model. Each kind of model has a subclass, listed in `analytic.models`."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from analytic.long_run import LongRun, long_run
from analytic.solvers.generator import Generator
from modelling.arrays import Floats, Ints
from modelling.model import ACCURACY


class Cut(NamedTuple):
    """The level at which an unlimited stock was cut off, and the probability there."""

    level: int
    probability: float


class Deadlock(NamedTuple):
    """A state from which nothing can change, and the chance of ending in it."""

    state: dict[str, int]
    probability: float


class SingleQueue(NamedTuple):
    """The measures of a model that is one queue.

    Attributes:
        L, Lq: The mean number in the system, and the mean number that wait.
        W, Wq: The mean time in the system, and the mean wait, of those who join.
        rho: The utilisation of a server. NaN if they are unlimited.
        P0, in_system: The share of time with nobody in the system, and with each number from zero.
        p_wait: The share of those who join that find every server busy.
    """

    L: float
    Lq: float
    W: float
    Wq: float
    rho: float
    P0: float
    p_wait: float
    in_system: list[float]


class Findings(NamedTuple):
    """What a solved chain shows, besides its metrics."""

    cuts: dict[str, Cut]
    closed_classes: int
    deadlocks: list[Deadlock]
    warnings: list[str]
    single_queue: SingleQueue | None = None


class ShortChain(NamedTuple):
    """What the short run needs of a chain. Its cuts may be lower than those of the long run.

    Attributes:
        generator: Q as a sparse matrix. A row adds up to less than zero if a move from that state would pass a cut.
        pace: An upper bound on the rate of leaving any state.
        start, first_cash: The chance of each state just after time zero, and the cash on the way there.
        levels: For each state, the value of each of the model's `followed`.
        over, start_over: The rate at which each state passes each cut, and the chance of starting beyond it.
    """

    generator: Any
    pace: float
    start: Floats
    rewards: Floats
    levels: Ints
    first_cash: float = 0.0
    over: Any = None
    start_over: Floats | None = None


@dataclass(eq=False)
class ModelChain(ABC):
    """The Markov chain of a model under one policy, with the stocks `start` at time zero.

    `formula` is one of `formulas`, the ways in which this kind of model can count its profit.
    """

    formulas: ClassVar[tuple[str, ...]] = ("corrected",)

    model: Any
    policy: Any
    start: tuple[int, ...]
    formula: str = "corrected"

    def __post_init__(self) -> None:
        self.model.check_policy(self.policy)

    @property
    @abstractmethod
    def generator(self) -> Generator:
        """Make it a `cached_property`. Its first columns of stocks are the model's, in the order of the labels."""

    @abstractmethod
    def first_state(self) -> int:
        """The number of the state at time zero."""

    @abstractmethod
    def reward_rates(self) -> Floats:
        """The expected profit per unit of time in each state."""

    @abstractmethod
    def metrics(self, probabilities: Floats) -> dict[str, float]:
        """Every metric in the model's labels, from the share of time spent in each state."""

    def metrics_for_search(self, probabilities: Floats) -> dict[str, float]:
        """At least those that the objective and the constraints rest on."""
        return self.metrics(probabilities)

    @property
    def further_residual(self) -> float:
        """That of any equations that the metrics needed, besides those of the long run."""
        return 0.0

    @classmethod  # noqa: B027
    def check_size(cls, whole: tuple[int, ...]) -> None:
        """Raise `InputError` if these whole decisions are known to make too many states."""

    def __len__(self) -> int:
        """The number of states."""
        return len(self.generator)

    @property
    def accuracy(self) -> float:
        """That of a long-run value, as a share of it."""
        return ACCURACY

    def findings(self) -> Findings | None:
        return None

    def is_irreducible(self) -> bool:
        """True only if every state is known to reach every other. That saves a search of the chain."""
        return False

    def fastest_rate(self) -> float:
        """An upper bound on the rate of leaving any state."""
        return float(self.generator.rates.sum(axis=1).max())

    def long_run(self) -> LongRun:
        return long_run(self.generator, None if self.is_irreducible() else self.first_state())

    def short_chain(self) -> ShortChain:
        generator, start = self.generator, np.zeros(len(self))
        start[self.first_state()] = 1
        levels = generator.stocks[:, : len(self.start)]
        return ShortChain(generator.to_sparse(), self.fastest_rate(), start, self.reward_rates(), levels)

    def short_run(self, horizon: float, steps: int) -> tuple[list[list[float]], float, list[float]] | None:
        """For a model that has no `short_chain`: the rows, the residual and the chance of passing each cut."""
        return None

    def raise_short_cuts(self, passed: Sequence[float]) -> bool:
        """Given the chance of passing each cut of `short_chain`, raise those that matter. Return whether any did."""
        return False

    def distributions(self, probabilities: Floats) -> dict[str, Floats]:
        """For each stock, the share of time at each level from zero."""
        columns = zip(self.model.labels.stocks, self.generator.stocks.T, strict=False)
        return {stock: np.minimum(np.bincount(levels, probabilities), 1.0) for stock, levels in columns}
