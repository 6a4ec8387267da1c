"""The Markov chain of a model file, as files for other tools."""
