"""The public errors, and the category of every warning."""

from modelling.errors import InputError, RemansimWarning, RunError, SolverError, UnstableError

__all__ = ["InputError", "RemansimWarning", "RunError", "SolverError", "UnstableError"]
