"""Keeps compiled code between runs, in place of Numba's own cache.

Numba's cache watches only the file that defines a function, though constants and functions from other files are
compiled in too. It also trusts what it reads. Here each file begins with a checksum of its contents and of everything
that the code depends on. A file that is stale, damaged or unreadable means compiling again.
"""

import hashlib
import os
import pickle
import sys
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, compiler, serialize
from numba.misc.appdirs import AppDirs

from modelling.compiling.notice import ON_COMPILING

_CHECKSUM_BYTES = 32


@cache
def _sources(package: Path) -> str:
    return _digest([file.read_bytes() for file in sorted(package.rglob("*.py")) if file.is_file()])


def _digest(parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()


class CodeCache(caching.NullCache):  # type: ignore[misc]
    """A file for each signature of one function. Raises `OSError` if its source cannot be read."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        source = Path(function.__code__.co_filename).resolve(strict=True)
        # Compiled code uses only its own package and this one, as the rules for imports demand.
        sources = (
            _sources(source.parents[max(function.__module__.count(".") - 1, 0)]),
            _sources(Path(__file__).parents[1]),
        )
        versions = sys.version, numba.__version__, llvmlite.__version__, np.__version__
        settings = sorted(item for item in os.environ.items() if item[0].startswith("NUMBA_"))
        flags = sorted((name, sorted(value) if isinstance(value, set) else value) for name, value in options.items())
        self._stamp = _digest([sources, versions, settings, flags]).encode()
        self._name = f"{source.stem}.{function.__name__}"
        chosen, place = numba.config.CACHE_DIR, f"remansim_{_digest(str(source.parent))[:16]}"
        of_user = Path(AppDirs(appname="numba", appauthor=False).user_cache_dir, place)
        self._folders = [Path(chosen, place)] if chosen else [source.parent / "__pycache__", of_user]

    def _entry(self, signature: Any, codegen: Any) -> tuple[list[Path], bytes]:
        """Where the code for this signature and processor may be, and what it must have been compiled from."""
        variant = _digest([signature, codegen.magic_tuple(), sys.implementation.cache_tag])
        return [folder / f"{self._name}.{variant[:12]}.nbc" for folder in self._folders], self._stamp + variant.encode()

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        target_context.refresh()
        files, key = self._entry(sig, target_context.codegen())
        for file in files:
            with suppress(Exception):
                data = file.read_bytes()
                if data[:_CHECKSUM_BYTES] == hashlib.sha256(key + (code := data[_CHECKSUM_BYTES:])).digest():
                    return compiler.CompileResult._rebuild(target_context, *pickle.loads(code))
        ON_COMPILING.get()()
        return None

    def save_overload(self, sig: Any, cres: Any) -> None:
        if cres.library.has_dynamic_globals:  # it holds addresses in this process
            return
        (files, key), code = self._entry(sig, cres.codegen), serialize.dumps(cres._reduce())
        for file in files:
            draft = file.with_suffix(f".{uuid.uuid4().hex[:8]}.tmp")  # so that no other process reads half a file
            try:
                file.parent.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(hashlib.sha256(key + code).digest() + code)
                draft.replace(file)
                return
            except OSError:
                continue
            finally:
                with suppress(OSError):
                    draft.unlink()
