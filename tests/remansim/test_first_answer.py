"""What a first command compiles, and what it says meanwhile."""

import os
import subprocess
import sys

import pytest

import remansim
from experiments.runs.replications import default_horizon


def queue(rate):
    desk = {"rate": 2 * rate, "takes": {"line": 1}}
    calls = {"rate": rate, "gives": {"line": 1}}
    return remansim.Network({"stocks": {"line": {}}, "arrivals": {"calls": calls}, "stations": {"desk": desk}})


@pytest.mark.parametrize("call", ["queue", "machine_repair"])
def test_a_trace_does_not_load_the_compiler(call):
    program = f"import sys, remansim; remansim.trace({call!r}, seed=1); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], check=False).returncode == 0


@pytest.mark.parametrize("rate", [1e-6, 0.7, 0.78, 0.788, 0.79, 0.792, 0.8, 0.9, 3e5])
def test_a_trace_is_a_tenth_of_a_default_run_also_where_that_changes(rate):
    """The default horizon steps from 100,000 to 10,000 at a rate of about 0.79."""
    model = queue(rate)
    assert remansim.trace(model, seed=1).steps["time"][-1] == default_horizon(model) / 10


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_is_told_of_compiling_only_the_first_time(tmp_path):
    def shown():
        screen, terminal = os.openpty()
        command = [sys.executable, "-m", "remansim", "evaluate", "example1", "--policy", "16,6,4,35,52"]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        subprocess.run(command, stdout=subprocess.DEVNULL, stderr=terminal, env=environment, check=True)
        os.write(terminal, b"end")
        return os.read(screen, 10_000).decode()

    assert [shown().count("Compiling") for _ in range(2)] == [1, 0]
