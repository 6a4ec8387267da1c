"""Tasks on a Dask cluster. Dask itself gives a dead worker's tasks to the others."""

import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import closing, contextmanager
from functools import cache
from importlib import metadata
from typing import Any, TypeVar

from experiments.execution.machines import this_machine
from experiments.execution.tasks import Task, as_they_finish, run_task
from modelling.errors import FieldError, RemansimWarning, RunError

_Result = TypeVar("_Result")
_PATIENCE = 10  # seconds
_PATIENCE_FOR_NEW_WORKER = 30  # seconds, once the last has died


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Connect to the Dask scheduler at this address, and disconnect afterwards. A user's own client is left open."""
    if scheduler is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise FieldError("scheduler", 'needs Dask. In the clone, run: pip install ".[dask]"') from None
    if isinstance(scheduler, Client):
        yield _checked(scheduler)
        return
    if not isinstance(scheduler, str) or not scheduler.strip():
        raise FieldError("scheduler", "must be an address such as tcp://127.0.0.1:8786, or a Dask client.")
    try:
        client = Client(scheduler.strip(), timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, AssertionError, ImportError, TypeError) as error:
        raise FieldError("scheduler", f"cannot connect to {scheduler}: {error}") from None
    with closing(client):
        yield _checked(client)


def _checked(client: Any) -> Any:
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise FieldError("scheduler", f"has had no worker for {_PATIENCE} s. Start one with 'dask worker'.") from None
    _require_same_version(client)
    return client


def _require_same_version(client: Any) -> None:
    def installed() -> str | None:  # a local function travels by value, so it runs where remansim is missing
        return next((one.version for one in metadata.distributions(name="remansim")), None)

    for address, version in client.run(installed, on_error="ignore").items():
        if version != installed():
            raise FieldError("scheduler", f"worker {address} has remansim {version}, and this is {installed()}.")


def finished(
    client: Any, tasks: dict[int, Task[_Result]], on_machine: Callable[[dict[str, Any]], None] | None
) -> Iterator[tuple[int, _Result]]:
    """Each task's index and result as it finishes. `on_machine` is told where each one ran."""
    from distributed import KilledWorker

    # Wrapped, because Dask would take a dataclass apart in search of futures.
    futures = client.map(_Parcel.run, [_Parcel(*item) for item in tasks.items()], pure=False) if tasks else []
    watch = _Watch(client)
    try:
        for future in as_they_finish(futures, watch.require_workers):
            try:
                version, machine, outcome = watch.result_of(future)
            except (AttributeError, ImportError):  # perhaps from a worker that joined after the first check
                _require_same_version(client)
                raise
            if version != _version():
                raise FieldError("scheduler", f"a worker has remansim {version}, and this is {_version()}.")
            if on_machine:
                on_machine(machine)
            yield outcome
            future.release()
    except (CancelledError, KilledWorker, OSError) as error:
        raise RunError(f"The Dask cluster failed ({type(error).__name__}).") from None
    finally:
        for future in futures:
            future.release()


class _Watch:
    """Dask waits for ever for a worker, and in silence."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._empty_since: float | None = None

    def require_workers(self) -> None:
        if self._client.nthreads():
            self._empty_since = None
        elif self._empty_since is None:
            self._empty_since = time.monotonic()
            notice = f"The Dask cluster has no workers left. Waiting {_PATIENCE_FOR_NEW_WORKER} s for a new one."
            warnings.warn(notice, RemansimWarning, stacklevel=1)
        elif time.monotonic() - self._empty_since > _PATIENCE_FOR_NEW_WORKER:
            raise RunError("The Dask cluster has no workers left. Start one with 'dask worker'.")

    def result_of(self, future: Any) -> Any:
        """A finished task's result dies with its worker, and then Dask waits to compute it again."""
        seconds = 1.0
        while True:
            try:
                result = future.result(timeout=seconds)
            except TimeoutError:
                if future.status == "error":
                    raise
                self.require_workers()
                seconds += self._empty_since is None  # a large result on a slow network needs longer
            else:
                self._empty_since = None
                return result


class _Parcel:
    def __init__(self, index: int, task: Task[Any]) -> None:
        self.index, self.task = index, task

    def run(self) -> tuple[str | None, dict[str, Any], tuple[int, Any]]:
        return _version(), this_machine(), run_task(self.index, self.task)


@cache
def _version() -> str | None:
    return next((one.version for one in metadata.distributions(name="remansim")), None)
