"""The whole of `remansim reproduce`."""

import json
import tempfile
from collections.abc import Iterator

from benchmarks.commands import command
from benchmarks.measuring import Row, duration, timed


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        seconds, printed = timed(lambda: command(f"reproduce --seed 1 --workers 2 --json --out {folder}"))
    rows = json.loads(printed)["rows"]
    agrees = all((row["verdict"] == "reproduced") == (row["table"] == 4) for row in rows)
    yield Row("`remansim reproduce`, two cores", duration(seconds), target="180 s", met=seconds <= 180, agrees=agrees)
    search, fast, simpy = (
        max(row[f"{kind}_percent_error"] or 0 for row in rows) for kind in ("search", "fast", "simpy")
    )
    beside = f"search alone {search:.2f}, SimPy {simpy:.2f}"
    yield Row("… its largest fast-engine %Error", f"{fast:.2f}", beside, target="0.25", met=fast <= 0.25)
