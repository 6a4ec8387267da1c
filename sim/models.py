"""Which simulator runs which kind of model."""

from typing import Any

from modelling.loading import as_network
from modelling.model import Decisions, Model
from modelling.network.network import Network
from modelling.plant.system import System
from sim.network.endings import EndingSimulator
from sim.network.simulator import NetworkSimulator
from sim.plant.simulator import PlantSimulator
from sim.simulator import Simulator

SIMULATORS: dict[type[Model], type[Simulator]] = {System: PlantSimulator, Network: NetworkSimulator}


def simulator_class(model: Model) -> type[Simulator]:
    if model.ends:
        return EndingSimulator
    return next(simulator for kind, simulator in SIMULATORS.items() if isinstance(model, kind))


def simulator_for(model: Model, policy: Decisions, seed: int, *options: Any, **named: Any) -> Simulator:
    """Make the right kind of simulator for this model. The further options are those of `Simulator`."""
    return simulator_class(model)(model, policy, seed, *options, **named)


def as_network_simulator(simulator: Simulator) -> NetworkSimulator:
    """The compiled engine for model files, on the same sample path."""
    network = as_network(simulator.system, simulator.policy)
    kind = EndingSimulator if network.ends else NetworkSimulator
    return kind(network, network.policy, simulator.seed, "fast", simulator.start, streams=simulator.streams)


def traced_simulator(model: Model, policy: Decisions, start: tuple[int, ...]) -> Simulator:
    """One that can `record` a run. It needs no compiled code."""
    from sim.network.trace import TracedNetwork
    from sim.plant.trace import TracedPlant

    kind: type[Simulator] = TracedPlant if isinstance(model, System) else TracedNetwork
    return kind(model, policy, 0, "simpy", start)
