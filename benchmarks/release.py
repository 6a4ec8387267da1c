"""Runs the same command here and in release 0.1.0, which is taken from the git history."""

import json
import os
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path
from typing import Any

COMMIT = "745bcb8"
HERE = Path(__file__).parent.parent


@cache
def _folder() -> Any:
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.run(["git", "archive", COMMIT], cwd=HERE, capture_output=True, check=True).stdout
    subprocess.run(["tar", "x", "-C", folder.name], input=archive, check=True)
    return folder


def result_of(line: str, *, released: bool) -> dict[str, Any]:
    """The JSON of a command."""
    root = _folder().name if released else str(HERE)
    command = [sys.executable, "-m", "remansim", *line.split(), "--json"]
    return json.loads(
        subprocess.run(command, cwd=root, env=os.environ | {"PYTHONPATH": root}, capture_output=True, check=True).stdout
    )
