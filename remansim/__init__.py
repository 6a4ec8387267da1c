"""Simulate, solve and optimise a plant that manufactures, remanufactures and refurbishes.

>>> import remansim
>>> round(remansim.evaluate("example1", (16, 6, 4, 35.34, 52.14)).profit, 2)
468.03
"""

from importlib import import_module
from typing import TYPE_CHECKING

__version__ = "0.2.0"

# Each name loads on first use, so that `remansim --help` need not wait for NumPy and Numba.
_HOMES = {
    "System": "modelling.plant.system",
    "Policy": "modelling.plant.policy",
    "Scenario": "modelling.plant.scenario",
    "load_scenario": "modelling.plant.scenario",
    "evaluate": "remansim.api.exact",
    "simulate": "remansim.api.simulated",
    "validate": "remansim.api.checks",
    "reproduce": "remansim.api.checks",
    "optimize": "remansim.api.searches",
    "compare": "remansim.api.studies",
    "sweep": "remansim.api.studies",
    "sensitivity": "remansim.api.checks",
    "tune": "remansim.api.searches",
    "control": "remansim.api.beyond",
    "transient": "remansim.api.beyond",
    "check": "remansim.api.claims",
    "check_function": "remansim.api.claims",
    "export": "remansim.api.files",
    "init": "remansim.api.files",
    "load_study": "remansim.api.saved",
    "trace": "remansim.api.teaching",
    "explore": "remansim.api.teaching",
    "plot": "remansim.api.presenting",
    "report": "remansim.api.presenting",
    "Result": "modelling.result",
    "Estimate": "modelling.metrics",
    "InputError": "modelling.errors",
    "SolverError": "modelling.errors",
    "RunError": "modelling.errors",
    "RemansimWarning": "modelling.errors",
}
__all__ = list(_HOMES)

if TYPE_CHECKING:
    from modelling.errors import InputError as InputError
    from modelling.errors import RemansimWarning as RemansimWarning
    from modelling.errors import RunError as RunError
    from modelling.errors import SolverError as SolverError
    from modelling.metrics import Estimate as Estimate
    from modelling.plant.policy import Policy as Policy
    from modelling.plant.scenario import Scenario as Scenario
    from modelling.plant.scenario import load_scenario as load_scenario
    from modelling.plant.system import System as System
    from modelling.result import Result as Result
    from remansim.api.beyond import control as control
    from remansim.api.beyond import transient as transient
    from remansim.api.checks import reproduce as reproduce
    from remansim.api.checks import sensitivity as sensitivity
    from remansim.api.checks import validate as validate
    from remansim.api.claims import check as check
    from remansim.api.claims import check_function as check_function
    from remansim.api.exact import evaluate as evaluate
    from remansim.api.files import export as export
    from remansim.api.files import init as init
    from remansim.api.presenting import plot as plot
    from remansim.api.presenting import report as report
    from remansim.api.saved import load_study as load_study
    from remansim.api.searches import optimize as optimize
    from remansim.api.searches import tune as tune
    from remansim.api.simulated import simulate as simulate
    from remansim.api.studies import compare as compare
    from remansim.api.studies import sweep as sweep
    from remansim.api.teaching import explore as explore
    from remansim.api.teaching import trace as trace
else:

    def __getattr__(name: str) -> object:
        if name not in _HOMES:
            raise AttributeError(f"module 'remansim' has no attribute '{name}'")
        from remansim.shadowing import refuse_shadows

        refuse_shadows()
        globals()[name] = found = getattr(import_module(_HOMES[name]), name)
        return found

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
