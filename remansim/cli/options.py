"""Options that several commands share.

Values stay text, and unset ones stay None. The public functions read them and hold the defaults, so the
command line and Python accept the same things and give the same messages.
"""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from cyclopts import Group, Parameter

import remansim
from remansim.cli import streams

if TYPE_CHECKING:
    from modelling.result import Result

_RUNS, _OUTPUT = Group("Simulation", sort_key=1), Group("Running and output", sort_key=9)
_OR_MORE = " in the examples, and more for a slower system."


def option(metavar: str, text: str, **more: Any) -> Parameter:
    return Parameter(metavar=metavar, help=text, allow_leading_hyphen=True, **more)


Source = Annotated[
    str, Parameter(metavar="SCENARIO", help="A scenario or model file, or a built-in name such as example1 or queue.")
]
Sets = Annotated[
    list[str] | None,
    option(
        "NAME=VALUE", "Change a parameter or decision (c1=7), or a key (returns.rate=12). Repeatable.", name="--set"
    ),
]
PolicyText = Annotated[
    str | None,
    option(
        "VALUES",
        "The decisions, in order or by name. The plant has three stock levels and two prices: R,S1,S2,p1,p2. Default: "
        "the file's.",
    ),
]
Maxima = Annotated[
    str | None, option("LEVELS", "The highest whole decisions to try, such as R,S1,S2. Default: the file's.")
]
Start = Annotated[
    str | None, option("LEVELS", "The stocks at time zero, in order or by name. Default: empty, or the file's.")
]
Seed = Annotated[str | None, option("N", "Seed for the random numbers. Drawn and shown if not given.")]
EngineName = Annotated[
    str | None,
    option("NAME", "auto (the default), simpy or fast, which give the same numbers; or vector, for exponential times."),
]
Confidence = Annotated[str | None, option("LEVEL", "The confidence level of the intervals. Default 95%.")]
Budget = Annotated[str | None, option("N", "The most replications to make. Default 10000.")]
Controls = Annotated[bool, Parameter(help="Narrow the intervals by regression on quantities whose mean is known.")]
FormulaName = Annotated[str | None, option("NAME", "corrected (default), or printed for the paper's equation 2.5.")]
Waits = Annotated[
    list[str] | None,
    option("NAME", "Add the percentiles of the wait in this stock, or of the time of this kind. Repeatable."),
]
By = Annotated[str | None, option("LENGTH", "Also give each metric for each slice of the day or the cycle.")]
Force = Annotated[bool, Parameter(help="Replace files that remansim did not write, or that have changed since.")]


def given(*groups: object, **single: object) -> dict[str, Any]:
    """The options that the user set, as keyword arguments."""
    values = {name: value for group in groups if group for name, value in vars(group).items()} | single
    return {name: value for name, value in values.items() if value is not None}


def scenario_of(source: str, sets: list[str] | None) -> Any:
    """The study opens it, since the file need not be valid until the study's own values are put in."""
    from modelling.loading import Unopened

    return Unopened(source, pairs_of("--set", sets))


def pairs_of(flag: str, settings: list[str] | None) -> dict[str, str]:
    pairs = {}
    for setting in settings or ():
        name, equals, value = (part.strip() for part in setting.partition("="))
        if not equals:
            raise remansim.InputError(f"{flag}: '{setting}' must be NAME=VALUE, with an equals sign.")
        pairs[name] = value
    return pairs


@Parameter(name="*", group=_RUNS)
@dataclass(frozen=True, kw_only=True)
class LengthFlags:
    engine: EngineName = None
    horizon: Annotated[str | None, option("T", f"Time observed after the warm-up. Default: 1000{_OR_MORE}")] = None
    warmup: Annotated[
        str | None, option("W", f"The time at the start of each run that is not counted. Default: 100{_OR_MORE}")
    ] = None


@Parameter(name="*", group=_RUNS)
@dataclass(frozen=True, kw_only=True)
class SimulationFlags(LengthFlags):
    warmup: Annotated[
        str | None,
        option(
            "W", f"The time at the start of each run that is not counted, or auto to find it. Default: 100{_OR_MORE}"
        ),
    ] = None
    replications: Annotated[
        str | None,
        option("N", "Independent runs. Default 30; validate 100 or more, control 200; with endings, thousands."),
    ] = None
    start: Start = None
    confidence: Confidence = None


@Parameter(name="*", group=_RUNS)
@dataclass(frozen=True, kw_only=True)
class EstimationFlags(SimulationFlags):
    precision: Annotated[
        str | None, option("WIDTH", "Add runs until the interval is within ± this, such as 0.5 or 0.1%.")
    ] = None
    metric: Annotated[str | None, option("NAME", "The metric that --precision is for. Default: the main one.")] = None
    max_replications: Budget = None
    batches: Annotated[str | None, option("N", "Make one long run, and cut it into this many batches.")] = None
    control_variates: Controls = False


@Parameter(name="*", group=_OUTPUT)
@dataclass(frozen=True, kw_only=True)
class OutputFlags:
    out: Annotated[str | None, option("DIR", "Save the study here, with a report. The same command resumes it.")] = None
    force: Force = False
    json: Annotated[bool, Parameter(help="Print one JSON object in place of the summary.")] = False
    quiet: Annotated[bool, Parameter(help="Show no progress or notices. Results and warnings still appear.")] = False

    def arguments(self) -> dict[str, Any]:
        return given(out=self.out, force=self.force or None)

    def show(self, result: "Result", page: str = "report.html") -> int:
        """Print the result, and return the exit code that it calls for."""
        from pathlib import Path

        from remansim.output.formats import as_json

        streams.show(as_json(result.to_dict()) if self.json else result)
        if self.out is not None and not self.quiet:
            streams.tell("")
            streams.tell(f"Open {Path(self.out) / page}")
        return {"differs": 1, "invalid": 2}.get(getattr(result, "verdict", ""), 0)


@Parameter(name="*", group=_OUTPUT)
@dataclass(frozen=True, kw_only=True)
class WorkerFlags(OutputFlags):
    workers: Annotated[str | None, option("N", "Processes. Default: every core. Results do not depend on it.")] = None
    scheduler: Annotated[str | None, option("ADDRESS", "Run on this Dask cluster.")] = None

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | given(workers=self.workers, scheduler=self.scheduler, progress=not self.quiet)


@Parameter(name="*", group=_OUTPUT)
@dataclass(frozen=True, kw_only=True)
class SeededFlags(WorkerFlags):
    seed: Seed = None

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | given(seed=self.seed)


OUTPUT, WORKERS, SEEDED = OutputFlags(), WorkerFlags(), SeededFlags()
