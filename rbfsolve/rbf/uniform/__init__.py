"""Evenly spaced nodes, on which each operator is one stencil."""
