"""The step that a quadratic model favours, within a radius and within bounds, for many at once."""

import numpy as np

from rbfsolve.arrays import Floats

# Relative to the strongest direction: weaker ones are rounding, and are not followed.
_FLAT = 1e-14
_NEWTON_STEPS = 8


def best_step(
    slopes: Floats, pull: Floats, lower: Floats, upper: Floats, radius: Floats
) -> tuple[Floats, Floats]:
    """Steps (problem, parameter) from `lower` to `upper`, and the gains that they promise.

    `slopes` are (problem, term, parameter), and `pull` is (problem, term).
    """
    gradient, curvature = np.einsum("nmp,nm->np", slopes, pull), slopes.swapaxes(1, 2) @ slopes
    step, held = np.zeros_like(gradient), np.zeros(gradient.shape, dtype=bool)
    for _ in range(gradient.shape[1]):
        # A parameter that would cross a bound is held there, and the others make up for it.
        step, free = step * held, ~held
        remaining = (gradient + np.einsum("npq,nq->np", curvature, step)) * free
        step = step + free * _in_ball(
            remaining, curvature * free[:, None] * free[..., None], radius
        )
        crossing = (step < lower) | (step > upper)
        if not crossing.any():
            break
        step, held = np.clip(step, lower, upper), held | crossing
    slope = gradient + np.einsum("npq,nq->np", curvature, step) / 2
    return step, -(slope * step).sum(axis=1)


def _in_ball(gradient: Floats, curvature: Floats, radius: Floats) -> Floats:
    """Levenberg and Marquardt's step, with Moré and Sorensen's iteration for the damping."""
    strengths, directions = np.linalg.eigh(curvature)
    scale = np.maximum(strengths[:, -1:], 1e-200)
    strengths = np.maximum(strengths / scale, 0) + _FLAT
    shares = np.einsum("npq,np->nq", directions, gradient) / scale
    for _ in range(_NEWTON_STEPS):
        squares = (shares / strengths) ** 2
        excess = np.sqrt(squares.sum(axis=1)) / radius - 1
        if not (long := excess > 0.01).any():
            break
        rate = (squares[long] / strengths[long]).sum(axis=1) / squares[long].sum(axis=1)
        strengths[long] += (excess[long] / rate)[:, None]
    return np.asarray(-np.einsum("npq,nq->np", directions, shares / strengths))
