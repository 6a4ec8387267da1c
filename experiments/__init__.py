"""Studies of a model, and the runs, statistics, optimisers and workers that they use."""
