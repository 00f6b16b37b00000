"""Periodic lattices within one another, ever finer towards the barrier: for default dates."""
