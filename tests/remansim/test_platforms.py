"""What differs on Windows and macOS, with mocks."""

import ast
import codecs
import io
import os
import subprocess
import sys
import threading
import tomllib
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace

import pytest
from packaging.requirements import Requirement
from reference import SMALL

import remansim
from experiments.execution import processes
from experiments.execution.store import Store
from remansim.cli import streams
from remansim.output.formats import as_csv

ROOT = Path(__file__).parents[2]


def test_the_store_opens_on_a_network_drive(tmp_path, monkeypatch):
    monkeypatch.setattr(Path, "as_uri", lambda path: f"file://server{path.as_posix()}")
    store = Store(tmp_path, "1", writing=True)
    store.write(record="7")
    store.close()
    assert remansim.load_study(tmp_path).record == 7


def test_an_unwritable_folder_is_tried_once(cli, tmp_path, monkeypatch):
    tries = []

    def refuse(path, *_, **__):
        tries.append(path)
        assert len(tries) < 5
        raise PermissionError(13, "Access is denied")

    on_windows = SimpleNamespace(**vars(os) | {"name": "nt", "open": refuse, "mkdir": refuse})
    monkeypatch.setattr("tempfile._os", on_windows)
    monkeypatch.setattr("tempfile._O_TMPFILE_WORKS", False, raising=False)
    monkeypatch.setattr("os.mkdir", refuse)
    assert cli("init") == (2, "", "Error: out: cannot write in .: Access is denied.\n")


def test_no_wait_for_workers_is_untimed(monkeypatch):
    def submit(*_):
        future = Future()
        threading.Timer(0.05, future.set_result, [(0, "done")]).start()
        return future

    def timed_only(condition, timeout=None, wait=threading.Condition.wait):
        assert timeout is not None or sys._getframe(2).f_code.co_name == "start"  # but for a thread to start
        return wait(condition, timeout)

    monkeypatch.setattr(processes, "_pool", lambda _: SimpleNamespace(submit=submit))
    monkeypatch.setattr(threading.Condition, "wait", timed_only)
    assert list(processes.finished(2, {0: None})) == [(0, "done")]


def test_apples_blas_is_limited_in_workers_and_before_the_command_loads_numpy(monkeypatch):
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    assert processes._pool(2).submit(os.getenv, "VECLIB_MAXIMUM_THREADS").result() == "1"
    spy = "lambda _: print(os.environ['VECLIB_MAXIMUM_THREADS'], 'numpy' in sys.modules)"
    program = f"import os, sys; from remansim import cli; cli.run = {spy}; cli.main()"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "1 False\n"


def test_a_csv_has_a_mark_for_excel_only_where_it_needs_one_and_check_reads_it(tmp_path):
    row = {"R": 2, "S1": 2, "S2": 4, "p1": 46.82, "p2": 53.45, "profit": 280.03}
    assert as_csv([row]).startswith("R,")
    (path := tmp_path / "claims.csv").write_bytes(as_csv([row | {"author": "Müller"}]).encode())
    assert path.read_bytes().startswith(codecs.BOM_UTF8)
    assert remansim.check(path, "example1").verdict == "agrees"


def legacy_stream(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding, newline="", write_through=True)


@pytest.mark.parametrize(
    ("encoding", "shown"), [("cp1252", "p2 >= p1 ± é mu \\u4e2d\n"), ("ascii", "p2 >= p1 +/- e mu \\u4e2d\n")]
)
def test_the_command_spells_out_what_the_encoding_lacks(encoding, shown, monkeypatch):
    monkeypatch.setattr("sys.stdout", legacy_stream(encoding))
    monkeypatch.setattr("sys.stderr", legacy_stream(encoding))
    streams.prepare()
    streams.tell("p2 ≥ p1 ± é μ 中")
    assert sys.stderr.buffer.getvalue().decode(encoding) == shown


def test_a_result_prints_in_a_legacy_encoding(monkeypatch):
    result = remansim.simulate("example1", SMALL, engine="fast", horizon=20, seed=1)
    assert "±" in str(result)
    monkeypatch.setattr("sys.stdout", legacy_stream("ascii"))
    sys.stdout.write(str(result))
    assert b"+/-" in sys.stdout.buffer.getvalue()


@pytest.mark.parametrize("script", sorted((ROOT / "examples").rglob("*.py")), ids=lambda path: path.stem)
def test_the_examples_print_nothing_that_cp1252_lacks(script):
    calls = [node for node in ast.walk(ast.parse(script.read_bytes())) if isinstance(node, ast.Call)]
    printed = "".join(ast.unparse(call) for call in calls if ast.unparse(call.func) == "print")
    assert printed.encode("cp1252", "replace").decode("cp1252") == printed


@pytest.mark.parametrize(
    ("system", "machine", "new_numba", "storm"),
    [
        ("darwin", "x86_64", False, False),
        ("darwin", "arm64", True, False),
        ("win32", "AMD64", True, False),
        ("linux", "x86_64", True, True),
    ],
)
def test_only_packages_with_wheels_are_required(system, machine, new_numba, storm):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = [line for group in (project["dependencies"], *project["optional-dependencies"].values()) for line in group]
    place = {"sys_platform": system, "platform_machine": machine}
    needed = [one for one in map(Requirement, lines) if not one.marker or one.marker.evaluate(place)]
    assert all("0.63" in one.specifier for one in needed if one.name == "numba") == new_numba
    assert any(one.name == "stormpy" for one in needed) == storm
