"""What is read from a log, in a form that a study can keep without the log."""

import json
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from modelling.arrays import Flags, Floats
from modelling.errors import InputError

_IN_WORDS = {"no_end": "with no end", "never": "with a placeholder stamp", "joined": "joined to an earlier row"}


@dataclass
class Observations:
    """Lengths of time in the order in which they happened, or for arrivals the gaps between them.

    Attributes:
        is_unfinished: Which times are only the age of a job that had not ended.
        step: The amount to which they are rounded, or zero.
        unit: Empty if the log's numbers have none that is known.
        arrivals: If they have dates, the moment of each arrival in seconds from 1970 on the local clock.
        oddities: For each kind of odd row, the lines that have it.
        warnings: For each kind of odd row that needs one.
    """

    times: Floats
    is_unfinished: Flags
    step: float
    unit: str
    are_gaps: bool = False
    arrivals: Floats | None = None
    oddities: dict[str, list[int]] = field(default_factory=dict)
    keeps_zeros: bool = True
    warnings: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.times, self.is_unfinished = np.asarray(self.times, float), np.asarray(self.is_unfinished, bool)
        self.arrivals = None if self.arrivals is None else np.asarray(self.arrivals, float)

    def require(self, fewest: int) -> None:
        """Raise `InputError` unless so many finished times are above zero."""
        count = int(((self.times > 0) & ~self.is_unfinished).sum())
        if count < fewest:
            counts = {_IN_WORDS.get(kind, kind): len(lines) for kind, lines in self.oddities.items() if lines}
            odd = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
            others = [f"Its other rows: {odd}.", *self.warnings.values()] if odd else []
            cause = f"has {count} finished times above zero, and at least {fewest} are needed."
            raise InputError(" ".join([cause, *others]))


@dataclass
class Reading:
    """All that `fit` takes from a log. It holds nothing from the columns that were not used.

    Attributes:
        options: Those that would read the same times from the file again.
        notes: What was taken for granted.
        warnings: About the log as a whole.
    """

    options: dict[str, Any]
    whole: Observations
    groups: dict[str, Observations]
    notes: list[str]
    warnings: list[str]

    def to_json(self) -> bytes:
        def plain(value: Any) -> Any:
            return vars(value) if isinstance(value, Observations) else value.tolist()

        return json.dumps(vars(self), default=plain).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        saved = json.loads(data)
        groups = {name: Observations(**values) for name, values in saved["groups"].items()}
        return cls(**saved | {"whole": Observations(**saved["whole"]), "groups": groups})


@dataclass
class Counts:
    """All that `fit` takes from a table of counts per interval.

    Attributes:
        counts, exposure: The arrivals and the seconds of counting, by week, weekday from Monday, and interval.
        starts, ends: Of each interval, in seconds from the midnight before it.
        is_open: By weekday and interval, whether there can be arrivals.
        has_week: Whether there are dates, and they span a week.
    """

    counts: Floats
    exposure: Floats
    starts: Floats
    ends: Floats
    is_open: Flags
    has_week: bool
    options: dict[str, Any]
    notes: list[str]
    warnings: list[str]

    def to_json(self) -> bytes:
        return json.dumps(vars(self), default=np.ndarray.tolist).encode()

    @classmethod
    def from_json(cls, data: bytes) -> Self:
        saved = json.loads(data)
        arrays = {name: np.array(saved[name]) for name in ("counts", "exposure", "starts", "ends", "is_open")}
        return cls(**saved | arrays)
