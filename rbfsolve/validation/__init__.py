"""Backtests: default probabilities scored against what happened, and mappings fitted to it."""
