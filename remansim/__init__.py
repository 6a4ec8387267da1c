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
    "evaluate": "remansim.api.evaluate",
    "simulate": "remansim.api.simulate",
    "validate": "remansim.api.validate",
    "reproduce": "remansim.api.reproduce",
    "optimize": "remansim.api.optimize",
    "compare": "remansim.api.compare",
    "sweep": "remansim.api.sweep",
    "sensitivity": "remansim.api.sensitivity",
    "tune": "remansim.api.tune",
    "control": "remansim.api.control",
    "transient": "remansim.api.transient",
    "check": "remansim.api.check",
    "check_function": "remansim.api.check_function",
    "export": "remansim.api.export",
    "init": "remansim.api.init",
    "load_study": "remansim.api.load_study",
    "trace": "remansim.api.trace",
    "explore": "remansim.api.explore",
    "plot": "remansim.api.plot",
    "report": "remansim.api.report",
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
    from remansim.api.check import check as check
    from remansim.api.check_function import check_function as check_function
    from remansim.api.compare import compare as compare
    from remansim.api.control import control as control
    from remansim.api.evaluate import evaluate as evaluate
    from remansim.api.explore import explore as explore
    from remansim.api.export import export as export
    from remansim.api.init import init as init
    from remansim.api.load_study import load_study as load_study
    from remansim.api.optimize import optimize as optimize
    from remansim.api.plot import plot as plot
    from remansim.api.report import report as report
    from remansim.api.reproduce import reproduce as reproduce
    from remansim.api.sensitivity import sensitivity as sensitivity
    from remansim.api.simulate import simulate as simulate
    from remansim.api.sweep import sweep as sweep
    from remansim.api.trace import trace as trace
    from remansim.api.transient import transient as transient
    from remansim.api.tune import tune as tune
    from remansim.api.validate import validate as validate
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
