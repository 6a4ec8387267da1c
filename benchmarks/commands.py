"""Whole commands, from the start of the process."""

import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import remansim
from benchmarks.lines import line_of
from benchmarks.measuring import SYSTEM, Row, duration, in_turn, timed

# A command, part of its answer, and the most that its first and later uses may take, in times the time of the imports.
_FIRST_ANSWERS = (
    ("evaluate flow_line", "5.7761", 4, 3),
    ("simulate queue --seed 1", "0.05", 30, 8),
    ("validate queue --seed 1", "0.05097", 38, 10),
    ("trace queue --seed 1", "0.05097", 10, 8),
)


def command(line: str) -> str:
    return _python("-m", "remansim", *line.split())


def _python(*words: str, **settings: str) -> str:
    settings["PYTHONDONTWRITEBYTECODE"] = ""  # since an installed package has its bytecode
    with tempfile.TemporaryDirectory() as folder:  # `trace` writes into the current one
        done = subprocess.run(
            [sys.executable, *words], env=os.environ | settings, cwd=folder, capture_output=True, text=True, check=True
        )
    return done.stdout


def _with_an_empty_cache(line: str) -> str:
    with tempfile.TemporaryDirectory() as folder:
        return _python("-m", "remansim", *line.split(), NUMBA_CACHE_DIR=folder)


def _product_form() -> Iterator[Row]:
    tables = line_of(50)
    for station in tables["stations"].values():
        del station["distribution"]
    with tempfile.TemporaryDirectory() as folder:
        file = remansim.init(Path(folder, "line.toml"), source=tables)
        for name, line in (("50 stations", str(file)), ("1,000 circulating jobs", "closed_network --set users=1000")):
            both = (partial(command, f"evaluate {model}") for model in (line, "queue"))
            (ours, printed), (theirs, _) = in_turn(*both, repeats=3)
            shown = f"`evaluate`, {name}", duration(ours), f"`evaluate queue`, {duration(theirs)}"
            yield Row(
                *shown, f"{ours / theirs:.1f}× the time", "about 1×", ours < 1.5 * theirs, "product form" in printed
            )


def measure() -> Iterator[Row]:
    imports = partial(_python, "-c", "import numpy, scipy.sparse.linalg")
    for line, expected, *targets in _FIRST_ANSWERS:
        for name, work, most in zip(("First", "A later"), (_with_an_empty_cache, command), targets, strict=True):
            (ours, printed), (theirs, _) = in_turn(partial(work, line), imports, repeats=1 if most > 10 else 3)
            beside, ratio = f"importing NumPy and SciPy's sparse solvers, {duration(theirs)}", ours / theirs
            shown = f"{name} `{line}`", duration(ours), beside, f"{ratio:.1f}× the time", f"{most}×"
            yield Row(*shown, ratio <= most, expected in printed)
    yield from _product_form()
    plant = "example1 --policy 16,6,4,35.34,52.14"
    for line, expected in (
        (f"evaluate {plant}", "468.03"),
        ("evaluate two_grades", "403.08"),
        ("simulate queue --engine vector", "0.05"),
    ):
        ((later, printed),), (first, _) = (
            in_turn(partial(command, line), repeats=3),
            timed(partial(_with_an_empty_cache, line)),
        )
        name = line.replace(plant, "example1")
        yield Row(
            f"`{name}`",
            duration(later),
            f"its first use, which compiles, {duration(first)}",
            agrees=expected in printed,
        )
    ((seconds, printed),) = in_turn(partial(command, "--help"))
    yield Row("`--help`", duration(seconds), target="0.3 s", met=seconds <= 0.3, agrees="evaluate" in printed)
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
