"""Graded lattices solved by GMRES, for when so many regimes meet that elimination fills in."""

from rbfsolve.linalg.direct import Solve
from rbfsolve.rbf.graded.lattice import GradedLattice
from rbfsolve.rbf.iterative import Iterated, Multigrid


class RegimewiseLattice(Iterated, GradedLattice):
    """Preconditioned by each regime's own LU, as if a switch ended the path."""

    def preconditioner(self, shift: float) -> Solve:
        return self.implicit_step(self.operator._replace(couplings=[]), shift)


class GradedMultigridLattice(Multigrid, GradedLattice):
    """Preconditioned by multigrid, along the nodes and across the regimes."""
