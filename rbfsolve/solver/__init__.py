"""From scenarios to results. The layers above use only the names here."""

from rbfsolve.solver.many import Solutions, is_batched, shares_solves, solve_many
from rbfsolve.solver.single import Solution, claims_of, compute, solve

__all__ = [
    "Solution",
    "Solutions",
    "claims_of",
    "compute",
    "is_batched",
    "shares_solves",
    "solve",
    "solve_many",
]
