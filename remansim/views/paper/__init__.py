"""Pages for the paper's own studies."""
