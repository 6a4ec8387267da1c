"""The one place that maps each kind of model to what checking knows about it."""

from typing import Any

from modelling.network.network import Network
from validation.claims.network.subject import NetworkSubject
from validation.claims.plant.subject import PlantSubject
from validation.claims.subject import Subject


def subject_of(bases: list[Any]) -> Subject:
    """For these scenarios or models, of which the first decides the kind. With none, it is the paper's plant."""
    networks = [base for base in bases if isinstance(base, Network)]
    return NetworkSubject(networks) if bases and isinstance(bases[0], Network) else PlantSubject()
