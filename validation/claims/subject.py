"""What checking needs to know about a kind of model: its names, how a row makes a case, and its usual slips."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any

from modelling.metrics import Labels
from modelling.reading.printed_numbers import Figure
from validation.claims.reference import Case, Reference

Rounding = tuple[tuple[str, float], ...]  # for some decisions, how far the unrounded value may be from the one given
Settings = tuple[tuple[str, Any], ...]


class Subject(ABC):
    """A *role* is what a column can hold: a decision, a parameter, a metric or a maximum, by its usual name.

    A `base` is a `Scenario` or a `Network`, from which a row differs.

    Attributes:
        required: The decisions that a table must give. `decisions` are those of a `policy` cell, in order.
        names: Those that a user would write for its decisions, parameters and metrics.
        keys: The dotted keys that a column could set, such as `desk.servers`.
        example: The headers of a table that would do.
        variants: For each role whose value a header can give with no `=`, as in `Example 2`, the pattern of that.
    """

    labels: Labels
    decisions: tuple[str, ...]
    required: tuple[str, ...] = ()
    names: Sequence[str]
    keys: Sequence[str]
    example: str
    variants: Mapping[str, re.Pattern[str]] = {}

    @cached_property
    def maxima(self) -> dict[str, str]:
        """For each whole decision, the role of its maximum."""
        return {name: f"max_{name}" for name in self.labels.whole_decisions}

    @abstractmethod
    def role(self, name: str) -> str | None:
        """The role that this name stands for, in any usual spelling."""

    def short_name(self, role: str) -> str:
        """What a user would call it."""
        return self.labels.symbols.get(role, role).lstrip("@")

    @abstractmethod
    def describe(self, role: str) -> str:
        """A parameter or a decision in words."""

    @abstractmethod
    def takes_words(self, role: str) -> bool:
        """Whether this parameter's values are text."""

    def is_input(self, role: str) -> bool:
        """Whether it is a parameter or a decision."""
        return role in self.decisions or self.is_parameter(role)

    def is_parameter(self, role: str) -> bool:
        is_other = role in self.decisions or role in self.labels.metrics or role in self.maxima.values()
        return bool(role) and not role.startswith("@") and not is_other

    def is_claim(self, role: str) -> bool:
        return role in self.labels.metrics or role == "@claimed"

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
    def built(self, base: Any, parameters: Settings) -> tuple[Any, Any]:
        """A row's model, and any maxima that its file gives. `base` is None if no scenario is given."""

    @abstractmethod
    def case(self, system: Any, decisions: Mapping[str, Figure], others: Mapping[str, Figure]) -> tuple[Any, Rounding]:
        """A row's policy and its rounding, from its decisions and its parameters that are numbers."""

    def notice(self, base: Any, changes: Mapping[str, Any], case: Case, line: int) -> str:
        """Anything surprising in how the case of this line was made."""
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
    def slips_in_values(self, reference: Reference) -> Iterator[tuple[str, Mapping[str, float]]]:
        """Common mistakes that need no other solution, each in words and with the metrics that it gives."""

    @abstractmethod
    def slips_in_the_chain(self, case: Case) -> Iterator[tuple[str, Case]]:
        """The other common mistakes, each with the case that it solves in place of the right one."""

    def seconds(self, case: Case) -> float:
        """A rough guess at the time to judge it."""
        return 0.3 if case[0].why_not_exact else 0.02

    @abstractmethod
    def cases_to_try(self, base: Any, count: int, edge_cases: bool, seed: int, /) -> list[Case]:
        """For a test of a user's function: edge cases, and then random ones from small to large."""

    @abstractmethod
    def simpler(self, case: Case) -> Iterator[Case]:
        """Cases that are smaller or plainer than this one."""

    @abstractmethod
    def numbers(self, system: Any) -> dict[str, float]:
        """Its parameters by their short names."""
