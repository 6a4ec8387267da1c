"""Tasks on a Dask cluster. Dask itself gives a dead worker's tasks to the others."""

from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from typing import Any, TypeVar

from experiments.tasks import Task, run_task
from hybrid_system.errors import FieldError, RunError

_Result = TypeVar("_Result")
_PATIENCE = 10  # seconds


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """A client for this address, closed afterwards. The user's own client is left open."""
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
    try:
        yield _checked(client)
    finally:
        client.close()


def _checked(client: Any) -> Any:
    def installed() -> str | None:  # a local function travels by value, so it runs where remansim is missing
        from importlib import metadata

        try:
            return metadata.version("remansim")
        except metadata.PackageNotFoundError:
            return None

    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        raise FieldError("scheduler", f"has had no worker for {_PATIENCE} s. Start one with 'dask worker'.") from None
    for address, version in client.run(installed, on_error="ignore").items():
        if version != installed():
            raise FieldError("scheduler", f"worker {address} has remansim {version}, and this is {installed()}.")
    return client


def finished(client: Any, tasks: dict[int, Task[_Result]]) -> Iterator[tuple[int, _Result]]:
    from distributed import KilledWorker, as_completed

    # Wrapped, because Dask would take a dataclass apart in search of futures.
    futures = client.map(_Parcel.open, [_Parcel(*item) for item in tasks.items()], pure=False) if tasks else []
    try:
        for future in as_completed(futures, loop=client.loop):
            yield future.result()
            future.release()
    except (CancelledError, KilledWorker, OSError) as error:
        raise RunError(f"The Dask cluster failed ({type(error).__name__}).") from None
    finally:
        for future in futures:
            future.release()


class _Parcel:
    def __init__(self, index: int, task: Task[Any]) -> None:
        self.index, self.task = index, task

    def open(self) -> tuple[int, Any]:
        return run_task(self.index, self.task)
