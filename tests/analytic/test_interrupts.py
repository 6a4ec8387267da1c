"""Long solves go back to Python often enough for Ctrl-C, and run on one BLAS thread."""

import signal
import threading

import numba
import numpy as np
import pytest
import scipy.io
from llvmlite.binding import ExecutionEngine
from reference import BEST, SMALL
from threadpoolctl import threadpool_info, threadpool_limits

import remansim
from analytic import long_run
from analytic.plant import best_rule as control
from analytic.plant import chain, objective
from analytic.solvers import aggregation, balance, banded, krylov
from modelling.compiling import code_cache, long_calls
from modelling.compiling import decorators as compiled
from remansim import Policy

SOLVES = {
    "elimination": (banded, "_eliminate", lambda system: remansim.evaluate(system, BEST).profit),
    "bicgstab": (krylov, "_iterate", lambda system: remansim.evaluate(system, (12, 12, 12, *BEST[3:])).profit),
    "smoothing": (krylov, "_gauss_seidel", lambda system: remansim.evaluate(system, (80, 10, 10, *BEST[3:])).profit),
    "best rule": (
        control,
        "_iterate",
        lambda plant: control.best_rule(plant, Policy(*SMALL), "always", (0, 0, 0)).upper_bound,
    ),
}


@pytest.mark.parametrize("name", SOLVES)
def test_a_solve_in_short_calls_gives_the_same_answer(name, example1, monkeypatch):
    (module, kernel, solve), calls = SOLVES[name], []
    function = getattr(module, kernel)
    monkeypatch.setattr(module, kernel, lambda *arguments: calls.append(1) or function(*arguments))
    whole, few = solve(example1), len(calls)
    monkeypatch.setattr(compiled, "_OPERATIONS_PER_CALL", 1)
    assert solve(example1) == pytest.approx(whole, rel=1e-12)
    assert len(calls) - few >= 4 * few > 0


def test_an_export_in_parts_is_the_same_matrix(tmp_path, monkeypatch):
    remansim.export("example1", SMALL, out=tmp_path / "whole")
    monkeypatch.setattr(compiled, "_OPERATIONS_PER_CALL", 7000)
    remansim.export("example1", SMALL, out=tmp_path / "parts")
    whole, parts = (scipy.io.mmread(tmp_path / name / "generator.mtx").toarray() for name in ("whole", "parts"))
    assert np.array_equal(whole, parts)


def test_no_kernel_returns_a_tuple_of_arrays(example1):
    """Numba turns Ctrl-C during such a call into a SystemError."""
    for *_, solve in SOLVES.values():
        solve(example1)
    modules = aggregation, balance, banded, chain, control, krylov, objective
    kernels = [value for module in modules for value in vars(module).values() if hasattr(value, "nopython_signatures")]
    returned = [signature.return_type for kernel in kernels for signature in kernel.nopython_signatures]
    parts = [part for kind in returned if isinstance(kind, numba.types.BaseTuple) for part in kind]
    assert parts
    assert not any(isinstance(part, numba.types.Array) for part in parts)


def test_ctrl_c_inside_a_callback_from_llvm_is_not_lost(monkeypatch):
    find = ExecutionEngine._find_module_ptr
    monkeypatch.setattr(ExecutionEngine, "_find_module_ptr", lambda *a: signal.raise_signal(signal.SIGINT) or find(*a))
    monkeypatch.setattr(code_cache, "CodeCache", lambda *_: numba.core.caching.NullCache())
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            compiled.compiled(lambda x: x + 1)(1)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(("highest", "columns"), [(1, 3), (4, 60), (2**31 - 1, 5)])
def test_distinct_rows_are_those_of_numpy(highest, columns):
    rng = np.random.default_rng(1)
    table = rng.integers(-highest, highest, (40, columns), dtype=np.int32)[rng.integers(40, size=300)]
    _, first, numbers = np.unique(table, axis=0, return_index=True, return_inverse=True)
    assert [part.tolist() for part in long_calls.distinct_rows(table)] == [first.tolist(), numbers.ravel().tolist()]


def test_ctrl_c_does_not_wait_for_work_in_a_thread():
    may_end, has_ended = threading.Event(), threading.Event()

    def work():
        signal.raise_signal(signal.SIGINT)
        may_end.wait(30)
        has_ended.set()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            long_calls.in_a_thread(work)
        assert long_calls.is_left_running()
        assert not has_ended.is_set()
    finally:
        may_end.set()
        signal.signal(signal.SIGINT, before)


def test_an_error_in_a_thread_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        long_calls.in_a_thread(lambda: 1 / 0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        lambda _: remansim.evaluate("example1", SMALL),
        lambda _: remansim.validate("example1", SMALL, replications=2, horizon=1, warmup=0),
        lambda folder: remansim.export("example1", SMALL, out=folder),
        lambda _: remansim.check_function(lambda system, policy: 0.0, cases=1, edge_cases=False),
    ],
    ids=["evaluate", "validate", "export", "check_function"],
)
def test_blas_is_limited_during_a_solve_and_only_then(call, tmp_path, monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    seen, solve = set(), long_run.solve
    monkeypatch.setattr(long_run, "solve", lambda generator: seen.update(threads()) or solve(generator))
    with threadpool_limits(2):
        if threads() != {2}:
            pytest.skip("this BLAS does not let its threads be set")
        call(tmp_path)
        assert (seen, threads()) == ({1}, {2})
