"""Solvers for the long run of a Markov chain. They see only its generator."""
