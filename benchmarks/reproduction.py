"""The whole of `remansim reproduce`."""

import tempfile
from collections.abc import Iterator

from benchmarks import release
from benchmarks.measuring import Row, duration, ratio_row, timed


def _reproduce(problems: str, *, released: bool) -> tuple[float, list[dict]]:
    with tempfile.TemporaryDirectory() as folder:
        line = f"-m remansim reproduce {problems} --seed 1 --workers 2 --json --out"
        return timed(lambda: release.json_from(*line.split(), folder, released=released)["rows"])


def measure() -> Iterator[Row]:
    for released in (False, True):
        _reproduce("--problems 3-6", released=released)  # which compiles
    (ours, rows), (theirs, old) = (_reproduce("", released=released) for released in (False, True))
    agrees = all((row["verdict"] == "reproduced") == (row["table"] == 4) for row in rows)
    agrees &= all(abs(new["abc_profit"] - same["abc_profit"]) < 1e-6 for new, same in zip(rows, old, strict=True))
    yield ratio_row(
        "`reproduce`, two cores", duration(ours), f"release 0.1.0, {duration(theirs)}", theirs / ours, 1.6, agrees
    )
    kinds = ("controlled", "search", "fast", "simpy")
    controlled, search, fast, simpy = (max(row[f"{kind}_percent_error"] or 0 for row in rows) for kind in kinds)
    beside = f"counted plainly {simpy:.2f}, fast engine {fast:.2f}, search alone {search:.2f}"
    yield Row(
        "… its largest %Error, SimPy with control variates", f"{controlled:.3f}", beside, "", "0.1", controlled <= 0.1
    )
