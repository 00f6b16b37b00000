"""Answers that use neither collocation nor a characteristic function."""

import numpy as np
from scipy import integrate, special, stats


def brownian_probability(y, time, drift, volatility):
    return special.ndtr(-(y + drift * time) / (volatility * np.sqrt(time)))


def brownian_passage(y, time, drift, volatility):
    """Black and Cox (1976): the chance of touching 0 from y."""
    mirrored = np.exp(-2 * drift * y / volatility**2) * brownian_probability(
        y, time, -drift, volatility
    )
    return brownian_probability(y, time, drift, volatility) + mirrored


def down_and_out_call(assets, debt, barrier, time, rate, payout, volatility):
    """Black and Cox's equity, by the reflection principle, for a barrier below the debt."""

    def call(assets):
        deviation = volatility * np.sqrt(time)
        d = (np.log(assets / debt) + (rate - payout) * time) / deviation + deviation / 2
        repaid = debt * np.exp(-rate * time) * special.ndtr(d - deviation)
        return assets * np.exp(-payout * time) * special.ndtr(d) - repaid

    power = 2 * (rate - payout) / volatility**2 - 1
    return call(assets) - (barrier / assets) ** power * call(barrier**2 / assets)


def merton_jump_probability(y, time, rate, volatility, intensity, mean, std):
    """Merton's (1976) Poisson mixture of normal laws, with the risk-neutral drift."""
    drift = rate - volatility**2 / 2 - intensity * np.expm1(mean + std**2 / 2)
    counts = np.arange(400)[:, None]
    spread = np.sqrt(volatility**2 * time + counts * std**2) + 1e-200
    below = special.ndtr(-(y + drift * time + counts * mean) / spread)
    return (stats.poisson.pmf(counts, intensity * time) * below).sum(axis=0)


def vg_probability(y, time, rate, sigma, theta, kappa):
    """Brownian motion averaged over the gamma clock, in the logarithm of the clock."""
    start = y + time * (rate + np.log(1 - theta * kappa - sigma**2 * kappa / 2) / kappa)
    shape = time / kappa

    def integrand(log):
        clock = kappa * np.exp(log)
        below = special.ndtr(-(start + theta * clock) / (sigma * np.sqrt(clock)))
        return (below - (start < 0)) * np.exp(shape * log - np.exp(log) - special.gammaln(shape))

    return (start < 0) + integrate.quad_vec(integrand, -60, 6, epsabs=1e-13, epsrel=0)[0]
