"""One regime with Merton's jumps: exact sums over the number of jumps."""

import numpy as np
from scipy import special, stats


def _counts(model, horizon):
    expected = model.bells[0][0] * horizon
    return np.arange(int(expected + 12 * np.sqrt(expected) + 30))


def mixture(model, fineness):
    """At maturity, the law is a mixture of normal laws, or of atoms."""
    (intensity, mean, std), legs = model.bells[0], []
    for horizon in model.times:
        counts = _counts(model, horizon)[:, None]
        centre = model.points + model.drift[0] * horizon + counts * mean
        spread = np.sqrt(model.volatility[0] ** 2 * horizon + counts * std**2) + 1e-100
        weights = stats.poisson.pmf(counts, intensity * horizon)
        default, slope, assets = (
            (weights * term).sum(axis=0)[None, None]
            for term in (
                special.ndtr(-centre / spread),
                -stats.norm.pdf(centre / spread) / spread,
                np.exp(centre + spread**2 / 2 + special.log_ndtr(-centre / spread - spread)),
            )
        )
        salvaged = model.recovery[0] * assets
        legs.append(model.legs_from_checks(horizon, default, slope[0], salvaged, assets))
    return np.stack(legs, axis=2)


def counted(model, fineness):
    """On dates, if only drift and jumps of one size move the assets."""
    (intensity, size, _), legs = model.bells[0], []
    for horizon in model.times:
        counts, checks = _counts(model, horizon), model.checks(horizon)
        gaps = np.diff(checks, prepend=0.0)
        lags = counts[:, None] - counts
        alive, fresh = np.outer(counts == 0, np.ones(model.points.size)), []
        for time, chances in zip(
            checks, stats.poisson.pmf(counts, intensity * gaps[:, None]), strict=True
        ):
            alive = np.where(lags >= 0, chances[lags], 0) @ alive
            y = model.points + model.drift[0] * time + size * counts[:, None]
            failed = alive * (y < 0)
            fresh.append([failed.sum(axis=0), (failed * np.exp(np.minimum(y, 0))).sum(axis=0)])
            alive -= failed
        default, assets = np.cumsum(fresh, axis=0).swapaxes(0, 1)[:, :, None]
        salvaged = model.recovery[0] * assets
        shortfall = (alive * np.maximum(1 / model.barrier - np.exp(np.minimum(y, 50)), 0)).sum(
            axis=0
        )
        legs.append(
            model.legs_from_checks(horizon, default, 0 * default[0], salvaged, assets, shortfall)
        )
    return np.stack(legs, axis=2)
