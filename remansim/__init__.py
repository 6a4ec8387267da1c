"""Simulate, solve and optimise a plant that manufactures, remanufactures and refurbishes.

>>> import remansim
>>> round(remansim.evaluate("example1", (16, 6, 4, 35.34, 52.14)).profit, 2)
468.03
"""

import lazy_loader

__version__ = "0.3.0"

# The names are listed in __init__.pyi. Each loads on first use, so that `remansim --help` need not wait for NumPy.
_load, _, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name in __all__:
        from remansim.shadowing import refuse_shadows

        refuse_shadows()
    globals()[name] = found = _load(name)
    return found


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
