"""The θ-scheme: (I − θΔA)v⁺ = (I + (1 − θ)ΔA)v. Implicit Euler is θ = 1, Crank–Nicolson θ = ½."""

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import Evolution, NotConvergedError
from rbfsolve.wording import years

# Crank–Nicolson does not damp a discontinuous start, and then loses its order. So, after Rannacher
# (1984), this many first steps are each taken as two half steps of implicit Euler.
_SMOOTHING_STEPS = 2
_BLOW_UP = 1e6


def theta_scheme(
    evolution: Evolution,
    start: Floats,
    times: Floats,
    tolerance: float,
    *,
    steps_per_year: float,
    implicitness: float,
) -> tuple[Floats, float]:
    """The states at increasing `times`. Every time is stepped onto, and no error is estimated."""
    states = np.empty((times.size, start.size))
    state, elapsed, taken = start, 0.0, 0
    for index, time in enumerate(times.tolist()):
        count = max(round(steps_per_year * time) - taken, 1)
        # Rounded, so that equal steps share a factorisation.
        length = float(f"{(time - elapsed) / count:.13g}")
        smoothing = min(max(_SMOOTHING_STEPS - taken, 0), count) if 0.5 <= implicitness < 1 else 0
        state = _steps(evolution, state, 2 * smoothing, length / 2, 1.0)
        state = _steps(evolution, state, count - smoothing, length, implicitness)
        if not np.abs(state).max() < _BLOW_UP * (1 + np.abs(start).max() + time):
            raise NotConvergedError(f"the θ-scheme is unstable with steps of {years(length, 3)}")
        states[index], elapsed, taken = state, time, taken + count
    return states, 0.0


def _steps(evolution: Evolution, state: Floats, count: int, length: float, theta: float) -> Floats:
    if count == 0:
        return state
    implicit = evolution.implicit_step(theta * length) if theta else np.asarray
    for _ in range(count):
        if theta >= 0.5:
            # The same step without applying A, whose rounding grows with its stiffness.
            state = (implicit(state) - (1 - theta) * state) / theta
        else:
            state = implicit(state + (1 - theta) * length * evolution.derivative(state))
    return state
