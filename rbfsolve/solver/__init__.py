"""From scenarios to results. The layers above use only the names here."""

from rbfsolve.solver.single import Solution, claims_of, compute, solve

__all__ = ["Solution", "claims_of", "compute", "solve"]
