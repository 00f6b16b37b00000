from pathlib import Path

import pandas as pd
import pytest

import rbfsolve

LOANS = Path(__file__).parents[2] / "data" / "loans.csv"
RATINGS = {"AAA": 1e-4, "AA": 2e-4, "A": 5e-4, "BBB": 0.002, "BB": 0.008, "B": 0.032, "CCC": 0.256}


def loans(**columns):
    """Facilities with all that is needed, so that nothing is assumed. None drops a column."""
    usual = {"Exposure": 1000.0, "PD": 0.02, "LGD": 0.5, "Maturity": 5, "Interest rate": 0.05}
    given = usual | {name.replace("_", " "): cells for name, cells in columns.items()}
    count = max((len(cells) for cells in given.values() if isinstance(cells, list)), default=1)
    return pd.DataFrame({k: v for k, v in given.items() if v is not None}, index=range(count))


@pytest.fixture(scope="session")
def brownian():
    return rbfsolve.Scenario(
        firm=rbfsolve.Firm(assets=1, debt=1),
        default=rbfsolve.Default(rule="continuous"),
        regimes=[rbfsolve.Regime(volatility=0.25, mean_log_return=0.04)],
        portfolio=rbfsolve.Portfolio(correlation=0.2, ratings=RATINGS),
    )
