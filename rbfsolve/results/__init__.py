"""The labelled result: its quantities, its kind, its average over regimes, and its archive."""
