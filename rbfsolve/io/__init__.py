"""Scenario files, the labelled result, and its archives."""
