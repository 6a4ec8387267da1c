"""The decisions: three levels and two prices, and the limits that optimisers keep to."""

import warnings
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self, TypeVar

from modelling.errors import FieldError, InputError, RemansimWarning
from modelling.fields import Level, NotNegative, Number, Record
from modelling.plant.parameters import Parameters
from modelling.reading.named_rows import columns_of, is_blank, split_row, wanted_columns
from modelling.reading.text import fold_name

Triple = tuple[int, int, int]
_Plant = TypeVar("_Plant", bound=Parameters)


def count_states(levels: Triple) -> int:
    """How many combinations of the three stocks these levels allow."""
    R, S1, S2 = levels
    return (R + 1) * (S1 + 1) * (S2 + 1)


class _Row(Record):
    """A record that people write on one line, with or without the names."""

    _other_names: ClassVar[dict[str, str]] = {}

    def __init__(self, /, *in_order: Any, **by_name: Any) -> None:
        names = list(type(self).model_fields)
        if len(in_order) > len(names):
            raise self._miscounted(len(in_order))
        named = dict(zip(names, in_order, strict=False))
        if twice := named.keys() & by_name.keys():
            raise FieldError(twice.pop(), "is given twice.")
        super().__init__(**named, **by_name)

    @classmethod
    def _miscounted(cls, count: int) -> InputError:
        names = cls._required()
        return InputError(f"needs {len(names)} values, {','.join(names)}, but has {count}.")

    @classmethod
    def _required(cls) -> list[str]:
        return [name for name, field in cls.model_fields.items() if field.is_required()]

    @classmethod
    def read(cls, given: "Self | str | Mapping[str, Any] | Iterable[Any]", field: str) -> Self:
        """From a sequence, a mapping, a row with named columns, or text such as `16,6,4` or `R=16,S1=6,S2=4`."""
        if isinstance(given, cls):
            return given
        try:
            if isinstance(given, str):
                return cls._from_text(given)
            if isinstance(given, Mapping):
                return cls._from_pairs(given.items())
            if (columns := columns_of(given)) is not None:
                return cls._from_columns(columns, field, is_a_sequence=not hasattr(given, "items"))
            return cls._from_values(list(given) if isinstance(given, Iterable) else [given])
        except FieldError as error:
            raise FieldError(f"{field}.{error.field}", error.cause) from None
        except InputError as error:
            raise FieldError(field, str(error)) from None

    @classmethod
    def is_named_in(cls, given: Any) -> bool:
        """Whether this is a row with a column for every field that is needed."""
        return set(cls._required()) <= dict(cls._own_columns(columns_of(given) or [])).keys()

    @classmethod
    def _own_columns(cls, columns: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
        # In a row that writes the other levels in capitals, r is the return rate and not the level R.
        if dict(columns).keys() & cls.model_fields.keys() & {"S1", "S2"}:
            columns = [(name, value) for name, value in columns if name != "r"]
        return wanted_columns(columns, cls.model_fields, cls._spelling())

    @classmethod
    def _spelling(cls) -> dict[str, str]:
        return {fold_name(name): name for name in cls.model_fields} | cls._other_names

    @classmethod
    def _from_columns(cls, columns: list[tuple[str, Any]], field: str, *, is_a_sequence: bool) -> Self:
        """By name, ignoring other columns. A tuple that lacks some names is read in order, if none is out of place."""
        in_place = zip(columns, cls.model_fields, strict=False)
        own, needed = cls._own_columns(columns), cls._required()
        placed = sum(cls._spelling().get(fold_name(name)) == right for (name, _), right in in_place)
        if not is_a_sequence or placed < len(own) or set(needed) <= dict(own).keys():
            return cls._from_pairs(own)
        row = cls._from_values([value for _, value in columns])
        given, read = (", ".join(list(names)[: len(columns)]) for names in (dict(columns), cls.model_fields))
        warnings.warn(f"{field} has the columns {given}, which were taken for {read}.", RemansimWarning, stacklevel=3)
        return row

    @classmethod
    def _from_values(cls, values: list[Any]) -> Self:
        if len(values) < (needed := len(cls._required())):
            raise cls._miscounted(len(values))
        return cls(*values[:needed], *(None if is_blank(value) else value for value in values[needed:]))

    @classmethod
    def _from_text(cls, text: str) -> Self:
        parts = split_row(text)
        if parts and all("=" in part for part in parts):
            return cls._from_pairs(part.split("=", 1) for part in parts)
        return cls._from_values(parts)

    @classmethod
    def _from_pairs(cls, pairs: Iterable[Any]) -> Self:
        spelling, needed = cls._spelling(), cls._required()
        values = {}
        for name, value in pairs:
            key = spelling.get(fold_name(str(name)), str(name).strip())
            if key in values:
                raise FieldError(key, "is given twice.")
            values[key] = None if key not in needed and is_blank(value) else value
        return cls(**values)

    def replace(self, **changes: Any) -> Self:
        """A copy with some values changed."""
        return type(self)(**self.to_dict() | changes)

    def __str__(self) -> str:
        return f"({', '.join(f'{value:.6g}' for _, value in self if value is not None)})"


class Policy(_Row):
    """Keep at most R returns, fill the stocks to S1 and S2, and sell from them at p1 and p2.

    `p3`, if given, replaces the system's purchase price.
    """

    R: Level
    S1: Level
    S2: Level
    p1: NotNegative
    p2: NotNegative
    p3: Number | None = None

    if TYPE_CHECKING:

        def __init__(self, /, *in_order: Any, **by_name: Any) -> None: ...

    @property
    def levels(self) -> Triple:
        return self.R, self.S1, self.S2

    @property
    def prices(self) -> tuple[float, float]:
        return self.p1, self.p2

    def apply_to(self, system: _Plant) -> _Plant:
        """The system at this policy's purchase price."""
        return system if self.p3 in (None, system.returns.purchase_price) else system.replace(p3=self.p3)

    def chosen_for(self, system: Parameters) -> Self:
        """A copy that remembers the purchase price of the system for which an optimiser chose it."""
        copy = self.model_copy()
        vars(copy)["_chosen_at"] = system.returns.purchase_price  # no field, so equality and files ignore it
        return copy

    def overrides(self, system: Parameters, *, price_was_set: bool) -> bool:
        """Whether p3 replaces a purchase price that the user meant to apply.

        Where p3 has a range it is a decision, so the system's own price is only a default unless it was set.
        """
        price = system.returns.purchase_price
        if self.p3 in (None, price):
            return False
        if "_chosen_at" in vars(self):
            return bool(vars(self)["_chosen_at"] != price)
        return price_was_set or system.returns.min_price is None


DECISIONS = ("R", "S1", "S2", "p1", "p2")


class MaxLevels(_Row):
    """The highest R, S1 and S2 that an optimiser may choose."""

    R: Level
    S1: Level
    S2: Level

    if TYPE_CHECKING:

        def __init__(self, /, *in_order: Any, **by_name: Any) -> None: ...

    @property
    def levels(self) -> Triple:
        return self.R, self.S1, self.S2


class _Start(_Row):
    _other_names: ClassVar[dict[str, str]] = {"i": "returns", "j": "stock1", "k": "stock2"}

    returns: Level
    stock1: Level
    stock2: Level


def starting_state(given: Any, policy: Policy) -> Triple:
    """The stocks at time zero, which are empty unless given."""
    if given is None:
        return 0, 0, 0
    start = _Start.read(given, "start")
    for (name, held), (symbol, level) in zip(start, policy, strict=False):
        if held > level:
            raise FieldError(f"start.{name}", f"is {held}, above the policy's {symbol} = {level}.")
    return start.returns, start.stock1, start.stock2
