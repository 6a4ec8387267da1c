"""What is modelled: the `Model` interface, distributions, seasons and metrics."""
