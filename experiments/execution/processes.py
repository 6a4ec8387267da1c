"""Tasks on this machine's cores. loky starts fresh interpreters, so scripts need no `__main__` guard."""

import io
import multiprocessing
import multiprocessing.util
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from functools import cache
from typing import Any, TypeVar

from experiments.execution.tasks import Task, as_they_finish, run_task
from modelling.errors import RunError

_Result = TypeVar("_Result")
_ATTEMPTS = 3
_IDLE_SECONDS = 120
_ONE_THREAD = dict.fromkeys(
    ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def are_running() -> bool:
    return any(child.name.startswith("Loky") for child in multiprocessing.active_children())


def finished(count: int | None, tasks: dict[int, Task[_Result]]) -> Iterator[tuple[int, _Result]]:
    """Each task's index and result as it finishes. If a worker dies, what is left goes to new ones."""
    import loky

    left, count = dict(tasks), count or loky.cpu_count()
    if count == 1 or multiprocessing.current_process().daemon:  # a daemon may not start processes
        yield from (run_task(index, task) for index, task in tasks.items())
        return
    with _flushable_streams():
        for _ in range(_ATTEMPTS):
            pool = _pool(count)
            try:
                with _interrupts_held():
                    futures = [pool.submit(run_task, index, task) for index, task in left.items()]
                for future in as_they_finish(futures):
                    index, result = future.result()
                    del left[index]
                    yield index, result
                return
            except BrokenExecutor:
                _pool_of_child.cache_clear()
            except BaseException:
                _pool_of_child.cache_clear()
                pool.shutdown(kill_workers=True)
                raise
    raise RunError(f"Worker processes died {_ATTEMPTS} times, perhaps for lack of memory. Try fewer workers.")


def _pool(count: int) -> Any:
    """Workers are kept from one call to the next, since they take a second to start."""
    import loky

    if multiprocessing.parent_process() is None:
        return loky.get_reusable_executor(count, **_settings())
    return _pool_of_child(os.getpid(), count)


@cache
def _pool_of_child(process: int, count: int) -> Any:
    """loky's shared pool will not do in a child process. A forked child inherits its parent's, which is dead
    there. And a child waits for its own children as it ends, before loky has told them to stop.
    """
    import loky

    pool = loky.ProcessPoolExecutor(count, **_settings())
    multiprocessing.util.Finalize(None, pool.shutdown, exitpriority=30)  # before the pool's queues close, at 10
    return pool


def _settings() -> dict[str, Any]:
    # Unless this variable is set, a worker starts Python's fault handler, and dies if it has no standard error.
    variables = {"PYTHONFAULTHANDLER": os.environ.get("PYTHONFAULTHANDLER", "")} | _ONE_THREAD
    return {"timeout": _IDLE_SECONDS, "initializer": _follow, "initargs": (os.getpid(),), "env": variables}


class _Forwarder(io.TextIOBase):
    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        if self._stream is not None:
            self._stream.write(text)
        return len(text)


@contextmanager
def _flushable_streams() -> Iterator[None]:
    """To start a worker, loky flushes both streams and passes on a file number. Stand in for one that cannot."""
    with ExitStack() as stack:
        for stream, redirect in ((sys.stdout, redirect_stdout), (sys.stderr, redirect_stderr)):
            if not _suits_loky(stream):
                stack.enter_context(redirect(_Forwarder(stream)))
        yield


def _suits_loky(stream: Any) -> bool:
    try:
        stream.flush()
    except Exception:
        return False
    with suppress(Exception):  # having no number is fine, but a false one is not
        return bool(stream.fileno() >= 0)
    return True


@contextmanager
def _interrupts_held() -> Iterator[None]:
    """New workers inherit this, so Ctrl-C cannot reach one while it is still starting."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    before: Any = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _follow(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, however it ends."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere a parent's death does not show, and idle workers time out
        threading.Thread(target=watch, daemon=True).start()
