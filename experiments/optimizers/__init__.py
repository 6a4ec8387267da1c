"""Optimisers. Each takes an objective and a region, and knows nothing of where a profit comes from."""
