"""Simulation: random streams, the event calendar and tallies. The paper's plant is in `sim/plant`."""
