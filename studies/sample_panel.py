"""Writes data/panel.csv: ten years of 450 invented firms. `python -m studies.sample_panel`

Assets diffuse and sometimes crash, and a firm defaults in a year that ends with them well below its
debt. The shares are priced by Merton's model, which knows of neither. The column PD is a bank's
scorecard: it sees the leverage through noise, and is too hopeful.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit, ndtr

FILE = Path(__file__).parent.parent / "data" / "panel.csv"
RATE = 0.03
YEARS = range(2014, 2024)


def panel(firms: int = 450, seed: int = 1) -> pd.DataFrame:
    """A new firm takes the place of each that defaults, so every year has `firms` rows."""
    rng = np.random.default_rng(seed)

    def born() -> np.ndarray:
        """Each firm's log-assets, its aim for ln(debt/assets), and its volatility."""
        aim = np.minimum(rng.normal(-1.0, 0.55, firms), -0.15)
        return np.array([rng.normal(6.5, 1.3, firms), aim, rng.lognormal(-1.4, 0.3, firms)])

    state, names, years = born(), np.arange(firms), []
    owed = state[0] + state[1]
    for year in YEARS:
        assets, aim, volatility = state
        distance = (assets - owed + RATE) / volatility - volatility / 2
        delta = ndtr(distance + volatility)
        equity = np.exp(assets) * delta - np.exp(owed - RATE) * ndtr(distance)
        measured = volatility * delta * np.exp(assets) / equity * rng.lognormal(0, 0.12, firms)
        score = expit(-3.3 + 2.6 * (owed - assets + rng.normal(0, 0.4, firms)))
        shock = 0.25 * rng.normal() + 0.97 * rng.normal(size=firms)
        crash = rng.exponential(0.45, firms) * (rng.random(firms) < 0.06)
        assets += 0.06 + volatility * (shock - volatility / 2) - crash
        failed = assets < owed - 0.2
        columns = {
            "Firm": [f"F{name:04d}" for name in names],
            "Year": year,
            "Market Cap": np.maximum(equity, 0.1).round(1),
            "Equity Vol": measured.round(2),
            "Debt": np.exp(owed).round(1),
            "PD": np.maximum(score, 1e-4).round(4),
            "Defaulted": failed.astype(int),
        }
        years.append(pd.DataFrame(columns))
        owed = owed + 0.3 * (assets + aim - owed)
        state = np.where(failed, born(), state)
        owed = np.where(failed, state[0] + state[1], owed)
        names = np.where(failed, names.max() + failed.cumsum(), names)
    return pd.concat(years).sort_values(["Firm", "Year"], ignore_index=True)


if __name__ == "__main__":
    panel().to_csv(FILE, index=False, lineterminator="\n")
