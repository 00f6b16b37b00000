"""exp(tA)v at many times from one factorisation, by Arnoldi on the implicit step (I − γA)⁻¹."""

import math

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import Evolution, NotConvergedError, Solve

# Sizes of the basis at which the answer is compared with the one before.
_CHECKS = (10, 14, 18, 22, 26, 30, 34, 38, 43, 50, 58, 66)
# γ as a share of a typical time: measured to need the fewest solves.
_SHIFT_SHARE = 1 / 17
# Relative to the solution, rounding leaves about this much between two converged answers.
_ROUNDING = 2e-13


def propagate(
    evolution: Evolution,
    start: Floats,
    times: Floats,
    tolerance: float,
    attempts: int,
    stride: float = math.inf,
) -> tuple[Floats, float]:
    """The states at increasing `times`, a row each, and an estimate of their largest error.

    One basis spans `stride` at most. A travelling front can defeat it even so, and a failed
    attempt is repeated over a shorter stride.
    """
    states = np.empty((times.size, start.size))
    done, elapsed, total_error = 0, 0.0, 0.0
    for _ in range(attempts):
        ahead = times[done:] - elapsed
        count = np.count_nonzero(ahead <= 1.01 * stride)
        targets = ahead[:count] if count else np.array([stride])
        # Rounded, so that strides of similar length share a factorisation.
        shift = 2 ** (round(math.log2(_SHIFT_SHARE**2 * targets[0] * targets[-1])) / 2)
        allowed = tolerance * targets[-1] / times[-1]
        reached = _arnoldi(evolution.implicit_step(shift), shift, start, targets, allowed)
        if reached is None:
            stride = targets[-1] / 3
            continue
        states[done : done + count] = reached[0][:count]
        start, total_error = reached[0][-1], total_error + reached[1]
        done, elapsed = done + int(count), elapsed + targets[-1]
        if done == times.size:
            return states, total_error
    raise NotConvergedError("the time stepping did not converge")


def _arnoldi(
    step: Solve, shift: float, start: Floats, times: Floats, tolerance: float
) -> tuple[Floats, float] | None:
    norm = math.sqrt(start @ start)
    if norm == 0:
        return np.zeros((times.size, start.size)), 0.0
    basis = np.empty((_CHECKS[-1] + 1, start.size))
    hessenberg = np.zeros((_CHECKS[-1] + 1, _CHECKS[-1]))
    basis[0] = start / norm
    previous = None
    # Checks cost as much as several steps, so skip those that have no chance.
    hopeless = -math.log10(tolerance) * (2.2 + 0.8 * math.log10(times[-1] / times[0]))
    checks = [size for size in _CHECKS if size >= min(hopeless, _CHECKS[-4])]
    for size in range(1, _CHECKS[-1] + 1):
        known = basis[:size]
        vector = step(known[-1])
        # Gram–Schmidt twice: once is not enough when the step nearly reproduces a vector.
        overlap = known @ vector
        vector -= overlap @ known
        again = known @ vector
        vector -= again @ known
        length = math.sqrt(vector @ vector)
        hessenberg[:size, size - 1], hessenberg[size, size - 1] = overlap + again, length
        exhausted = length < 1e-15
        if exhausted or size in checks:
            weights = _small_exponential(hessenberg[:size, :size], shift, times)
            states = None if weights is None else norm * weights @ known
            if states is not None and exhausted:
                return states, 0.0
            if states is not None and previous is not None:
                change = float(np.abs(states - previous).max())
                if change <= max(tolerance, _ROUNDING * np.abs(states).max()):
                    return states, change
            if exhausted:
                return None
            previous = previous if states is None else states
        basis[size] = vector / length
    return None


def _small_exponential(hessenberg: Floats, shift: float, times: Floats) -> Floats | None:
    """exp(t·(I − H⁻¹)/γ)·e₁ for each t, or None if a spurious Ritz value blows it up."""
    size = len(hessenberg)
    weights = np.empty((times.size, size))
    current, last_gap, elapsed = np.eye(size)[0], math.inf, 0.0
    with np.errstate(all="ignore"):
        try:
            generator = (np.eye(size) - np.linalg.inv(hessenberg)) / shift
        except np.linalg.LinAlgError:
            return None
        for index, time in enumerate(times.tolist()):
            gap, elapsed = time - elapsed, time
            if abs(gap - last_gap) > 1e-13 * gap:
                transition, last_gap = linalg.expm(gap * generator), gap
            weights[index] = current = transition @ current
    return weights if np.abs(weights).max() < 1e30 else None
