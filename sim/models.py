"""Which simulator runs which kind of model."""

from typing import Any

from modelling.model import Decisions, Model
from modelling.plant.system import System
from sim.plant.simulator import PlantSimulator
from sim.simulator import Simulator

SIMULATORS: dict[type[Model], type[Simulator]] = {System: PlantSimulator}


def simulator_for(model: Model, policy: Decisions, seed: int, *options: Any, **named: Any) -> Simulator:
    """Make the right kind of simulator for this model. The further options are those of `Simulator`."""
    kind = next(simulator for of_model, simulator in SIMULATORS.items() if isinstance(model, of_model))
    return kind(model, policy, seed, *options, **named)
