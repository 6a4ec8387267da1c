"""The Markov chain of the paper's plant."""
