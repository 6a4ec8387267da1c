"""The paper's plant as a `Model`."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, Self

from modelling.distributions import Distribution
from modelling.errors import FieldError
from modelling.metrics import Labels
from modelling.model import Model, Structure
from modelling.plant import constraints
from modelling.plant.decision_table import DecisionTable
from modelling.plant.metrics import LABELS
from modelling.plant.names import CLOCKS, in_words, parameter_key
from modelling.plant.parameters import Parameters
from modelling.plant.policy import DECISIONS, MaxLevels, Policy, starting_state
from modelling.plant.structure import structure_of
from modelling.reading.text import fold_name
from modelling.region import Region
from modelling.seasons import Seasons


class System(Parameters, Model):
    """Everything about the plant that a policy does not decide. Its sections are a scenario file's."""

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"work_in_process": self.work_in_process}

    @property
    def labels(self) -> Labels:
        return LABELS

    def with_seasons(self, seasons: Mapping[str, Seasons]) -> Self:
        return self.replace(**{f"{clock}.seasons": seasons.get(clock) for clock in CLOCKS[:3]})

    @property
    def typical_rate(self) -> float:
        """The rate of all arrivals at prices of zero."""
        return self.symbols.r + self.demand1.intercept + self.demand2.intercept

    @property
    def decisions(self) -> tuple[str, ...]:
        return DECISIONS if self.returns.min_price is None else (*DECISIONS, "p3")

    def parameter_name(self, name: str) -> str:
        of_policy = {fold_name(field): field for field in DECISIONS}
        if name != "r" and (field := of_policy.get(fold_name(name).removeprefix("policy."))):
            return field
        key = parameter_key(name)
        return LABELS.symbols.get(key, key)

    def describe(self, name: str) -> str:
        return in_words(name)

    def under(self, policy: Policy) -> "System":
        return policy.apply_to(self)

    def structure(self, policy: Policy, start: tuple[int, ...]) -> Structure:
        return structure_of(self, policy, start)

    def start_of(self, policy: Policy, given: Any = None) -> tuple[int, ...]:
        return starting_state(given, policy)

    def check_policy(self, policy: Policy) -> list[str]:
        constraints.check_demand(self, policy)
        return constraints.broken_constraints(self, policy)

    def table_from(self, given: Any) -> DecisionTable:
        table = DecisionTable.read(given)
        if self.work_in_process != "shared":
            raise FieldError("table", "drops jobs when it stops a server, so it needs work_in_process = shared.")
        demands = self.demand1, self.demand2
        if table.sets_prices and any(demand.seasons or not demand.distribution.is_exponential for demand in demands):
            raise FieldError("table", "changes prices with the state, so it needs exponential demand with no seasons.")
        highest = table.prices.max(axis=(0, 1, 2))
        constraints.check_demand(self, table.frame.replace(p1=highest[0], p2=highest[1]))
        return table

    def region(self, maxima: MaxLevels) -> Region:
        return constraints.region_of(self, maxima.levels)

    def policy_at(self, whole: Sequence[int], continuous: Sequence[float]) -> Policy:
        return Policy(*whole, *continuous).chosen_for(self)

    @property
    def distributions(self) -> dict[str, Distribution]:
        return {clock: getattr(self, clock).distribution for clock in CLOCKS}

    def mean_times(self, policy: Policy) -> dict[str, float | None]:
        s, demands = policy.apply_to(self).symbols, (self.demand1.rate(policy.p1), self.demand2.rate(policy.p2))
        return {
            clock: 1 / rate if rate else None
            for clock, rate in zip(CLOCKS, (s.r, *demands, s.mu1, s.mu2, s.mu3), strict=True)
        }

    def with_times(self, shapes: Mapping[str, Distribution], stretches: Mapping[str, float]) -> Self:
        changes: dict[str, Any] = {f"{clock}.distribution": shape for clock, shape in shapes.items()}
        for clock in shapes:
            for key in {"rate", "intercept", "slope"} & type(section := getattr(self, clock)).model_fields.keys():
                changes[f"{clock}.{key}"] = getattr(section, key) / stretches[clock]
        return self.replace(**changes)

    # Kept, since a table of claims asks for them several times in each row.
    @cached_property
    def beyond_markov(self) -> str:
        return super().beyond_markov

    @cached_property
    def why_not_exact(self) -> str:
        return super().why_not_exact

    @property
    def fixed_arrivals(self) -> list[str]:
        steady = (clock for clock in CLOCKS[:3] if clock not in self.seasons and clock in self.distributions)
        return [clock for clock in steady if self.distributions[clock].name == "deterministic"]

    @property
    def exact_by_default(self) -> bool:
        """Release 0.1.0 simulated Erlang times, and programs rely on the intervals that it then gave."""
        return not self.beyond_markov
