"""The errors and the warning that users can meet."""

import unicodedata
from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Something the user gave cannot be used. The message names the field and the cause."""


class FieldError(InputError):
    """An input error that knows which field it is about, so that a reader can add the line."""

    def __init__(self, field: str, cause: str) -> None:
        super().__init__(field, cause)
        self.field, self.cause = field, cause

    def __str__(self) -> str:
        return f"{self.field}: {self.cause}"


class UnstableError(InputError):
    """A stock grows without limit, so the system has no long run."""


class EndingError(InputError):
    """A run may never end, or ends at once. So it has no metrics, though its policy may be a good one."""


class TooLargeError(InputError):
    """The model is sound, but its chain is too large to solve."""


class SolverError(RuntimeError):
    """The exact solver could not reach its tolerance, so it gives no answer."""


class RunError(RuntimeError):
    """The workers, the cluster or the disk failed. Work that was saved is kept."""


class RemansimWarning(UserWarning):
    """The result stands, but the user should know something about it."""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or all of them if none is near."""
    by_lower = {name.lower(): name for name in known}
    if near := get_close_matches(word.lower(), by_lower, n=1, cutoff=0.5):
        return f"Did you mean '{by_lower[near[0]]}'?"
    return f"Choose from {', '.join(by_lower.values())}."


def one_of(field: str, value: object, choices: Iterable[str]) -> str:
    """The choice that `value` names, in any letter case."""
    choices = tuple(choices)
    word = unicodedata.normalize("NFKC", str(value)).strip().lower()
    if word not in choices:
        raise FieldError(field, f"'{value}' is not known. {did_you_mean(word, choices)}")
    return word


def some_of(names: Iterable[str], joint: str = " and ", most: int = 5) -> str:
    """The first few, and how many more there are. A large model would otherwise fill the screen."""
    listed = list(names)
    return joint.join(listed if len(listed) <= most + 1 else [*listed[:most], f"{len(listed) - most:,} more"])
