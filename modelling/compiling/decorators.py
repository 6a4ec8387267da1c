"""How hot loops are compiled, in `sim` and `analytic` alike.

For Ctrl-C to work, a call of compiled code must be short: see `slices`. It must also return no tuple of arrays, since
Numba turns an interrupt at that moment into a `SystemError`.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, TypeVar, cast

from modelling.compiling.deferred import Deferred

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPERATIONS_PER_CALL = 200_000_000  # about a tenth of a second


def compiled(function: _Function) -> _Function:
    """Compile with Numba, keeping floating-point operations exactly as written."""
    return _compile(function, fastmath=False)


def allocation_free(function: _Function) -> _Function:
    """Like `compiled`, for a function that makes no arrays.

    Numba then counts no references. Those calls would push a loop's variables out of the registers.
    """
    return _compile(function, fastmath=False, _nrt=False)


def internal(function: _Function) -> _Function:
    """Like `allocation_free`, for a part of a larger function. It compiles sooner, and cannot be called from Python.

    Its code stands once, and is called. Neither it nor its callers use vector instructions.
    """
    return _part(function, forceinline=False)


def inlined(function: _Function) -> _Function:
    """Like `internal`. Its code is put in place of each call, so a large tuple of arrays costs nothing to pass."""
    return _part(function, forceinline=True)


def _part(function: _Function, **options: bool) -> _Function:
    return cast(_Function, Deferred(function, lambda: _part_now(function, options)))


def _part_now(function: Any, options: dict[str, bool]) -> Any:
    import numba

    from modelling.compiling.parts import PartCompiler

    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "nogil": True, "_nrt": False}
    dispatcher = numba.njit(error_model="numpy", pipeline_class=PartCompiler, **options)(function)
    if typed_call := getattr(dispatcher, "get_call_template", None):
        # Numba would compile it again for each constant that it is called with.
        dispatcher.get_call_template = lambda args, kws: typed_call(tuple(map(numba.types.unliteral, args)), kws)
    return dispatcher


def vectorised(function: _Function) -> _Function:
    """Compile with Numba, letting it reorder sums so that loops can use vector instructions."""
    return _compile(function, fastmath={"reassoc", "contract"})


def slices(steps: int, operations_per_step: int) -> Iterator[range]:
    """A long loop in parts, one for each call of compiled code. Python notices Ctrl-C only between calls."""
    size = max(_OPERATIONS_PER_CALL // operations_per_step, 1)
    return (range(first, min(first + size, steps)) for first in range(0, steps, size))


def _compile(function: _Function, **options: object) -> _Function:
    return cast(_Function, Deferred(function, lambda: _compile_now(function, options)))


def _compile_now(function: Any, options: dict[str, object]) -> Any:
    import numba

    from modelling.compiling.code_cache import CodeCache
    from modelling.compiling.interrupts import interrupts_held

    options |= {"nogil": True, "error_model": "numpy"}
    dispatcher = numba.njit(**options)(function)
    with suppress(OSError):  # with no source to watch, compile on every start
        dispatcher._cache = CodeCache(function, options)
    if hasattr(dispatcher, "compile"):  # unless NUMBA_DISABLE_JIT is set
        dispatcher.compile = interrupts_held()(dispatcher.compile)
    return dispatcher
