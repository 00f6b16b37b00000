"""Free parameters and the optimiser, for any objective."""
