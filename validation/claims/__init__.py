"""A user's table or function against the exact values."""
