"""The command line. Exit 0 is success, 1 a failed check or a failure, and 2 bad input."""

import os
import sys
import warnings
from collections.abc import Sequence
from functools import cache
from typing import NoReturn

from remansim.cli import streams
from remansim.cli.words import with_lists_joined
from remansim.shadowing import step_around_shadows


def main() -> NoReturn:
    os.environ["VECLIB_MAXIMUM_THREADS"] = "1"  # Apple's BLAS can be limited only before NumPy loads it
    streams.prepare()
    try:
        step_around_shadows()
    except ImportError as error:
        code = _fail(error, 2)
    else:
        if sys.stderr.isatty() and "--quiet" not in sys.argv:
            from modelling.compiling.notice import ON_COMPILING

            ON_COMPILING.set(cache(lambda: streams.tell("Compiling for this machine. Later commands start sooner.")))
        code = run(sys.argv[1:])
    streams.finish()
    if code == 130:
        from modelling.compiling.long_calls import is_left_running

        if is_left_running():
            os._exit(code)
    sys.exit(code)


def run(arguments: Sequence[str]) -> int:
    from cyclopts import CycloptsError

    from modelling.errors import InputError, RemansimWarning, RunError, SolverError
    from remansim.cli.app import app

    with warnings.catch_warnings():
        warnings.simplefilter("default", RemansimWarning)
        warnings.showwarning = lambda message, *_, **__: streams.tell(f"Warning: {message}")
        try:
            return int(app(with_lists_joined(arguments), exit_on_error=False, print_error=False) or 0)
        except (CycloptsError, InputError) as error:
            return _fail(error, 2)
        except (SolverError, RunError) as error:
            return _fail(error, 1)
        except MemoryError:
            return _fail("there is not enough memory for this job. Lower the levels or the replications.", 1)
        except BrokenPipeError:
            return 141
        except OSError as error:
            return _fail(error, 1)
        except KeyboardInterrupt:
            saved = any(word.startswith(("--out", "reproduce")) for word in arguments)
            saved = saved and arguments[0] not in ("export", "report")
            streams.tell("Interrupted." + " The same command resumes from the work that was saved." * saved)
            return 130


def _fail(error: object, code: int) -> int:
    streams.tell(f"Error: {error}")
    return code
