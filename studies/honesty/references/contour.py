"""One regime at maturity: the inverse transform along a bent contour, exact however near a front.

Contours are s = (i·sinh(u + i·angle) − 1)/2. They cross the real axis between −1 and 0.
"""

import numpy as np

_ANGLES = np.outer(0.75 * 0.7 ** np.arange(6), [1, -1]).ravel()
_SURVEY = np.linspace(0, 30, 300)
# Logarithms of the integrand: where it is cut off, and the most that rounding can bear.
_NEGLIGIBLE, _LARGEST = -45.0, 4.0


def inverted(model, fineness):
    """For tempered stable jumps. NaN where no contour will do."""
    legs = []
    for horizon in model.times:
        sums = np.transpose([_integrals(model, horizon, y, fineness) for y in model.points])
        default, slope, assets = sums[:, None, None]
        salvaged = model.recovery[0] * assets
        legs.append(model.legs_from_checks(horizon, default, slope[0], salvaged, assets))
    return np.stack(legs, axis=2)


def _integrals(model, horizon, y, fineness):
    def exponent(u, angle):
        s = (1j * np.sinh(u + 1j * angle) - 1) / 2
        return s, s * y + horizon * model.own_exponent(0, s)

    for angle in _ANGLES:
        # The rule's error depends on the strip between a third of this angle and the whole.
        heights = np.max([exponent(_SURVEY, share * angle)[1].real for share in (1 / 3, 1)], axis=0)
        if heights.max() < _LARGEST and heights[-1] < _NEGLIGIBLE:
            reach = _SURVEY[np.flatnonzero(heights >= _NEGLIGIBLE).max(initial=0) + 1]
            step, middle = abs(angle) / 18 / fineness, 2 * angle / 3
            u = np.arange(step / 2, reach + 1, step)
            s, log = exponent(u, middle)
            terms = np.exp(log) * np.cosh(u + 1j * middle) * step / (2 * np.pi)
            return (np.array([-1 / s, -np.ones_like(s), 1 / (1 - s)]) @ terms).real
    return np.full(3, np.nan)
