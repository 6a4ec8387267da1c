"""A function that Numba compiles when it is first needed, and that Python can run by itself on small work.

Loading Numba takes half a second, and compiling the search for states far longer. A small chain is done before that.
"""

import os
import threading
import time
from collections.abc import Callable
from contextvars import ContextVar
from functools import update_wrapper
from pathlib import Path
from typing import Any

import numpy as np

_BY_PYTHON: ContextVar[bool] = ContextVar("by_python", default=False)
_LOADING = threading.RLock()
# How long Python may work in one process before it gives way: if the compiled code is on disk, and if it is not.
_SECONDS = {True: 0.35, False: 4.0}


class Deferred:
    """It stands for Numba's dispatcher, which `make` gives. Compiled code can call it too."""

    spent = 0.0

    def __init__(self, function: Callable[..., Any], make: Callable[[], Any]) -> None:
        self._function, self._make, self._made = function, make, None
        update_wrapper(self, function)

    @property
    def dispatcher(self) -> Any:
        with _LOADING:
            self._made = self._made or self._make()
        return self._made

    @property
    def _numba_type_(self) -> Any:
        return self.dispatcher._numba_type_

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.dispatcher, name)

    def __call__(self, *arguments: Any) -> Any:
        if _BY_PYTHON.get():
            return self._function(*arguments)
        return (self._made or self.dispatcher)(*arguments)

    def __reduce__(self) -> str:
        return str(self._function.__name__)


def is_on_disk(function: Any) -> bool:
    """Whether compiled code for it seems to be in the usual place."""
    source = Path(function.__wrapped__.__code__.co_filename)
    name, chosen = f"{source.stem}.{function.__name__}.*.nbc", os.environ.get("NUMBA_CACHE_DIR")
    return any(Path(chosen).glob(f"remansim_*/{name}") if chosen else source.with_name("__pycache__").glob(name))


def python_is_sooner(function: Any) -> bool:
    return function._made is None and Deferred.spent < _SECONDS[is_on_disk(function)]


def by_python(function: Any, *arguments: Any) -> Any:
    """Call it with no compiler. It must not be `vectorised`, so that both ways give the same bits.

    Where Python raises an error for a value that is undefined, the compiled code is called after all.
    """
    began, token = time.perf_counter(), _BY_PYTHON.set(True)
    try:
        with np.errstate(all="ignore"):
            return function(*arguments)
    except (ArithmeticError, ValueError):
        return function.dispatcher(*arguments)
    finally:
        _BY_PYTHON.reset(token)
        Deferred.spent += time.perf_counter() - began
