"""Merton's model fitted to equity in closed form, for any number of firms at once.

With k the discounted debt over equity, and s and v the deviations of equity and of assets until the
debt is due, the two equations of the fit leave one unknown, the distance to default d:

    v = s / (1 + k·N(d))        (1 + k·N(d)) / N(d + v) = k·exp(v·d + v²/2)

The distance falls as either k or s rises.
"""

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import log_ndtr, ndtr

from rbfsolve.arrays import Floats

# Above this the distance has reached its limit, and rounding would only spoil it.
_MOST_LEVERAGE = 1e9
_MARGIN = 10.0  # standard deviations, which make the bracket certain


def fit_merton(
    leverage: Floats, volatility: Floats, rate: Floats, due: Floats | float
) -> tuple[Floats, Floats]:
    """The risk-neutral distance to default when the debt is due, and the assets' volatility.

    `leverage` is the debt over equity's value, and `volatility` is equity's. Without debt, the
    distance is infinite.
    """
    k = np.clip(leverage * np.exp(-rate * due), 1e-300, _MOST_LEVERAGE)
    s = volatility * np.sqrt(due)
    bracket = -s - _MARGIN, np.log1p(1 / k) * (1 + k) / s + _MARGIN
    with np.errstate(all="ignore"):
        distance = find_root(_excess, bracket, args=(k, s), tolerances={"xatol": 1e-12}).x
    return np.where(leverage == 0, np.inf, distance), volatility / (1 + k * ndtr(distance))


def _excess(d: Floats, k: Floats, s: Floats) -> Floats:
    v = s / (1 + k * ndtr(d))
    return np.asarray(np.log(1 / k + ndtr(d)) - log_ndtr(d + v) - v * (d + v / 2))
