"""The times that were read from a log."""

from dataclasses import dataclass, field

from modelling.arrays import Flags, Floats, Ints
from modelling.errors import InputError


@dataclass
class Observations:
    """Lengths of time in the order in which they happened, or for arrivals the gaps between them.

    Attributes:
        is_unfinished: Which times are only the age of a job that had not ended.
        step: The amount to which they are rounded, or zero.
        unit: Empty if the log's numbers have none that is known.
        arrivals: If they have dates, the moment of each arrival in seconds from 1970 on the local clock.
        oddities: For each kind of odd row, the lines that have it.
    """

    times: Floats
    is_unfinished: Flags
    step: float
    unit: str
    are_gaps: bool = False
    arrivals: Floats | None = None
    oddities: dict[str, Ints] = field(default_factory=dict)
    keeps_zeros: bool = True


def require_enough(found: Observations, fewest: int) -> None:
    if (count := int(((found.times > 0) & ~found.is_unfinished).sum())) < fewest:
        odd = ", ".join(
            f"{len(lines):,} {kind.replace('_', ' ')}" for kind, lines in found.oddities.items() if len(lines)
        )
        raise InputError(
            f"has {count} finished times above zero, and at least {fewest} are "
            f"needed.{f' Its other rows: {odd}.' * bool(odd)}"
        )
