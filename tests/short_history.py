"""A short history under a given model, for testing what is done with one."""

from pathlib import Path

import pandas as pd

import rbfsolve

PRICES = Path(__file__).parent.parent / "data" / "prices.csv"
MODEL = {
    "firm": {"assets": 1, "debt": 1},
    "regimes": [
        {"name": "=$wild$", "volatility": 0.3, "growth": 0.06},
        {"name": "quiet", "volatility": 0.1, "growth": 0.06},
    ],
    "switching": {"generator": [[-4, 4], [1, -1]]},
    "output": {"times": [0.5, 5]},
}


def short_history(debt=40, *, dated=True, changes=None):
    prices = pd.read_csv(PRICES).tail(40)
    prices = prices if dated else prices[["Close"]].reset_index(drop=True)
    model = rbfsolve.Scenario.from_dict(MODEL)
    return rbfsolve.fit_history(prices, model, [], debt=debt, changes=changes).history
