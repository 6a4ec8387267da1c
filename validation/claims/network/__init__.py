"""Claims about any model file."""
