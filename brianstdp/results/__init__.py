"""Statistics of simulations, and the files that hold results."""
