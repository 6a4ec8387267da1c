"""Whole commands, from the start of the process."""

import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import remansim
from benchmarks.measuring import SYSTEM, Row, duration, timed


def command(line: str) -> str:
    return subprocess.run(
        [sys.executable, "-m", "remansim", *line.split()], capture_output=True, text=True, check=True
    ).stdout


def measure() -> Iterator[Row]:
    for line, expected, target in (
        ("--help", "evaluate", 0.3),
        ("evaluate example1 --policy 16,6,4,35.34,52.14", "468.03", 1.5),
    ):
        seconds, printed = timed(partial(command, line), 7)
        name = f"`remansim {line.split()[0]}`"
        yield Row(name, duration(seconds), target=f"{target} s", met=seconds <= target, agrees=expected in printed)
    with tempfile.TemporaryDirectory() as folder:
        rng, table = random.Random(1), Path(folder) / "claims.csv"
        policies = [
            (*(rng.randint(1, 5) for _ in range(3)), rng.randint(3000, 4500) / 100, 52.14) for _ in range(10_000)
        ]
        lines = (",".join(map(str, policy)) + f",{remansim.evaluate(SYSTEM, policy).profit:.2f}" for policy in policies)
        table.write_text("\n".join(["R,S1,S2,p1,p2,profit", *lines]))
        seconds, printed = timed(partial(command, f"check {table} --scenario example1 --workers 2"))
    yield Row(
        "`remansim check`, 10,000 small claims, two cores", duration(seconds), agrees="10,000 agreeing" in printed
    )
