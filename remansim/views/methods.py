"""The report's methods section: the experimentation and implementation items of the STRESS-DES checklist."""

from remansim.output.numbers import counted, percent
from remansim.output.page import Block, Heading, Table, Text
from remansim.views import Data

_EXECUTION = (
    "Next-event simulation with a process for returns, each demand and each server (SimPy), or its compiled twin on "
    "the same sample path. Simultaneous events go in the order returns, demand 1, demand 2, refurbishing, "
    "remanufacturing, manufacturing. Results do not depend on the number of workers."
)
_EXACT = "No simulation: values are solved from the Markov chain, and checked by their residual."
_TERMINATING = ("transient", "trace")


def methods(command: str, data: Data, own: dict[str, str], record: Data) -> list[Block]:
    simulated = "horizon" in data or "run length" in own
    items = (_experimentation(data) if "horizon" in data else {"estimation": _EXACT}) | own
    start = items.get("initialisation", "Not applicable.")
    if simulated and command in _TERMINATING:
        start = f"The simulation is terminating: it covers a fixed time from a given start. {start}"
    elif simulated:
        start = f"The simulation is non-terminating: it estimates long-run averages. {start}"
    where = ", with tasks on a Dask cluster" if record.get("on_cluster") else ""
    workers = record.get("workers", ())
    software = " ".join(dict.fromkeys([_software(record), *(f"Dask workers: {_software(one)}" for one in workers)]))
    hardware = "".join(dict.fromkeys(f" Dask workers: {one['machine']}." for one in workers))
    time = f" The run that finished it took {record['seconds']:.1f} s." if "seconds" in record else ""
    rows = [
        ["4.1 Initialisation", start],
        ["4.2 Run length", items.get("run length", "Not applicable.")],
        ["4.3 Estimation approach", items["estimation"]],
        ["5.1 Software", software],
        ["5.2 Random sampling", _sampling(command, data, record, simulated=simulated)],
        ["5.3 Model execution", _EXECUTION if simulated else "Sparse linear algebra in double precision."],
        ["5.4 System specification", f"{record['machine']}{where}.{hardware} Recorded {record['created']}.{time}"],
    ]
    again = " To run this study again from its record: remansim rerun FOLDER." if "inputs" in record else ""
    return [
        Heading("Methods"),
        Text(f"Items are numbered as in the STRESS-DES checklist for reporting simulation studies.{again}", "report"),
        Table("", ["Item", "This study"], rows, "lw", "report"),
    ]


def _software(place: Data) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in place["versions"].items())
    return f"{versions}, on {place.get('operating_system', 'an operating system whose version was not recorded')}."


def _sampling(command: str, data: Data, record: Data, *, simulated: bool) -> str:
    if data.get("seed") is None:
        return "No random numbers."
    chooser = {
        "optimize": "The Artificial Bee Colony (ABC)" if data.get("method") == "abc" else "The search",
        "tune": "The Artificial Bee Colony (ABC)",
        "reproduce": "Each search, the Artificial Bee Colony (ABC) included,",
        "sweep": "The Latin hypercube" if data.get("design") == "lhs" else None,
        "check_function": "The choice of test cases",
    }.get(command)
    sentences = [f"All random numbers come from seed {data['seed']}."]
    if simulated:
        sentences.append(
            f"The simulation uses NumPy's {record['generator']} generator. Each clock of each replication has its own "
            "stream, spawned from the seed, so that alternatives share their random numbers."
        )
    if chooser:
        sentences.append(f"{chooser} uses NumPy's default generator, PCG64.")
    return " ".join(sentences)


def _experimentation(data: Data) -> dict[str, str]:
    if data["warmup"] is None:
        warmup = "The warm-up is chosen at each point by MSER-5 on pilot runs."
    elif (pilot := data.get("pilot")) and pilot["warmup"] == data["warmup"]:
        runs = f"{pilot['replications']} pilot runs of {pilot['length']:g}"
        warmup = f"A warm-up of {data['warmup']:g} is discarded, chosen by MSER-5 on {runs} with streams of their own."
    else:
        warmup = f"A warm-up of {data['warmup']:g} is discarded."
    sample = (
        f"{data['batches']} batch means of one run" if data["batches"] else counted(data["replications"], "replication")
    )
    stopping = ", added in stages until the precision was met or given up" if data.get("precision") else ""
    reduction = "Counts are replaced by expected counts, with 19 control variates." if data["control_variates"] else ""
    longer = f" {data['lengthened']}" if data.get("lengthened") else ""
    if any(row.get("horizon") for row in data.get("rows", ())):
        longer = " The table gives each point's own horizon and warm-up, which can be longer."
    return {
        "initialisation": f"Each run starts with (returns, stock 1, stock 2) = {tuple(data['start'])}. {warmup}",
        "run length": f"{data['horizon']:g} units of time after the warm-up, in the scenario's own unit.{longer}",
        "estimation": (
            f"Student's {percent(data['confidence'])} intervals over {sample}{stopping}. Shares of customers and of "
            f"returns are ratios of totals, by the delta method. {reduction or 'Money is counted event by event.'} "
            "What was seldom or never seen has a Poisson interval on its clumps of events."
        ),
    }
