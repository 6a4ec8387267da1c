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


def methods(data: Data, own: dict[str, str], record: Data) -> list[Block]:
    simulated = "horizon" in data or "run length" in own
    items = (_experimentation(data) if "horizon" in data else {"estimation": _EXACT}) | own
    sampling = "No random numbers."
    if data.get("seed") is not None:
        sampling = f"NumPy's generators, from seed {data['seed']}."
        if simulated:
            sampling = (
                f"NumPy's {record['generator']}, from seed {data['seed']}. Each clock of each replication has its own "
                "stream, spawned from the seed, so that alternatives share their random numbers."
            )
    where = ", with tasks on a Dask cluster" if record.get("on_cluster") else ""
    time = f" The run that finished it took {record['seconds']:.1f} s." if "seconds" in record else ""
    rows = [
        ["4.1 Initialisation", items.get("initialisation", "Not applicable.")],
        ["4.2 Run length", items.get("run length", "Not applicable.")],
        ["4.3 Estimation approach", items["estimation"]],
        ["5.1 Software", ", ".join(f"{name} {version}" for name, version in record["versions"].items()) + "."],
        ["5.2 Random sampling", sampling],
        ["5.3 Model execution", _EXECUTION if simulated else "Sparse linear algebra in double precision."],
        ["5.4 System specification", f"{record['machine']}{where}. Recorded {record['created']}.{time}"],
    ]
    again = " To run this study again from its record: remansim rerun FOLDER." if "inputs" in record else ""
    return [
        Heading("Methods"),
        Text(f"Items are numbered as in the STRESS-DES checklist for reporting simulation studies.{again}", "report"),
        Table("", ["Item", "This study"], rows, "lw", "report"),
    ]


def _experimentation(data: Data) -> dict[str, str]:
    if data["warmup"] is None:
        warmup = "The warm-up is chosen at each point by MSER-5 on pilot runs."
    elif pilot := data.get("pilot"):
        runs = f"{pilot['replications']} pilot runs of {pilot['length']:g}"
        warmup = f"A warm-up of {data['warmup']:g} is discarded, chosen by MSER-5 on {runs} with streams of their own."
    else:
        warmup = f"A warm-up of {data['warmup']:g} is discarded."
    sample = (
        f"{data['batches']} batch means of one run" if data["batches"] else counted(data["replications"], "replication")
    )
    stopping = ", added in stages until the precision was met or given up" if data.get("precision") else ""
    reduction = "Counts are replaced by expected counts, with 19 control variates." if data["control_variates"] else ""
    return {
        "initialisation": f"Each run starts with (returns, stock 1, stock 2) = {tuple(data['start'])}. {warmup}",
        "run length": f"{data['horizon']:g} units of time after the warm-up, in the unit of the scenario's rates.",
        "estimation": (
            f"Student's {percent(data['confidence'])} intervals over {sample}{stopping}. Shares of customers and of "
            f"returns are ratios of totals, by the delta method. {reduction or 'Money is counted event by event.'}"
        ),
    }
