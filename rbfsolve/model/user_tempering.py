"""A user's tempering function, made safe for the numerics to call, cache and send to workers."""

import uuid
from collections.abc import Callable
from typing import Any

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.tempering import smooth_panels

_PROBES = np.geomspace(1e-6, 1e9, 400)
# Past a value this far below its peak, a failure to evaluate w is overflow in a dead tail.
_DEAD = 1e-19
# A function still above this share of its peak at the last probe tempers nothing.
_UNTEMPERED = 1e-6


class UserTempering:
    """Wraps any w(u): it may take only scalars, overflow far out, or be unhashable.

    Raises ValueError, with the reason, if w cannot temper a Lévy measure.
    """

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self.function = function
        self.name: str = getattr(function, "__name__", type(function).__name__)
        # Pickling copies a lambda, so this is how the copy is known to be the same function.
        self._token = uuid.uuid4()
        self._vectorised = True
        self._reach = np.inf

        values = self(_PROBES)
        failed = np.flatnonzero(~np.isfinite(values))
        if failed.size and failed[0] > 0:
            last = failed[0] - 1
            if values[last] <= _DEAD * values[: failed[0]].max():
                self._reach = _PROBES[last]
                values[failed[0] :] = 0.0
        # The values are part of the identity: a function that reads a global can change.
        self._fingerprint = values.tobytes()
        smooth_panels(self)
        if values[-1] > _UNTEMPERED * values.max():
            raise ValueError("it does not fall to 0 for large jumps")

    def __call__(self, u: Floats) -> Floats:
        u = np.asarray(u, dtype=float)
        values = np.zeros(u.shape)
        near = u <= self._reach
        with np.errstate(all="ignore"):
            values[near] = self._evaluate(u[near])
        return values

    def _evaluate(self, u: Floats) -> Floats:
        if self._vectorised and u.size > 1:
            try:
                values = np.asarray(self.function(u.copy()))
                if values.shape == u.shape and values.dtype.kind in "biuf":
                    return values.astype(float)
            except Exception:  # Scalar code fails on arrays in many ways; real faults recur below.
                pass
            self._vectorised = False
        return np.array([self._at(point) for point in u.tolist()])

    def _at(self, u: float) -> float:
        try:
            return float(self.function(u))
        except ArithmeticError:
            return np.nan
        except Exception as error:
            raise ValueError(f"w({u:.3g}) raised {type(error).__name__}: {error}") from error

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, UserTempering) or self._fingerprint != other._fingerprint:
            return False
        if self._token == other._token or self.function is other.function:
            return True
        # A bound method is a new object each time that it is looked up.
        return hasattr(self.function, "__self__") and self.function == other.function

    def __hash__(self) -> int:
        return hash(self._fingerprint)

    def __repr__(self) -> str:
        return f"<tempering {self.name}>"
