"""Observed times, from logs as workshops keep them."""
