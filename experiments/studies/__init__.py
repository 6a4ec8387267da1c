"""A module for each command that studies a model."""
