"""Simulation against exact values, and the paper's tables against both."""
