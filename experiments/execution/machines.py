"""The software and hardware on which this process runs."""

import os
import platform
from functools import cache
from importlib import metadata
from typing import Any

_LIBRARIES = ("simpy", "numpy", "scipy", "numba")


@cache
def this_machine() -> dict[str, Any]:
    """Describe this computer for a study's record: its hardware, its operating system and its library versions."""
    return {
        "versions": {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES},
        "operating_system": platform.platform(),
        "machine": f"{platform.system()} on {platform.machine()}, {os.cpu_count()} cores",
    }
