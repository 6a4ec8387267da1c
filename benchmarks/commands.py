"""Whole commands, from the start of the process."""

import subprocess
import sys
from collections.abc import Iterator
from functools import partial

from benchmarks.measuring import Row, duration, timed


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
