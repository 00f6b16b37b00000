import pandas as pd
import pytest

import rbfsolve
from studies.sample_panel import FILE


@pytest.fixture(scope="session")
def panel():
    return pd.read_csv(FILE)


@pytest.fixture(scope="session")
def fitted(panel):
    return rbfsolve.backtest(panel, fit_until=2017, changes={"market.rate": 0.03})
