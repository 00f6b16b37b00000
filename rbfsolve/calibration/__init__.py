"""Least squares over the solver: from market quotes to a scenario."""
