"""Tempering functions w(u), u > 0, and the panels on which each is smooth."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev

from rbfsolve.arrays import Floats

Tempering = Callable[[Floats], Floats]

# An odd first edge keeps a kink at a round number off the edges, where no test would see it.
_FIRST_EDGE = 0.7310585786
_FARTHEST = 1e9
_NEGLIGIBLE = 1e-19
# A panel passes if the last terms of this many Chebyshev coefficients are below _RESOLVED.
# A Gauss rule then does far better, since it is exact to twice its size.
_TERMS = 14
_RESOLVED = 1e-10
_PROBES = 20_000
_MAX_HALVINGS = 36
_MAX_PANELS = 2000


def exponential(u: Floats) -> Floats:
    """w(u) = exp(-u)."""
    return np.exp(-u)


def gaussian(u: Floats) -> Floats:
    """w(u) = exp(-u²/2)."""
    return np.exp(-0.5 * u * u)


@lru_cache(maxsize=64)
def smooth_panels(tempering: Tempering) -> Floats:
    """Edges from 0 to where w is negligible, such that w is nearly a polynomial between them.

    Raises ValueError if w is negative, not finite, or too rough to integrate.
    """
    edges = _FIRST_EDGE * 2.0 ** np.arange(np.log2(_FARTHEST))
    probes = np.geomspace(1e-6, edges[-1], 1500)
    values = _checked(tempering, probes)
    height = values.max()
    if height == 0:
        raise ValueError("it is zero everywhere")
    end = probes[min(np.flatnonzero(values > _NEGLIGIBLE * height)[-1] + 1, probes.size - 1)]
    edges = np.concatenate([[0.0], edges[edges < end], [end]])

    # A panel's own points can step over a narrow bump, so many more must agree with them.
    probes = np.geomspace(1e-4 * min(end, 1.0), end, _PROBES, endpoint=False)
    values = _checked(tempering, probes)
    points = chebyshev.chebpts2(_TERMS)
    to_series = np.linalg.inv(chebyshev.chebvander(points, _TERMS - 1))
    for _ in range(_MAX_HALVINGS):
        middle, half = (edges[1:] + edges[:-1]) / 2, np.diff(edges) / 2
        inside = np.maximum(middle[:, None] + half[:, None] * points, 1e-100)
        series = _checked(tempering, inside) @ to_series.T
        rough = np.abs(series[:, -2:]).max(axis=1) > _RESOLVED * height
        panel = np.searchsorted(edges, probes) - 1
        fitted = chebyshev.chebval((probes - middle[panel]) / half[panel], series[panel].T, False)
        rough[panel[np.abs(fitted - values) > 100 * _RESOLVED * height]] = True
        if not rough.any():
            break
        edges = np.sort(np.concatenate([edges, middle[rough]]))
        if edges.size > _MAX_PANELS:
            raise ValueError("it is too rough to integrate")
    return edges


def _checked(tempering: Tempering, u: Floats) -> Floats:
    with np.errstate(all="ignore"):
        values = tempering(u)
    bad = ~(np.isfinite(values) & (values >= 0))
    if bad.any():
        raise ValueError(f"w({u[bad][0]:.3g}) = {values[bad][0]:.3g}, but w must be finite and ≥ 0")
    return values
