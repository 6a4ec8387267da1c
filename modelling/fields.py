"""Checked numbers, and a frozen record that reports a bad one by name."""

import math
from functools import partial
from numbers import Integral
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from modelling.errors import FieldError, InputError, did_you_mean
from modelling.reading.text import parse_number

# Products of two such numbers, and their squares, stay far inside the range of a float.
LARGEST = 1e15
SMALLEST = 1e-30
MAX_LEVEL = 100_000


def number(field: str, value: Any) -> float:
    """Check an argument of either sign. Like the checks below, this also reads text."""
    if isinstance(value, bool):
        raise FieldError(field, f"must be a number, not {str(value).lower()}.")
    try:
        amount = parse_number(value) if isinstance(value, str) else float(value)
    except OverflowError:
        amount = math.inf
    except TypeError:
        raise FieldError(field, f"must be a number, not {str(value)[:40]}.") from None
    except InputError as error:
        raise FieldError(field, str(error)) from None
    if not math.isfinite(amount):
        raise FieldError(field, f"must be finite, not {amount}.")
    if abs(amount) > LARGEST or 0 < abs(amount) < SMALLEST:
        raise FieldError(field, f"must be 0 or between {SMALLEST:g} and {LARGEST:g} in size, not {amount:g}.")
    return amount + 0.0  # turns −0.0 into 0.0


def not_negative(field: str, value: Any) -> float:
    """Check an argument that may be zero."""
    if (amount := number(field, value)) < 0:
        raise FieldError(field, f"must not be negative, but is {amount:g}.")
    return amount


def positive(field: str, value: Any) -> float:
    """Check an argument that may not be zero."""
    if (amount := not_negative(field, value)) == 0:
        raise FieldError(field, "must be above zero.")
    return amount


def share(field: str, value: Any) -> float:
    """Check an argument between 0 and 1, which may be written as `95%`."""
    text = str(value).strip()
    amount = positive(field, text[:-1]) / 100 if text.endswith("%") else positive(field, value)
    if amount >= 1:
        raise FieldError(field, f"must be a share below 1, such as 0.95 or 95%, not {text}.")
    return amount


def whole(field: str, value: Any, least: int, most: float = math.inf) -> int:
    """Check an argument that counts something."""
    if isinstance(value, str):
        value = int(value) if value.isdecimal() and len(value) < 40 else number(field, value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise FieldError(field, f"must be a whole number, not {value!r}.")
    if (count := int(value)) < least:
        raise FieldError(field, f"must be at least {least}, not {count}.")
    if count > most:
        raise FieldError(field, f"must be at most {most:,}, not {count:,}.")
    return count


def _level(value: Any) -> int:
    amount = not_negative("", value)
    if not amount.is_integer():
        raise InputError(f"must be a whole number, not {amount}.")
    if amount > MAX_LEVEL:
        raise InputError(f"must be at most {MAX_LEVEL:,}, not {amount:,.0f}.")
    return int(amount)


def number_or_infinite(value: Any) -> float:
    """Check a record's bound, which may be infinite to mean that there is none."""
    text = str(value).strip().lower()
    return float(text) if text.lstrip("+-") in ("inf", "infinity") else number("", value)


# These checks name no field, since the record adds that.
Number = Annotated[float, BeforeValidator(partial(number, ""))]
NotNegative = Annotated[float, BeforeValidator(partial(not_negative, ""))]
Level = Annotated[int, BeforeValidator(_level)]


class Record(BaseModel):
    """A set of values that is checked once and never changes. A bad one raises `InputError`, with its dotted name."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    def __init__(self, /, **values: Any) -> None:
        try:
            super().__init__(**values)
        except ValidationError as error:
            raise _first_fault(error, type(self)) from None

    def to_dict(self) -> dict[str, Any]:
        """The fields as a file would hold them, less those that are left at their defaults."""
        return self.model_dump(mode="json", exclude_defaults=True)

    def __str__(self) -> str:
        return repr(self)


def _first_fault(error: ValidationError, record: type[Record]) -> InputError:
    # A misspelt key also makes its real name go missing; the misspelling is the cause.
    fault = min(error.errors(), key=lambda fault: fault["type"] != "extra_forbidden")
    place = [str(part) for part in fault["loc"]]
    cause = fault.get("ctx", {}).get("error")
    if isinstance(cause, FieldError):
        return FieldError(".".join(filter(None, [*place, cause.field])), cause.cause)
    messages = {
        "extra_forbidden": f"is not a known key. {did_you_mean(''.join(place[-1:]), record.model_fields)}",
        "missing": "is missing.",
        "tuple_type": "must be a list, such as [1, 2].",
        "model_type": "must be a section with keys of its own.",
    }
    if not place:
        return InputError(str(cause))
    return FieldError(".".join(place), str(cause or messages.get(fault["type"], f"{fault['msg']}.")))
