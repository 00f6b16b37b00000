"""A book of loans in an economy with regimes: its provisions, and the distribution of its loss."""
