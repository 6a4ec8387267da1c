"""Standard output and standard error, which may be missing, full, or short of characters."""

import io
import os
import sys
from contextlib import suppress
from typing import Any

from remansim.output.terminal import SPELL_OUT, printable


def prepare() -> None:
    for name in ("stdin", "stdout", "stderr"):
        if getattr(sys, name) is None:  # the null device also takes the closed stream's number, which no file may get
            setattr(sys, name, open(os.devnull, "r" if name == "stdin" else "w"))  # noqa: PTH123, SIM115
            os.set_inheritable(getattr(sys, name).fileno(), True)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors=SPELL_OUT)


def show(text: object) -> None:
    """Print a result."""
    from modelling.errors import RunError

    try:
        print(text)
        _flush(sys.stdout)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise RunError(f"Cannot write to standard output: {error.strerror}.") from None


def tell(text: str) -> None:
    """Print a line to standard error. If that fails there is nowhere to say so, and the work goes on."""
    if sys.stderr is not None:  # `print` would take None for standard output
        with suppress(OSError, ValueError):
            print(printable(text), file=sys.stderr)


def finish() -> None:
    """Drop what could not be written. Python would try again on leaving, and print the failure."""
    for stream in (sys.stdout, sys.stderr):
        try:
            _flush(stream)
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def _flush(stream: Any) -> None:
    if hasattr(stream, "flush"):
        stream.flush()
