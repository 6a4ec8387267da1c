"""Ctrl-C while Numba compiles.

LLVM calls back into Python, and a `KeyboardInterrupt` that is raised there is lost or breaks the compiler.
So the signal is held, and passed on when the compiler is between two of its passes.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from numba.core import event


class _Holder(event.Listener):  # type: ignore[misc]
    """Stands in for the signal's handler."""

    def __init__(self, handler: Callable[..., Any]) -> None:
        self._handler, self._held = handler, False

    def __call__(self, *_: Any) -> None:
        self._held = True

    def on_start(self, _: Any) -> None:
        if self._held and threading.current_thread() is threading.main_thread():
            self._held = False
            self._handler(signal.SIGINT, None)

    def on_end(self, _: Any) -> None:
        pass


@contextmanager
def interrupts_held() -> Iterator[None]:
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield  # no handler of Python's runs in this thread
        return
    signal.signal(signal.SIGINT, holder := _Holder(handler))
    try:
        with event.install_listener("numba:run_pass", holder):
            yield
    finally:
        signal.signal(signal.SIGINT, handler)
        holder.on_start(None)
