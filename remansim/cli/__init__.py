"""The command line. Exit 0 is success, 1 a failed check, and 2 bad input."""

import io
import os
import sys
import warnings
from collections.abc import Sequence
from typing import NoReturn

from remansim.output.terminal import printable
from remansim.shadowing import step_around_shadows


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # an old console may have no ± or ≥
    try:
        step_around_shadows()
    except ImportError as error:
        sys.exit(_fail(error, 2))
    try:
        code = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 141
    sys.exit(code)


def run(arguments: Sequence[str]) -> int:
    from cyclopts import CycloptsError

    from hybrid_system.errors import InputError, RemansimWarning, RunError, SolverError
    from remansim.cli.app import app

    with warnings.catch_warnings():
        warnings.simplefilter("default", RemansimWarning)
        warnings.showwarning = lambda message, *_, **__: print(f"Warning: {printable(str(message))}", file=sys.stderr)
        try:
            return int(app(arguments, exit_on_error=False, print_error=False) or 0)
        except (CycloptsError, InputError) as error:
            return _fail(error, 2)
        except (SolverError, RunError) as error:
            return _fail(error, 1)
        except MemoryError:
            return _fail("there is not enough memory for this job. Lower the levels or the replications.", 1)
        except KeyboardInterrupt:
            saved = any(word.startswith(("--out", "reproduce")) for word in arguments)
            print("Interrupted." + " The same command resumes from the work that was saved." * saved, file=sys.stderr)
            return 130


def _fail(error: object, code: int) -> int:
    print(f"Error: {printable(str(error))}", file=sys.stderr)
    return code
