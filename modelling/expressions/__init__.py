"""The expressions of a model file: parsing them, and finding their values and ranges."""
