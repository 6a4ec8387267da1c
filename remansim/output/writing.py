"""Files that are written together: all of them, or none."""

import errno
import itertools
import os
import secrets
import shutil
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from modelling.errors import FieldError, RunError
from modelling.reading.text import user_path

_DISK_FAILURES = (errno.ENOSPC, errno.EDQUOT, errno.EIO)


@contextmanager
def writable_folder(out: str | os.PathLike[str]) -> Iterator[Path]:
    """Make the folder and try it, so that a long job does not end with nowhere to write.

    A new folder is removed again if nothing was written to it.
    """
    folder = user_path(out)
    is_new = not os.path.lexists(folder)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        _scratch_in(folder).rmdir()
    except FileExistsError:
        raise FieldError("out", f"{folder} is a file. Give a folder.") from None
    except OSError as error:
        if error.errno in _DISK_FAILURES:
            raise RunError(f"Cannot write in {folder}: {error.strerror}.") from None
        raise FieldError("out", f"cannot write in {folder}: {error.strerror}.") from None
    try:
        yield folder
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


def _scratch_in(folder: Path) -> Path:
    # Not `tempfile`, which on Windows takes a refusal for a clash of names, and tries two billion others.
    scratch = folder / f".{secrets.token_hex(6)}.partial"
    scratch.mkdir()
    return scratch


def as_bytes(content: str | bytes) -> bytes:
    return content.encode("utf-8", "replace") if isinstance(content, str) else content


def write_together(
    folder: Path, contents: Mapping[str, bytes], *, remove: Collection[str] = (), keep: Collection[str] = ()
) -> Path | None:
    """Write these files and delete those in `remove`, or else leave the folder as it was.

    The old files named in `keep` are moved to a new subfolder, which is returned.
    """
    choices = (folder / ("earlier_files" if n == 1 else f"earlier_files_{n}") for n in itertools.count(1))
    subfolder = next(path for path in choices if not os.path.lexists(path)) if keep else None
    try:
        scratch = _scratch_in(folder)
        # Every old file leaves before any new one arrives, so not even a killed process leaves some of each.
        moves = [
            (folder / name, scratch / ("kept" if name in keep else "old") / name)
            for name in (*contents, *remove)
            if os.path.lexists(folder / name)
        ]
        moves += [(scratch / "kept", subfolder)] if subfolder else []
        moves += [(scratch / "new" / name, folder / name) for name in contents]
        begun: list[tuple[Path, Path]] = []
        try:
            _prepare(scratch, contents)
            for source, target in moves:
                begun.append((source, target))
                source.rename(target)
        except BaseException:
            for source, target in reversed(begun):
                if os.path.lexists(target) and not os.path.lexists(source):
                    target.rename(source)
            shutil.rmtree(scratch, ignore_errors=True)  # only once the old files are safely back
            raise
        shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        advice = " If another program has it open, close it." if isinstance(error, PermissionError) else ""
        name = Path(error.filename or "").name
        place = folder / name if name in contents else folder
        raise RunError(f"Cannot write {place}: {error.strerror}.{advice}") from None
    return subfolder


def _prepare(scratch: Path, contents: Mapping[str, bytes]) -> None:
    for part in ("new", "old", "kept"):
        (scratch / part).mkdir()
    for name, content in contents.items():
        with (scratch / "new" / name).open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
