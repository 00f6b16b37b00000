"""Daily default probabilities as a curve for QuantLib's engines."""

import datetime
from typing import Any

import numpy as np

from rbfsolve.arrays import Floats, Integers
from rbfsolve.credit.contracts import DAYS_PER_YEAR
from rbfsolve.credit.promise import allowed_error
from rbfsolve.market.quantlib import as_ql, ql

# Of the error that the promise allows. The ISDA engine's time grows with the number of nodes.
_SHARE_OF_ERROR = 0.1
_ALMOST_CERTAIN = 1 - 1e-15


def hazard_curve(p: Floats, date: datetime.date, tolerance: float) -> Any:
    """A handle with a constant hazard between nodes, the only kind that the ISDA engine takes.

    `p` starts on `date` and never falls.
    """
    exposure = -np.log1p(-np.minimum(p, _ALMOST_CERTAIN))
    nodes = _nodes(exposure, _SHARE_OF_ERROR * allowed_error(p, tolerance))
    hazards = (np.diff(exposure[nodes]) / np.diff(nodes) * DAYS_PER_YEAR).tolist()
    dates = [ql.Date(serial) for serial in (as_ql(date).serialNumber() + nodes).tolist()]
    curve = ql.HazardRateCurve(dates, hazards[:1] + hazards, ql.Actual365Fixed())
    return ql.DefaultProbabilityTermStructureHandle(curve)


def _nodes(exposure: Floats, allowed: Floats) -> Integers:
    """Halve each gap until every day's survival is as close as allowed."""
    days, survival = np.arange(exposure.size), np.exp(-exposure)
    nodes = np.unique([0, days[-1]])
    while True:
        drawn = np.exp(-np.interp(days, nodes, exposure[nodes]))
        missed = np.setdiff1d(days[np.abs(drawn - survival) > allowed], nodes, assume_unique=True)
        if not missed.size:
            return nodes
        ends = np.searchsorted(nodes, missed)
        nodes = np.union1d(nodes, (nodes[ends - 1] + nodes[ends]) // 2)
