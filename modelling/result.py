"""What every result has in common."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

__all__ = ["Frame", "Result", "frame"]

if TYPE_CHECKING:
    from pandas import DataFrame as Frame
else:
    Frame = "pandas.DataFrame"


def frame(*arguments: Any, **options: Any) -> Frame:
    """A pandas table. pandas takes a third of a second to load, so it waits until one is asked for."""
    import pandas as pd

    return pd.DataFrame(*arguments, **options)


class Result(ABC):
    """The outcome of a study. `command` names the function that made it, and `_shown` what its `repr` holds."""

    command: ClassVar[str]
    _shown: ClassVar[tuple[str, ...]]

    def presenter(self, form: str) -> str:
        """The result as "text" or as "html".

        This is the one import of the front door from below it. Python and notebooks ask an object to show itself,
        and only the front door knows how.
        """
        from remansim.api.present import present

        return present(self, form)

    def __str__(self) -> str:
        return self.presenter("text")

    def _repr_html_(self) -> str:
        return self.presenter("html")

    @property
    def warnings(self) -> list[str]:
        """What a reader of this result should be told."""
        return []

    @abstractmethod
    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints, with NaN where that has null."""

    @abstractmethod
    def to_frame(self) -> Frame:
        """The main table."""

    def __repr__(self) -> str:
        values = {name: getattr(self, name) for name in self._shown}
        shown = (
            f"{name}={value:.6g}" if isinstance(value, float) else f"{name}={value}" for name, value in values.items()
        )
        return f"{type(self).__name__}({', '.join(shown)})"
