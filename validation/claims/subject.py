"""What checking needs to know about a kind of model: its names, how a row makes a case, and its usual slips."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from modelling.metrics import Labels
from modelling.reading.printed_numbers import Figure
from validation.claims.reference import Reference

Case = tuple[Any, Any]  # a `Model` and its policy
Rounding = tuple[tuple[str, float], ...]  # for some decisions, how far the unrounded value may be from the one given
Settings = tuple[tuple[str, Any], ...]
# A mistake in words, with the metrics that it gives, or with the case that it solves in place of the right one.
Slip = tuple[str, Mapping[str, float] | Case]


class Built(NamedTuple):
    """A row's model, with the policy and the maxima that its file gives, if any."""

    system: Any
    policy: Any
    maxima: Any


class Subject(ABC):
    """A *role* is what a column can hold: a decision, a parameter, a metric or a maximum, by its usual name.

    A `base` is a `Scenario` or a `Network`, from which a row differs.

    Attributes:
        required: The decisions that a table must give. `decisions` are those of a `policy` cell, in order.
        example: The headers of a table that would do.
    """

    labels: Labels
    decisions: tuple[str, ...]
    required: tuple[str, ...] = ()
    example: str

    @property
    def maxima(self) -> dict[str, str]:
        """For each whole decision, the role of its maximum."""
        return {name: f"max_{name}" for name in self.labels.whole_decisions}

    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """Those that a user would write for its decisions, parameters and metrics."""

    @property
    @abstractmethod
    def keys(self) -> Sequence[str]:
        """The dotted keys that a column could set, such as `desk.servers`."""

    @abstractmethod
    def role(self, name: str) -> str | None:
        """The role that this name stands for, in any usual spelling."""

    @abstractmethod
    def short_name(self, role: str) -> str:
        """What a user would call it."""

    @abstractmethod
    def describe(self, role: str) -> str:
        """A parameter or a decision in words."""

    @abstractmethod
    def takes_words(self, role: str) -> bool:
        """Whether this parameter's values are text."""

    def is_parameter(self, role: str) -> bool:
        others = (*self.decisions, *self.labels.metrics, *self.maxima.values())
        return not role.startswith("@") and role not in others

    def settled(self, names: Sequence[str], roles: list[tuple[str, ...]]) -> list[str]:
        """Correct any `roles` that only the whole header can tell. Return a warning for each."""
        return []

    def own_columns(self, names: Sequence[str]) -> dict[str, tuple[str, str]]:
        """If remansim wrote this table and its headers need explaining, each used one's role and method."""
        return {}

    def lacking(self, roles: set[str]) -> list[str]:
        """What a model needs beyond these roles, if no scenario gives it."""
        return ["the model"]

    @abstractmethod
    def built(self, base: Any, parameters: Settings) -> Built:
        """`base` is None if no scenario is given."""

    @abstractmethod
    def case(self, built: Built, decisions: Mapping[str, Figure], others: Mapping[str, Figure]) -> tuple[Any, Rounding]:
        """A row's policy and its rounding, from its decisions and its parameters that are numbers."""

    def notices(self, base: Any, changes: Mapping[str, Any], system: Any, policy: Any) -> str:
        """Anything surprising in how a row's case was made. It has {line} where the row's number goes."""
        return ""

    @abstractmethod
    def read_maxima(self, given: Any) -> Any:
        """From what a user or a row gives."""

    @abstractmethod
    def maxima_for(self, case: Case, given: Any) -> Any:
        """Those within which a case's policy should be the best. `given` may be None."""

    @abstractmethod
    def broken(self, reference: Reference, rounding: Rounding, maxima: Any) -> list[str]:
        """The bounds and constraints that a policy breaks by more than its rounding."""

    @abstractmethod
    def nearby(self, case: Case, rounding: Rounding) -> list[list[Case]]:
        """The cases that rounding allows, in groups. The largest effects of the groups add up."""

    def ceiling(self, case: Case) -> float | None:
        """A profit that the case cannot exceed, whatever its chain."""
        return None

    @abstractmethod
    def slips(self, reference: Reference, *, in_the_chain: bool) -> Iterator[Slip]:
        """Common mistakes. Those that need another solution are left out unless `in_the_chain`."""

    def seconds(self, case: Case) -> float:
        """A rough guess at the time to judge it."""
        return 0.3 if case[0].why_not_exact else 0.02

    @abstractmethod
    def cases_to_try(self, base: Any, count: int, edge_cases: bool, seed: int) -> list[Case]:
        """For a test of a user's function: edge cases, and then random ones from small to large."""

    @abstractmethod
    def simpler(self, case: Case) -> Iterator[Case]:
        """Cases that are smaller or plainer than this one."""

    @abstractmethod
    def numbers(self, system: Any) -> dict[str, float]:
        """Its parameters by their short names."""
