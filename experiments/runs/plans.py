"""The settings of a simulation, which are the same for any model."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, NamedTuple

from experiments.runs.precision import Precision
from experiments.runs.replications import RunLength, run_length
from modelling.errors import FieldError
from modelling.model import Decisions, Model
from sim.models import simulator_for
from sim.simulator import Engine, Simulator

BUDGET = 1e9


class UsedLengths(NamedTuple):
    """The run lengths that one case of a saved study used. They take the place of those that a pilot would choose.

    Attributes:
        runs: Those of the runs that gave its estimates.
        lengthened: Why those were longer than the defaults, if they were.
        searches: Those of each search by simulation, in order.
        last_search: That of the last search, to six digits, where the study does not show the others.
        replications: How many runs gave its estimates.
    """

    runs: RunLength | None = None
    lengthened: str = ""
    searches: tuple[RunLength, ...] = ()
    last_search: RunLength | None = None
    replications: int | None = None


LengthsByCase = Mapping[Hashable, UsedLengths]
NO_LENGTHS = UsedLengths()
NONE_BY_CASE: LengthsByCase = MappingProxyType({})


@dataclass(frozen=True)
class Plan:
    """How to simulate. A warm-up of None is found by a pilot. With a precision, `replications` is the first stage.

    `defaults` names those of horizon and warmup that the user left unset. They are lengthened for a plant that
    needs it, as long as the runs stay within `budget` events. If runs end, it may name the replications instead.

    A study of many cases can give `named_start`. Each case then starts as its own model says, but for those levels.
    """

    engine: Engine
    replications: int
    horizon: float
    warmup: float | None
    start: tuple[int, ...] = ()
    confidence: float = 0.95
    control_variates: bool = False
    precision: Precision | None = None
    batches: int | None = None
    table: Any = None
    defaults: tuple[str, ...] = ()
    budget: float = BUDGET
    named_start: tuple[tuple[str, int], ...] | None = None
    used: UsedLengths = NO_LENGTHS

    @property
    def length(self) -> RunLength:
        """Before any lengthening, and with no warm-up if a pilot is to find that."""
        return RunLength(self.horizon, self.warmup or 0.0)

    @property
    def windows(self) -> int:
        """How many observations one run gives."""
        return self.batches or 1

    def simulator(self, system: Model, policy: Decisions, seed: int) -> Simulator:
        if self.control_variates and system.why_no_control_variates:
            needs = "They need exponential clocks at steady rates, and only counts of items"
            raise FieldError("control_variates", f"cannot be used, since {system.why_no_control_variates}. {needs}.")
        start = self.start if self.named_start is None else system.start_of(policy, dict(self.named_start) or None)
        return simulator_for(system, policy, seed, self.engine, start, self.control_variates, self.table)

    def settings(self) -> dict[str, Any]:
        names = ("engine", "replications", "horizon", "warmup", "start", "confidence", "control_variates", "batches")
        return {name: getattr(self, name) for name in names}


def usual_plan(system: Model, replications: int, used: UsedLengths = NO_LENGTHS) -> Plan:
    """The fast engine, with the system's default horizon and warm-up. If runs end, it makes their usual number."""
    length, defaults = run_length(system, None, None), ("replications",) if system.ends else ("horizon", "warmup")
    return Plan("fast", replications, length.horizon, length.warmup, defaults=defaults, used=used)
