"""Engines whose machine code is written for the shape of one model. Its numbers stay data."""
