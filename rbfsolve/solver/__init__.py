"""From scenarios to results. The layers above use only the names here."""

from rbfsolve.solver.many import Solutions, solve_many
from rbfsolve.solver.sharing import is_batched, shares_solves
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
