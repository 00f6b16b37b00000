"""Collocation with radial basis functions. This layer knows nothing of credit."""
