"""Lattices whose band is too wide to factorise: the operator by FFT, and GMRES. Memory is O(N)."""

from abc import abstractmethod

from scipy import sparse

from rbfsolve.linalg.direct import Solve, banded_lu
from rbfsolve.linalg.iterative import gmres, multigrid_cycle
from rbfsolve.rbf.uniform.lattice import Lattice
from rbfsolve.rbf.uniform.low_order import low_order_generator
from rbfsolve.rbf.uniform.stencil import operator_stencil

NEAR_CELLS = 12
# An implicit step's error reaches the answer about this many times over.
_AMPLIFICATION = 10
_TIGHTEST = 1e-12


class LargeLattice(Lattice):
    """Iterates on values at the nodes, so that the tolerance applies to what is reported."""

    @abstractmethod
    def preconditioner(self, shift: float) -> Solve:
        """Roughly (I − shift·𝓛)⁻¹."""

    def linear_error(self) -> float:
        return max(self.problem.risk(self.horizon), _AMPLIFICATION * _TIGHTEST)

    def factorise(self, shift: float) -> Solve:
        precondition = self.preconditioner(shift)
        tolerance = self.linear_error() / _AMPLIFICATION
        return lambda right: gmres(
            lambda v: v - shift * self.apply(v), precondition, right, tolerance
        )


class NearFieldLattice(LargeLattice):
    """Preconditioned by the sparse LU of the operator without its long jumps."""

    def preconditioner(self, shift: float) -> Solve:
        process = self.problem.process
        near = operator_stencil(process, self.kernel, self.spacing, NEAR_CELLS, near_field=True)
        solve, mass = banded_lu(self.shifted(near, shift).sparse()), self.sparse_mass
        return lambda values: mass @ solve(values)


class MultigridLattice(LargeLattice):
    """Preconditioned by pyamg on a low-order approximation."""

    def preconditioner(self, shift: float) -> Solve:
        generator = low_order_generator(self.problem.process, self.spacing, self.nodes.size)
        return multigrid_cycle(sparse.eye_array(self.size, format="csr") - shift * generator)
