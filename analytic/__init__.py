"""The Markov chain and its solvers. Nothing here is shared with `sim`."""
