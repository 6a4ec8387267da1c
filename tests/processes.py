"""Real `remansim` processes, to interrupt and kill."""

import json
import subprocess
import sys
import time


def start(line, **options):
    command = [sys.executable, "-m", "remansim", *line.split(), "--json", "--quiet"]
    return subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, start_new_session=True, **options
    )


def result_of(process):
    out, err = process.communicate(timeout=180)
    assert process.returncode == 0, err
    return json.loads(out)


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def wait_for_saved_work(folder, at_least=24_000):
    """A new store is 20,480 bytes."""
    file = folder / "study.sqlite"
    wait_until(lambda: file.exists() and file.stat().st_size > at_least)
