"""A model file's policy and start: numbers by name, read from any form that users give them in."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

from modelling.errors import FieldError, did_you_mean
from modelling.expressions.parsing import plain_name
from modelling.network.file.tables import decision_value
from modelling.reading.named_rows import columns_of, split_row


@dataclass(frozen=True, repr=False)
class Choices(Mapping[str, float]):
    """The value of each decision, in file order. Read one as `policy["R"]` or `policy.R`. A whole one is an `int`."""

    pairs: tuple[tuple[str, float], ...]

    def __getitem__(self, name: str) -> float:
        return dict(self.pairs)[name]

    def __getattr__(self, name: str) -> float:
        if name not in (values := dict(vars(self).get("pairs", ()))):
            raise AttributeError(name)
        value: float = values[name]
        return value

    def __iter__(self) -> Iterator[str]:
        return (name for name, _ in self.pairs)

    def __len__(self) -> int:
        return len(self.pairs)

    def to_dict(self) -> dict[str, Any]:
        return dict(self.pairs)

    def replace(self, /, **changes: Any) -> Self:
        """A copy with some values changed."""
        return self.with_given(changes, "policy")

    def with_given(self, given: Any, field: str) -> Self:
        """A copy with the user's values: some by name, or all in order."""
        values = self.to_dict()
        for name, value in named_values(given, list(values), field, "decision").items():
            values[name] = decision_value(f"{field}.{name}", value, whole=isinstance(values[name], int))
        return type(self)(tuple(values.items()))

    def __repr__(self) -> str:
        return f"Choices({', '.join(f'{name}={value!r}' for name, value in self.pairs)})"

    def __str__(self) -> str:
        return f"({', '.join(f'{name}={value:.6g}' for name, value in self.pairs)})"


def named_values(given: Any, names: Sequence[str], field: str, noun: str) -> dict[str, Any]:
    """From a mapping, a row with named columns, a sequence in the order of `names`, or text in either form."""
    if isinstance(given, str):
        parts = split_row(given)
        given = [part.split("=", 1) for part in parts] if parts and all("=" in part for part in parts) else parts
        pairs = given if given and isinstance(given[0], list) else None
    elif isinstance(given, Mapping):
        pairs = list(given.items())
    else:
        pairs = [pair for pair in columns_of(given) or () if pair[0] in names] or None
    if pairs is None:
        values = list(given) if isinstance(given, Iterable) else [given]
        if values and not names:
            raise FieldError(field, f"cannot be given, since the model has no {noun}s. Use --set for a parameter.")
        if len(values) != len(names):
            advice = f"To give only some, name them, as in {names[0]}=3."
            raise FieldError(
                field, f"needs a value for each {noun}, {','.join(names)}, but has {len(values)}. {advice}"
            )
        return dict(zip(names, values, strict=True))
    found = {}
    for key, value in pairs:
        if (name := plain_name(str(key))) not in names:
            advice = did_you_mean(name, names) if names else f"The model has no {noun}s."
            raise FieldError(f"{field}.{name}", f"is not a {noun}. {advice}")
        if name in found:
            raise FieldError(f"{field}.{name}", "is given twice.")
        found[name] = value
    return found
