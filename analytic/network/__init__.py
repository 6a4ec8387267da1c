"""The Markov chain of any model file."""
