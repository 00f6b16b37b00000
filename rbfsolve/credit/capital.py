"""Basel's capital for corporate exposures under the internal ratings-based approach (CRE31)."""

import numpy as np
from scipy import special

from rbfsolve.arrays import Floats

_LEAST_PD = 0.0005  # CRE32.4
_CONFIDENCE = 0.999
_USUAL_YEARS = 2.5


def irb_capital(pd: Floats, lgd: Floats, years: Floats) -> Floats:
    """For each unit of exposure. The risk weight is 12.5 times this. NaN years are 2.5."""
    pd = np.maximum(pd, _LEAST_PD)
    weight = np.expm1(-50 * pd) / np.expm1(-50)
    correlation = 0.12 * weight + 0.24 * (1 - weight)
    score = special.ndtri(pd) + np.sqrt(correlation) * special.ndtri(_CONFIDENCE)
    stressed = special.ndtr(score / np.sqrt(1 - correlation))
    slope = (0.11852 - 0.05478 * np.log(pd)) ** 2
    beyond = np.nan_to_num(years, nan=_USUAL_YEARS).clip(1, 5) - _USUAL_YEARS
    return np.asarray(lgd * (stressed - pd) * (1 + beyond * slope) / (1 - 1.5 * slope))
