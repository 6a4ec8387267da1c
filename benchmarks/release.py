"""Runs the same work here and at an earlier commit, by default release 0.1.0, which is taken from the git history."""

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
def _folder(commit: str) -> Any:
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.run(["git", "archive", commit], cwd=HERE, capture_output=True, check=True).stdout
    subprocess.run(["tar", "x", "-C", folder.name], input=archive, check=True)
    return folder


def json_from(*words: str, released: bool, commit: str = COMMIT) -> dict[str, Any]:
    """What Python prints when it is given these arguments."""
    root = _folder(commit).name if released else str(HERE)
    settings = os.environ | {"PYTHONPATH": root, "PYTHONDONTWRITEBYTECODE": ""}
    return json.loads(
        subprocess.run([sys.executable, *words], cwd=root, env=settings, capture_output=True, check=True).stdout
    )
