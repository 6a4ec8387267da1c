"""How hot loops are compiled, in `sim` and `analytic` alike."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba

from hybrid_system.code_cache import CodeCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile with Numba, keeping floating-point operations exactly as written."""
    return _compile(function, fastmath=False)


def allocation_free(function: _Function) -> _Function:
    """Like `compiled`, for a function that makes no arrays.

    Numba then counts no references. Those calls would push a loop's variables out of the registers.
    """
    return _compile(function, fastmath=False, _nrt=False)


def vectorised(function: _Function) -> _Function:
    """Compile with Numba, letting it reorder sums so that loops can use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract"})


def _compile(function: _Function, **options: object) -> _Function:
    options |= {"nogil": True, "error_model": "numpy"}
    dispatcher = numba.njit(**options)(function)
    with suppress(OSError):  # with no source to watch, compile on every start
        dispatcher._cache = CodeCache(function, options)
    return cast(_Function, dispatcher)
