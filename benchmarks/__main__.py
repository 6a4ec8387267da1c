"""Run every benchmark, or those named, and print a Markdown table.

Exit 1 means that two answers disagreed. A missed target is reported and is no failure.
"""

import argparse
import importlib
import os
import platform
import sys
from pathlib import Path

GROUPS = (
    "engines",
    "lines",
    "customers",
    "endings",
    "precision",
    "solvers",
    "searches",
    "commands",
    "scaling",
    "reliability",
    "coverage",
    "model_reliability",
    "hard_cases",
    "cluster",
    "reproduction",
)


def hardware() -> str:
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    name = next((line.split(":")[1].strip() for line in lines if line.startswith("model name")), platform.processor())
    return f"{name}, {os.cpu_count()} cores, {platform.system()}, Python {platform.python_version()}"


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=f"any of {', '.join(GROUPS)}")
    chosen = parser.parse_args().groups or GROUPS
    if unknown := set(chosen) - set(GROUPS):
        parser.error(f"no group is called {unknown.pop()}")
    # Before NumPy loads, so that "one core" holds for the peers too.
    os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")
    print(f"{hardware()}\n\n| Work | remansim | Beside | Result | Target |\n|---|---|---|---|---|", flush=True)
    agreed = True
    for group in chosen:
        try:
            for row in importlib.import_module(f"benchmarks.{group}").measure():
                print(row, flush=True)
                agreed &= row.agrees
        except ModuleNotFoundError as error:
            parser.error(f'{error}. Install the peers with: pip install -e ".[benchmarks]"')
    return 0 if agreed else 1


if __name__ == "__main__":
    sys.exit(main())
