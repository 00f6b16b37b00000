"""The accuracy promise."""

import numpy as np

from rbfsolve.arrays import Floats

# Small probabilities keep three digits, until the error allowed falls to this share of tolerance.
_RELATIVE = 1e-3
FLOOR = 1e-4
# The quantities in money. Their error is at most the tolerance times the debt.
PRICES = ("bond_price", "equity_value")


def allowed_price_error(debt: Floats, tolerance: float) -> Floats:
    """tolerance·debt. Without debt, prices have closed forms and nothing to miss."""
    return np.where(debt > 0, tolerance * debt, np.inf)


def allowed_error(probability: Floats, tolerance: float) -> Floats:
    """min(tolerance, max(0.001·p, tolerance/10⁴))."""
    return np.asarray(np.clip(_RELATIVE * probability, FLOOR * tolerance, tolerance))
