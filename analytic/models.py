"""The one place that maps each kind of model to its Markov chain, and to its objective for the optimisers."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, cast

from analytic.differences import finite_differences
from analytic.model_chain import ModelChain
from analytic.network.model_chain import NetworkChain
from analytic.network.product_form.model_chain import ProductFormOrChain
from analytic.network.search import states_limited_to as states_limited_to
from analytic.plant.bounded_profit import BoundedProfit
from analytic.plant.model_chain import PlantChain
from analytic.plant.objective import ExactProfit
from analytic.plant.phased_chain import PhasedPlantChain
from modelling.bounds import BoundedObjective
from modelling.constrained_region import ConstrainedRegion
from modelling.errors import EndingError, InputError, SolverError, TooLargeError, one_of
from modelling.loading import as_network
from modelling.model import Decisions, Model, margins_of
from modelling.network.network import Network
from modelling.plant.system import System
from modelling.region import Assessment, Margins, Point, SmoothObjective, Unsolved
from modelling.waits import WaitCurve, mean_name, percentile_names

CHAINS: dict[type[Model], type[ModelChain]] = {System: PlantChain, Network: ProductFormOrChain}
_FASTER_OBJECTIVES: dict[type[Model], Callable[[Any], SmoothObjective]] = {System: ExactProfit}


def chain_class(model: Model) -> type[ModelChain]:
    """The entry in `CHAINS` for the model's class, or for the nearest class that it inherits from."""
    if isinstance(model, System) and model.beyond_markov:
        return PhasedPlantChain
    for kind in type(model).__mro__:
        if kind in CHAINS:
            return CHAINS[kind]
    raise InputError(f"A {type(model).__name__} has no exact solution. Simulate it instead.")


def chain_for(
    model: Model, policy: Decisions, start: tuple[int, ...] | None = None, formula: str = "corrected"
) -> ModelChain:
    """The model's chain under this policy. Raises `InputError` if it has none, or the policy cannot be run."""
    kind = chain_class(model)
    formula = one_of("formula", formula, kind.formulas)
    model.require_exact()
    model = model.under(policy)
    return kind(model, policy, model.start_of(policy) if start is None else start, formula)


def as_network_chain(chain: ModelChain) -> NetworkChain:
    """The chain of the same model as a model file."""
    if isinstance(chain, NetworkChain):
        return chain
    network = as_network(chain.model, chain.policy)
    return NetworkChain(network, network.policy, chain.start)


def waits_for(chain: ModelChain, subject: str) -> tuple[dict[str, float], WaitCurve]:
    """The mean and the percentiles of the stay in one of a chain's stocks, or of a kind, and their curve."""
    general, labels = as_network_chain(chain), chain.model.labels
    mean, shares = mean_name(labels, subject), percentile_names(labels, subject)
    its_names = dict(zip(labels.stocks, general.model.labels.stocks, strict=True))
    if not (tail := general.stays.tail(its_names.get(subject, subject))):
        return dict.fromkeys([mean, *shares], math.nan), WaitCurve([], [])
    return {mean: tail.mean} | {name: tail.time_at(share) for name, share in shares.items()}, tail.curve()


def profit_objective(model: Model) -> SmoothObjective:
    """The exact long-run profit from the default start, as a function of the whole and continuous decisions."""
    model.require_exact("Use the method 'simulation'.")
    return ChainProfit(model) if model.beyond_markov else _FASTER_OBJECTIVES.get(type(model), ChainProfit)(model)


def profit_bounds(model: Model) -> BoundedObjective | None:
    """Quick bounds on `profit_objective`, if this model has any."""
    has_bounds = type(model) is System and model.work_in_process == "shared" and not model.beyond_markov
    return BoundedProfit(cast(System, model)) if has_bounds else None


@dataclass(frozen=True)
class ChainProfit:
    """The profit that `evaluate` gives, for any model. Each call builds and solves a chain."""

    model: Model

    def __call__(self, whole: tuple[int, ...], continuous: Sequence[float]) -> float:
        chain = chain_for(self.model, self.model.policy_at(whole, continuous))
        return chain.metrics(chain.long_run().probabilities)["profit"]

    def with_gradient(self, whole: tuple[int, ...], continuous: Sequence[float]) -> tuple[float, list[float]]:
        return self(whole, continuous), finite_differences(lambda moved: self(whole, moved), continuous)


@dataclass
class ChainObjective:
    """A model's exact objective, as a value to maximise, with the margins of all its constraints.

    A policy that is invalid or unstable has no value. Nor has one whose chain cannot be solved, or whose runs may
    never end or end at once. `unsolved` then lists it with the reason.
    """

    model: Model
    region: ConstrainedRegion
    unsolved: list[Unsolved] = field(default_factory=list)

    def __call__(self, whole: tuple[int, ...], continuous: Sequence[float]) -> Assessment:
        labels, policy = self.model.labels, self.model.policy_at(whole, continuous)
        try:
            chain = chain_for(self.model, policy)
            metrics = chain.metrics_for_search(chain.long_run().probabilities)
        except (TooLargeError, SolverError, EndingError) as error:
            self.unsolved.append(Unsolved(Point(whole, tuple(continuous)), str(error)))
            return Assessment(-math.inf)
        except InputError:
            return Assessment(-math.inf)
        value = metrics[labels.objective] * labels.sign
        own = self.region.margins(whole, continuous)
        # Forgiving a near miss would flatten the slopes that a search of continuous decisions follows.
        others = margins_of(chain.model.conditions, metrics, 0 if any(self.region.widths) else chain.accuracy)
        margins = Margins(own.above + others.above, own.zero + others.zero)
        return Assessment(-math.inf if math.isnan(value) else value, margins)
