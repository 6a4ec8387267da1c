"""The public classes, and the reader of scenario files and model files."""

from modelling.loading import load_scenario
from modelling.metrics import Estimate
from modelling.network.network import Network
from modelling.plant.policy import Policy
from modelling.plant.scenario import Scenario
from modelling.plant.system import System
from modelling.result import Result

__all__ = ["Estimate", "Network", "Policy", "Result", "Scenario", "System", "load_scenario"]
