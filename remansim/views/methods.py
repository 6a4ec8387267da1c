"""The report's methods section: the experimentation and implementation items of the STRESS-DES checklist."""

from typing import Any

from experiments.runs.replications import GROUPS
from modelling.metrics import Labels
from modelling.waits import is_a_percentile
from remansim.output.numbers import counted, defined, listed, percent
from remansim.output.page import Block, Heading, Table, Text
from remansim.views.customers import is_within
from remansim.views.shapes import ResultData, Shape, SimulatedData

_EXACT = "No simulation: values are solved from the Markov chain, and checked by their residual."
_UNIFORMISED = "The Markov chain is uniformised, and each of its steps stands for the same length of time."
_POOLED = (
    "Percentiles come from counts of items in narrow bins of time, pooled over all runs, and have Woodruff intervals."
)
_MARKED = (
    "Exact percentiles and shares within a time come from following one marked item through the Markov chain, which "
    "gives its wait or its time in the system (sojourn time) a phase-type distribution."
)
_ABSORBED = (
    "The chain is solved for absorption: each value is a mean total up to the ending, over the mean length of a run."
)
_RATIOS = (
    f" The runs are pooled in at most {GROUPS} groups at each stage. Flows, money and levels are mean totals over the "
    "mean length of a run. A rare ending has a Clopper–Pearson interval."
)
_SLICED = "A slice's value is its mean total over the mean time that runs spend in it."
_DISCOUNTED = (
    "The present value comes from further runs from the start, with streams of their own. Each goes on for 25 times "
    "one over the discount rate, after which money has a weight of 1.4e-11."
)
_TERMINATING = ("transient", "trace")


class MachineData(Shape):
    machine: str
    versions: dict[str, str]
    operating_system: str = "an operating system whose version was not recorded"


class RecordData(MachineData):
    """Where and when a study was run. Only a saved study has `inputs`, and only a finished one has `seconds`."""

    generator: str
    created: str
    inputs: dict[str, Any] | None = None
    seconds: float | None = None
    on_cluster: bool = False
    workers: tuple[MachineData, ...] = ()


def methods(command: str, data: ResultData, own: dict[str, str], record: RecordData) -> list[Block]:
    """The section's heading and table. `own` is the page's `methods`, which replace the usual text."""
    simulated = isinstance(data, SimulatedData) or "run length" in own
    items = (_experimentation(data) if isinstance(data, SimulatedData) else {"estimation": _EXACT}) | own
    execution = f"{data.labels.execution} Results do not depend on the number of workers."
    generator, streams = record.generator if simulated else "", own.get("streams", "")
    if isinstance(data, SimulatedData) and data.engine == "vector":
        execution, generator = f"{_UNIFORMISED} Results do not depend on the number of workers.", ""
        streams = "Each replication has its own xoshiro128++ generator, started from the seed."
    elif simulated and data.labels.run and command not in _TERMINATING:
        streams = "Many runs share a block of each stream for their first draws, each at a fixed place of its own."
    start = items.get("initialisation", "Not applicable.")
    if simulated and command in _TERMINATING:
        unless = ", unless it comes to an ending before" if data.labels.run else ""
        start = f"The simulation is terminating: it covers a fixed time from a given start{unless}. {start}"
    elif simulated and data.labels.run:
        start = f"The simulation is terminating: each run goes from a given start to an ending. {start}"
    elif simulated:
        start = f"The simulation is non-terminating: it estimates long-run averages. {start}"
    where = ", with tasks on a Dask cluster" if record.on_cluster else ""
    workers = record.workers
    software = " ".join(dict.fromkeys([_software(record), *(f"Dask workers: {_software(one)}" for one in workers)]))
    hardware = "".join(dict.fromkeys(f" Dask workers: {one.machine}." for one in workers))
    time = f" The run that finished it took {record.seconds:.1f} s." if record.seconds is not None else ""
    stays = [] if command in (*_TERMINATING, "fit") else _of_stays(data.labels, command, simulated=simulated)
    is_solved, has_a_value = command == "validate" or not simulated, bool(data.labels.of_kind("value"))
    stays += [_ABSORBED] * (is_solved and bool(data.labels.run)) + [_SLICED] * bool(getattr(data, "slices", None))
    stays += [_DISCOUNTED] * (simulated and has_a_value and not data.labels.run and command not in _TERMINATING)
    rows = [
        ["4.1 Initialisation", start],
        ["4.2 Run length", items.get("run length", "Not applicable.")],
        ["4.3 Estimation approach", " ".join([items["estimation"], *stays])],
        ["5.1 Software", software],
        ["5.2 Random sampling", f"{_sampling(data.seed, generator, own.get('sampler', ''))} {streams}".strip()],
        ["5.3 Model execution", execution if simulated else "Sparse linear algebra in double precision."],
        ["5.4 System specification", f"{record.machine}{where}.{hardware} Recorded {record.created}.{time}"],
    ]
    again = " To run this study again from its record: remansim rerun FOLDER." if record.inputs is not None else ""
    return [
        Heading("Methods"),
        Text(f"Items are numbered as in the STRESS-DES checklist for reporting simulation studies.{again}", "report"),
        Table("", ["Item", "This study"], rows, "lw", "report"),
    ]


