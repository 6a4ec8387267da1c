"""The Markov chain of the paper's plant, as files for other tools."""
