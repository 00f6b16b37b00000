"""Transforms in time for one regime, from the law of the lowest point before an exponential time.

With ψ the exponent, q/(q − ψ(s)) is the product of that law's transform and the highest point's.
With dates, Spitzer's identity puts 1 − e^((ψ − q)·interval) in the place of q − ψ.
"""

import numpy as np
from scipy import special

from studies.honesty.references.laplace import abscissa
from studies.honesty.references.model import window

# Contours are s = i·sinh(u + i·angle). A positive angle bends them left, where e^(sy) decays.
_ANGLES = 0.7 * 0.8 ** np.arange(7)
_FARTHEST_U = 42.0
# The trapezoidal rule's error is e^(−this), and so is the size of the terms left out.
_LOG_ERROR = 30.0
# A straight contour's highest frequency at a fineness of 1.
_STRAIGHT_REACH = 500.0


def widest_angle(model, side, real_q):
    """How far contours may bend to one side without meeting a zero of q − ψ. It may be 0."""
    u = np.linspace(0, _FARTHEST_U, 400)
    for angle in side * _ANGLES:
        if model.own_exponent(0, 1j * np.sinh(u + 1j * angle)).real.max() < 0.8 * real_q:
            return angle
    return 0.0


def bends_left(model):
    """Whether it does so at every horizon. Drift towards the debt with little noise forbids it."""
    return widest_angle(model, 1, abscissa(model, model.times[-1])) > 0


def factorised(model, q, fineness):
    """For tempered stable jumps. The factors are Cauchy integrals along a second contour."""
    angle = widest_angle(model, 1, q[0].real) or widest_angle(model, -1, q[0].real)
    if not angle:
        return np.full((4, 1, model.points.size, q.size), np.nan)
    step = 2 * np.pi * abs(angle) / 3 / (_LOG_ERROR + fineness)
    if angle > 0:
        reach = np.log(4 * _LOG_ERROR / (model.points[0] * np.sin(2 * angle / 3)))
        s, ds = _bent(2 * angle / 3, step, reach)
        z, dz = _bent(angle / 3, step, _FARTHEST_U)
    else:
        s, ds = _straight(model, fineness)
        z, dz = _bent(angle / 2, 1.5 * step, _FARTHEST_U)
    logs = np.log(_killing(model, q, np.zeros(1))) - np.log(_killing(model, q, z))
    logs *= (dz / z / (2j * np.pi))[:, None]
    highest = np.exp((s[:, None] / (z - s[:, None])) @ logs)
    return _passage(model, q, s, ds, highest, np.exp((1 / (1 - z)) @ logs))


def downward(model, q, fineness):
    """For first passage without upward jumps, where the highest point is exponential."""
    (intensity, mean, std), drift, transform = model.bells[0], model.drift[0], 0
    if drift < 0 == model.volatility[0]:
        return np.full((4, 1, model.points.size, q.size), np.nan)
    for _ in range(400):
        # The root of q − ψ on the right, with the jumps' term taken from the last round.
        pull = q + intensity * (1 - transform)
        root = 2 * pull / (drift + np.sqrt(drift**2 + 2 * model.volatility[0] ** 2 * pull))
        # Farther out, only the bell's negligible upward tail would count.
        near = np.where(root.real * std**2 < -mean, root, 0)
        transform = (near != 0) * np.exp(mean * near + (std * near) ** 2 / 2)
    s, ds = _straight(model, fineness)
    at_one = q / (q - model.growth) * (root - 1) / root
    return _passage(model, q, s, ds, root / (root - s[:, None]), at_one)


def _killing(model, q, s):
    """(s, q)."""
    gap = q - model.own_exponent(0, s)[:, None]
    return -special.expm1(-model.interval * gap) if model.interval else gap


def _passage(model, q, s, ds, highest, lowest_at_one):
    lowest = _killing(model, q, np.zeros(1)) / (_killing(model, q, s) * highest)
    waves = np.exp(model.points[:, None] * s) * ds / (2j * np.pi)
    default, assets, slope = np.array([-waves / s, waves / (1 - s), -waves]) @ lowest
    assets /= lowest_at_one
    return np.array([default, model.recovery[0] * assets, assets, slope])[:, None]


def _bent(angle, step, reach):
    u = step * np.arange(-int(reach / step), int(reach / step) + 1) + 1j * angle
    return 1j * np.sinh(u), 1j * np.cosh(u) * step


def _straight(model, fineness):
    """Just left of the imaginary axis. Its nodes crowd near 0, and are evenly spaced far out."""
    gap, step = 0.05, 0.16 / fineness**0.25
    scale = 1.2 / step / max(model.points[-1], 0.5) / fineness**0.25
    top = _STRAIGHT_REACH * fineness
    reach = int((top / scale + np.log(2 * scale / gap)) / step)
    u = step * np.arange(-reach, reach + 1)
    up, down = (sign * u - np.log(2 * scale / gap) for sign in (1, -1))
    heights = scale * (np.logaddexp(0, up) - np.logaddexp(0, down))
    widths = scale * step * (special.expit(up) + special.expit(down))
    return 1j * heights - gap, 1j * widths * window(np.abs(heights) / top)
