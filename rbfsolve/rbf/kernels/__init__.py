"""The radial basis functions."""
