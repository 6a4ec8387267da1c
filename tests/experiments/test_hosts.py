"""remansim inside other programs: in their child processes, and with their streams."""

import json
import os
import signal
import subprocess
import sys
from contextlib import suppress

import pytest
from reference import SMALL

import remansim

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses fork, a shell and /dev/full")

PLANT = "example1 --policy 2,2,4,46.82,53.45"
PROGRAM = f"""
import concurrent.futures, io, multiprocessing, os, sys
import remansim
from experiments.execution import processes

def profit():
    result = remansim.simulate("example1", {tuple(SMALL)!r}, engine="simpy", replications=4, workers=2, seed=1)
    assert processes.are_running()
    return result.profit.value
"""


@pytest.fixture(scope="module")
def profit():
    return remansim.simulate("example1", SMALL, replications=4, engine="fast", seed=1).profit.value


def shell(line, program=""):
    command = f"exec '{sys.executable}' {line}"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, shell=True, text=True, start_new_session=True, **pipes) as process:
        try:
            out, err = process.communicate(program, timeout=100)  # less than the workers' idle time
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    return process.returncode, out, err


@pytest.mark.slow
def test_a_process_pool_ends_even_if_it_was_forked_from_a_user_of_workers(profit):
    program = """
profit()
with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
    print(pool.submit(profit).result())
"""
    code, out, err = shell("-", PROGRAM + program)
    assert (code, float(out)) == (0, pytest.approx(profit)), err


@pytest.mark.slow
@pytest.mark.parametrize(
    "streams",
    [
        "sys.stdout, sys.stderr = None, type('Log', (), {'write': len})()",
        "sys.stdout.close(); sys.stderr = type('Log', (io.StringIO,), {'fileno': lambda _: -1})()",
        "pass",
    ],
    ids=["missing and write-only", "closed and numberless", "no standard error at all"],
)
def test_workers_start_whatever_the_streams(streams, profit):
    program = f"out = os.dup(1); {streams}; os.write(out, str(profit()).encode()); sys.stderr = sys.__stderr__"
    assert float(shell("- 2>&-" if streams == "pass" else "-", PROGRAM + program)[1]) == pytest.approx(profit)


@pytest.mark.slow
@pytest.mark.parametrize("redirection", ["2>&-", "2>/dev/full"])
def test_a_warning_with_nowhere_to_go_spoils_nothing(redirection):
    code, out, _ = shell(f"-m remansim evaluate example1 --policy 2,2,2,1,50 --json {redirection}")
    assert (code, json.loads(out)["policy"]["p1"]) == (0, 1)


@pytest.mark.parametrize("line", [f"evaluate {PLANT}", "--help"])
def test_a_full_disk_on_standard_output_is_one_message(line):
    code, _, err = shell(f"-m remansim {line} >/dev/full")
    assert (code, err.count("\n"), "No space left" in err) == (1, 1, True)


def test_no_standard_output_is_no_failure():
    assert shell("-m remansim --version >&-") == (0, "", "")
