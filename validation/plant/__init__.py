"""Checks that take only the paper's plant."""
