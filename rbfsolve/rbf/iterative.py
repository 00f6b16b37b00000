"""Implicit steps by GMRES, on any lattice that can apply its operator."""

from abc import abstractmethod

import numpy as np
from scipy import sparse

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import Solve
from rbfsolve.linalg.iterative import gmres, multigrid_cycle
from rbfsolve.rbf.low_order import low_order_generator
from rbfsolve.rbf.method_of_lines import MethodOfLines

# An implicit step's error reaches the answer about this many times over.
_AMPLIFICATION = 10
_TIGHTEST = 1e-12


class Iterated(MethodOfLines):
    """Iterates on values at the nodes, so that the tolerance applies to what is reported."""

    # The largest error of any implicit step so far. Fast switching leaves more than was asked for.
    _step_error = 0.0

    @abstractmethod
    def preconditioner(self, shift: float) -> Solve:
        """Roughly (I − shift·𝓛)⁻¹."""

    @property
    def _tolerance(self) -> float:
        return max(self.problem.risk(self.horizon) / _AMPLIFICATION, _TIGHTEST)

    def linear_error(self) -> float:
        return _AMPLIFICATION * max(self._tolerance, self._step_error)

    def factorise(self, shift: float) -> Solve:
        precondition, tolerance = self.preconditioner(shift), self._tolerance

        def step(right: Floats) -> Floats:
            found, error = gmres(
                lambda v: v - shift * self.apply(v), precondition, right, tolerance
            )
            self._step_error = max(self._step_error, error)
            return found

        return step


class Multigrid(Iterated):
    """Preconditioned by pyamg on a low-order approximation."""

    def preconditioner(self, shift: float) -> Solve:
        process = self.problem.process
        step = sparse.eye_array(self.size) - shift * low_order_generator(process, self.nodes)
        # Weighted by the cells' widths, diffusion is symmetric, as the coarse levels assume.
        widths = np.repeat(np.gradient(self.nodes), process.regimes)
        cycle = multigrid_cycle(sparse.csr_array(sparse.diags_array(widths) @ step))
        return lambda values: cycle(widths * values)
