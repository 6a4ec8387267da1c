"""The engines `fast` and `vector`, which run a lowered model."""
