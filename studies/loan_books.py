"""Invented books of loans whose losses are known by other methods."""

import numpy as np
import pandas as pd

import rbfsolve

# For 99% and 99.9%, from calm and from crisis. Quadrature and a plain simulation agree on them.
POOL_AT_RISK = [[13, 40], [22, 58]]
POOL_SHORTFALL = [[23.8336, 57.1080], [36.2348, 71.8981]]
# The 99.9% value at risk and shortfall by the number of names, from an exact recursion.
GAUSSIAN = {1000: (1397, 1703.78), 10_000: (13_431, 16_432.40)}


def pool():
    """100 firms that each lose 1, and their economy."""
    jumps = rbfsolve.Kou(intensity=2, p_up=0.3, mean_up=0.05, mean_down=0.1)
    economy = rbfsolve.Scenario(
        firm=rbfsolve.Firm(assets=100, debt=55),
        market=rbfsolve.Market(rate=0.03),
        regimes=[
            rbfsolve.Regime(name="calm", volatility=0.15),
            rbfsolve.Regime(name="crisis", volatility=0.25, jumps=jumps),
        ],
        switching=rbfsolve.Switching(generator=[[-0.2, 0.2], [1, -1]], jump_mean=[-0.12, 0.05]),
        portfolio=rbfsolve.Portfolio(correlation=0.2),
    )
    over_the_cycle = (5 * 0.0072388 + 0.0263952) / 6
    return pd.DataFrame({"Exposure": np.ones(100), "PD": over_the_cycle, "LGD": 1.0}), economy


def brownian(correlation=0.2):
    """The economy of Vasicek's model."""
    return rbfsolve.Scenario(
        firm=rbfsolve.Firm(assets=1, debt=1),
        regimes=[rbfsolve.Regime(volatility=0.2)],
        portfolio=rbfsolve.Portfolio(correlation=correlation),
    )


def gaussian_book(count):
    """Its exposures are the losses at default, in whole units."""
    rng = np.random.default_rng(count)
    pds = np.exp(rng.normal(np.log(0.006), 1.2, count)).clip(1e-4, 0.25)
    lost = np.maximum(1, np.round(rng.uniform(0.2, 0.8, count) * rng.lognormal(2.5, 1, count)))
    return pd.DataFrame({"Exposure": lost, "PD": pds, "LGD": 1.0})
