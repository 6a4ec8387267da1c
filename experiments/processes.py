"""Tasks on this machine's cores. loky starts fresh interpreters, so scripts need no `__main__` guard."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import contextmanager
from typing import Any, TypeVar

from experiments.tasks import Task, run_task
from hybrid_system.errors import RunError

_Result = TypeVar("_Result")
_ATTEMPTS = 3
_IDLE_SECONDS = 120
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}


def are_running() -> bool:
    return any(child.name.startswith("Loky") for child in multiprocessing.active_children())


def finished(count: int | None, tasks: dict[int, Task[_Result]]) -> Iterator[tuple[int, _Result]]:
    """Each task's index and result as it finishes. If a worker dies, what is left goes to new ones."""
    import loky

    left, count = dict(tasks), count or loky.cpu_count()
    if count == 1 or multiprocessing.current_process().daemon:  # a daemon may not start processes
        yield from (run_task(index, task) for index, task in tasks.items())
        return
    for _ in range(_ATTEMPTS):
        pool = loky.get_reusable_executor(
            count, timeout=_IDLE_SECONDS, initializer=_follow, initargs=(os.getpid(),), env=_ONE_THREAD
        )
        try:
            with _interrupts_held():
                futures = [pool.submit(run_task, index, task) for index, task in left.items()]
            for future in as_completed(futures):
                index, result = future.result()
                del left[index]
                yield index, result
            return
        except BrokenExecutor:
            continue
        except BaseException:
            pool.shutdown(kill_workers=True)
            raise
    raise RunError(f"Worker processes died {_ATTEMPTS} times, perhaps for lack of memory. Try fewer workers.")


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
