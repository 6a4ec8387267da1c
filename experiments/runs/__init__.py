"""Replications of one model: how long, how many, and what they estimate."""
