"""The inner packages have common names, so a user's own `sim.py` can hide one of them."""

import importlib.util
import sys
from pathlib import Path

INNER = ("modelling", "analytic", "sim", "experiments", "validation")
_HOME = Path(__file__).resolve().parent.parent


def _shadow(name: str) -> str | None:
    """The file that `import name` would load in place of ours."""
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    else:
        spec = importlib.util.find_spec(name)
        origin = spec.origin if spec else None
    return origin if origin and Path(origin).resolve().parent != _HOME / name else None


def refuse_shadows() -> None:
    for name in INNER:
        if file := _shadow(name):
            raise ImportError(f"Your {file} hides remansim's own '{name}' package, so please rename or move it.")


def step_around_shadows() -> None:
    """The command runs no code of the user's, so it can ignore the folders that hide a package."""
    for name in INNER:
        while file := _shadow(name):
            path = Path(file).resolve()
            folder = path.parent.parent if path.stem == "__init__" else path.parent
            others = [entry for entry in sys.path if Path(entry).resolve() != folder]
            if others == sys.path or folder == _HOME:
                break
            sys.path[:] = others
    refuse_shadows()
