"""First passage by Monte Carlo, for regimes of CGMY jumps with a Brownian part.

Jumps above a small size are drawn one by one. The rest join the Brownian part, whose crossings
between events come from the Brownian bridge, so there is no time step.
"""

import numpy as np
from scipy import integrate

SMALL = 2e-3


def _regime(spec, switch_growth, rate):
    C, G, M, Y = (spec["jumps"][key] for key in "CGMY")
    sizes = np.geomspace(SMALL, 12, 6001)
    sizes = np.concatenate([-sizes[::-1], sizes])
    middles = (sizes[1:] + sizes[:-1]) / 2

    def density(z):
        return C * np.exp(-np.where(z > 0, M, G) * np.abs(z)) / np.abs(z) ** (1 + Y)

    rates = np.zeros(middles.size)
    rates[middles != 0] = (density(middles[middles != 0])) * np.diff(sizes)[middles != 0]
    small = integrate.quad(lambda z: z * z * (density(z) + density(-z)), 0, SMALL)[0]
    variance = spec.get("volatility", 0) ** 2 + small
    drift = rate - variance / 2 - rates @ np.expm1(middles) - switch_growth
    return drift, variance, middles, np.cumsum(rates)


def first_passage(document, horizon, paths, seed):
    """For paths from the first of two regimes: whether each defaults, and its bond's value."""
    rng, rate, debt = (
        np.random.default_rng(seed),
        document["market"]["rate"],
        document["firm"]["debt"],
    )
    leaving = -np.diag(document["switching"]["generator"])
    means = np.array(document["switching"]["jump_mean"])
    laws = [
        _regime(spec, q * (1 / (1 - mean) - 1), rate)
        for spec, q, mean in zip(document["regimes"], leaving, means, strict=True)
    ]
    drift, variance = (np.array([law[k] for law in laws]) for k in (0, 1))
    intensity = np.array([law[3][-1] for law in laws])
    recovery = np.array([spec["recovery"] for spec in document["regimes"]])

    defaulted, bond = np.zeros(paths), np.full(paths, debt * np.exp(-rate * horizon))
    alive, j, t = np.arange(paths), np.zeros(paths, dtype=int), np.zeros(paths)
    y = np.full(paths, np.log(document["firm"]["assets"] / debt))
    while alive.size:
        wait = rng.exponential(1 / (intensity + leaving)[j])
        ends, wait = t + wait >= horizon, np.minimum(wait, horizon - t)
        moved = y + drift[j] * wait + np.sqrt(variance[j] * wait) * rng.normal(size=y.size)
        crept = rng.random(y.size) < np.exp(-2 * y * np.maximum(moved, 0) / (variance[j] * wait))
        draw = rng.random(y.size) * (intensity + leaving)[j]
        switches, jumps = draw > intensity[j], np.zeros(y.size)
        for regime, (_, _, sizes, cumulative) in enumerate(laws):
            own = (j == regime) & ~switches
            jumps[own] = sizes[np.searchsorted(cumulative, draw[own])]
        jumps[switches] = means[j[switches]] * rng.exponential(size=switches.sum())
        y, t = np.where(crept, 0, moved + jumps * ~ends), t + wait
        j = np.where(switches & ~crept & ~ends, 1 - j, j)
        dead = y <= 0
        defaulted[alive[dead]] = 1
        bond[alive[dead]] = (debt * recovery[j] * np.exp(y - rate * t))[dead]
        keep = ~dead & ~ends
        alive, y, j, t = alive[keep], y[keep], j[keep], t[keep]
    return defaulted, bond
