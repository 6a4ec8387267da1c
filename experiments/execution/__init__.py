"""Where work runs and how it is saved. Nothing here knows of a model."""