def _of_stays(labels: Labels, command: str, *, simulated: bool) -> list[str]:
    has_percentiles = any(map(is_a_percentile, labels.of_kind("time")))
    is_solved = command == "validate" or not simulated
    is_marked = is_solved and (has_percentiles or any(map(is_within, labels.metrics)))
    return [_POOLED] * (simulated and has_percentiles) + [_MARKED] * is_marked


def _software(place: MachineData) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in place.versions.items())
    return f"{versions}, on {place.operating_system}."


def _sampling(seed: int | None, generator: str, sampler: str) -> str:
    if seed is None:
        return "No random numbers."
    sentences = [f"All random numbers come from seed {seed}."]
    if generator:
        sentences.append(
            f"The simulation uses NumPy's {generator} generator. Each clock of each replication has its own "
            "stream, spawned from the seed, so that alternatives share their random numbers."
        )
    if sampler:
        sentences.append(f"{sampler} uses NumPy's default generator, PCG64.")
    return " ".join(sentences)


def own_starts(data: SimulatedData, given: dict[str, int] | None) -> dict[str, str]:
    """The initialisation of a study in which each case starts as its own model file says."""
    if given is None:
        return {}
    but = f", but with {', '.join(f'{name} = {level}' for name, level in given.items())}" if given else ""
    length = "chosen by MSER-5" if data.warmup is None else f"of at least {data.warmup:g}"
    warmup = "There is no warm-up." if data.labels.run else f"A warm-up {length} is discarded."
    return {"initialisation": f"Each run starts as its own model says{but}. {warmup}"}


def run_length(data: SimulatedData, more: str) -> str:
    if not defined(data.horizon):
        return "Each run goes on until an ending holds. None is cut short."
    return f"{data.horizon:g} units of time after the warm-up, in the scenario's own unit. {more}".rstrip()


def _experimentation(data: SimulatedData) -> dict[str, str]:
    if data.labels.run:
        warmup = "There is no warm-up."
    elif data.warmup is None:
        warmup = "The warm-up is chosen at each point by MSER-5 on pilot runs."
    elif (pilot := data.pilot) and pilot.warmup == data.warmup:
        runs = f"{pilot.replications} pilot runs of {pilot.length:g}"
        warmup = f"A warm-up of {data.warmup:g} is discarded, chosen by MSER-5 on {runs} with streams of their own."
    else:
        warmup = f"A warm-up of {data.warmup:g} is discarded."
    sample = f"{data.batches} batch means of one run" if data.batches else counted(data.replications, "replication")
    of_endings = "" if defined(data.horizon) else _RATIOS
    stopping = ", added in stages until the precision was met or given up" if data.precision else ""
    reduction = data.labels.variance_reduction if data.control_variates else "Money is counted event by event."
    stocks = listed(name if data.labels.title else name.replace("_", " ") for name in data.labels.stocks)
    return {
        "initialisation": f"Each run starts with {stocks} = {listed(data.start)}. {warmup}",
        "run length": run_length(data, data.lengthened),
        "estimation": (
            f"Student's {percent(data.confidence)} intervals over {sample}{stopping}. {data.labels.ratio_noun} are "
            f"functions of totals, by the delta method. {reduction} "
            f"What was seldom or never seen has a Poisson interval on its clumps of events.{of_endings}"
        ),
    }
