"""Lattices whose band is too wide to factorise: the operator by FFT, and GMRES. Memory is O(N)."""

from rbfsolve.linalg.direct import Solve, banded_lu
from rbfsolve.rbf.iterative import Iterated, Multigrid
from rbfsolve.rbf.uniform.lattice import Lattice
from rbfsolve.rbf.uniform.stencil import operator_stencil

NEAR_CELLS = 12


class NearFieldLattice(Iterated, Lattice):
    """Preconditioned by the sparse LU of the operator without its long jumps."""

    def preconditioner(self, shift: float) -> Solve:
        process = self.problem.process
        near = operator_stencil(process, self.kernel, self.spacing, NEAR_CELLS, near_field=True)
        solve, mass = banded_lu(self.shifted(near, shift).sparse()), self.sparse_mass
        return lambda values: mass @ solve(values)


class MultigridLattice(Multigrid, Lattice):
    """Preconditioned by multigrid, along the nodes and across the regimes."""
