"""Replications, optimisers and the workers that run them."""
