"""Claims about the paper's plant."""
