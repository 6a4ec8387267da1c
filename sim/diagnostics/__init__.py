"""What the runs of a model file may have missed. Each of these can be read and tested alone."""
