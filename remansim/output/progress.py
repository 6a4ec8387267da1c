"""The progress bar."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

_Progress = Callable[[str, int, int], None]


@contextmanager
def progress_bar(wanted: bool | _Progress) -> Iterator[_Progress | None]:
    """The user's own callback, or a bar on standard error if that is a terminal or a notebook."""
    if callable(wanted):
        yield wanted
        return
    if not wanted or not _is_watched():
        yield None
        return
    from tqdm import tqdm

    bars: list[Any] = []

    def show(label: str, done: int, total: int) -> None:
        if not bars or done == 0:
            if bars:
                bars.pop().close()
            bars.append(tqdm(desc=label, total=total, leave=False, delay=0.3, unit="task", smoothing=0.05))
        bars[0].update(done - bars[0].n)

    try:
        yield show
    finally:
        for bar in bars:
            bar.close()


def _is_watched() -> bool:
    try:
        return bool(sys.stderr.isatty() or "ipykernel" in sys.modules)
    except (AttributeError, OSError, ValueError):  # standard error is missing, closed, or a program's own object
        return False
