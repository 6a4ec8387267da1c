"""What every result has in common."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import pandas as pd


class Result(ABC):
    command: ClassVar[str]
    _shown: ClassVar[tuple[str, ...]]

    # Only the front door draws, so it fills this in: a function from a result and "text" or "html" to that form.
    presenter: ClassVar[Callable[["Result", str], str] | None] = None

    def __str__(self) -> str:
        return Result.presenter(self, "text") if Result.presenter else repr(self)

    def _repr_html_(self) -> str | None:
        return Result.presenter(self, "html") if Result.presenter else None

    @property
    def warnings(self) -> list[str]:
        """What a reader of this result should be told."""
        return []

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, with NaN where that has null."""

    @abstractmethod
    def to_frame(self) -> "pd.DataFrame":
        """The main table."""

    def __repr__(self) -> str:
        values = {name: getattr(self, name) for name in self._shown}
        shown = (
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}" for name, value in values.items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"
