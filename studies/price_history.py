"""Writes data/prices.csv: ten years of an invented firm's shares. `python -m studies.price_history`

The assets follow two variance gamma regimes with jumps at switches. Each day's equity is the
solver's risk-neutral value of them in that day's regime, with the debt a year away.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.interpolate import CubicSpline

import rbfsolve
from rbfsolve.arrays import Floats, Integers
from rbfsolve.model.dynamics import build_process, risk_neutral

FILE = Path(__file__).parent.parent / "data" / "prices.csv"
SEED = 3
SHARES = 20  # millions, and money is in millions too
DAY = 1 / 252

FIRM = rbfsolve.Scenario.from_dict(
    {
        "name": "Birch Freight",
        "firm": {"assets": 1400, "debt": 800},
        "market": {"rate": 0.03},
        "regimes": [
            {
                "name": "calm",
                "growth": 0.05,
                "jumps": {"type": "vg", "sigma": 0.1, "theta": -0.05, "kappa": 0.002},
            },
            {
                "name": "turbulent",
                "growth": 0.05,
                "jumps": {"type": "vg", "sigma": 0.27, "theta": -0.3, "kappa": 0.003},
            },
        ],
        "switching": {"generator": [[-1.5, 1.5], [4, -4]], "jump_mean": [-0.03, 0.02]},
    }
)


def simulate(firm: rbfsolve.Scenario, days: int, seed: int) -> tuple[Floats, Integers]:
    """Each day's assets and regime, starting in the first of two. There is no time step's error."""
    rng, process = np.random.default_rng(seed), build_process(firm)
    moves, regimes, regime = np.zeros(days), np.zeros(days, dtype=int), 0
    for day in range(1, days):
        left = DAY
        while left:
            jumps, other = firm.regimes[regime].jumps, 1 - regime
            stay = min(rng.exponential(1 / process.generator[regime, other]), left)
            # Variance gamma is Brownian motion on a gamma clock. The drift holds the jumps' mean.
            clock = rng.gamma(stay / jumps.kappa, jumps.kappa)
            moves[day] += process.drift[regime] * stay + jumps.theta * (clock - stay)
            moves[day] += jumps.sigma * np.sqrt(clock) * rng.normal()
            if left := left - stay:
                moves[day] += process.jump_mean[regime, other] * rng.exponential()
                regime = other
        regimes[day] = regime
    return firm.firm.assets * np.exp(moves.cumsum()), regimes


def equity(firm: rbfsolve.Scenario, assets: Floats, regimes: Integers) -> Floats:
    logs = np.log(assets / firm.firm.assets)
    levels = np.linspace(logs.min(), logs.max(), 201)
    output = {"times": [1], "log_asset": levels.tolist(), "quantities": ["equity_value"]}
    table = rbfsolve.solve(risk_neutral(firm).updated({"output": output})).equity_value.sel(time=1)
    return CubicSpline(levels, table.values.T)(logs)[np.arange(logs.size), regimes]


def prices(seed: int = SEED) -> pd.Series:
    """In cents, on weekdays other than some fixed holidays, which leaves about 252 a year."""
    dates = pd.bdate_range("2015-01-01", "2024-12-31", name="Date")
    holidays = ["01-01", "01-02", "02-16", "04-10", "05-01", "05-25", "07-04", "09-07", "11-26"]
    dates = dates[~dates.strftime("%m-%d").isin([*holidays, "12-24", "12-25", "12-26"])]
    values = equity(FIRM, *simulate(FIRM, dates.size, seed)) / SHARES
    return pd.Series(values.round(2), dates, name="Close")


if __name__ == "__main__":
    prices().to_csv(FILE, float_format="%.2f", lineterminator="\n")
