"""Which simulator runs which kind of model."""

from typing import Any

from modelling.model import Decisions, Model
from modelling.network.network import Network
from modelling.plant.system import System
from sim.network.simulator import NetworkSimulator
from sim.plant.simulator import PlantSimulator
from sim.simulator import Simulator

SIMULATORS: dict[type[Model], type[Simulator]] = {System: PlantSimulator, Network: NetworkSimulator}


def simulator_class(model: Model) -> type[Simulator]:
    return next(simulator for kind, simulator in SIMULATORS.items() if isinstance(model, kind))


def simulator_for(model: Model, policy: Decisions, seed: int, *options: Any, **named: Any) -> Simulator:
    """Make the right kind of simulator for this model. The further options are those of `Simulator`."""
    return simulator_class(model)(model, policy, seed, *options, **named)
