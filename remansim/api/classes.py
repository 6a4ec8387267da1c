"""The public classes, and the reader of scenario files."""

from modelling.loading import load_scenario
from modelling.metrics import Estimate
from modelling.plant.policy import Policy
from modelling.plant.scenario import Scenario
from modelling.plant.system import System
from modelling.result import Result

__all__ = ["Estimate", "Policy", "Result", "Scenario", "System", "load_scenario"]
