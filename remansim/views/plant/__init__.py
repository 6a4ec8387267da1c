"""Pages that only the paper's plant has."""
