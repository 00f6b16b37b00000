import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import rbfsolve
from rbfsolve import Scenario, ScenarioWarning, sweep
from tests.short_history import short_history


@pytest.fixture(scope="session")
def two_regimes():
    """The long-run shares of time are 3/4 and 1/4."""
    return Scenario.from_dict(
        {
            "name": "Two regimes",
            "firm": {"assets": 100, "debt": 60, "recovery": 0.5},
            "market": {"rate": 0.03},
            "regimes": [{"name": "calm", "volatility": 0.15}, {"name": "wild", "volatility": 0.5}],
            "switching": {"generator": [[-0.2, 0.2], [0.6, -0.6]]},
            "output": {"times": [0.5, 1, 5], "log_asset": [-0.1, 0]},
        }
    )


@pytest.fixture(scope="session")
def book(two_regimes):
    """A result in a book's layout. The last of its three firms has failed."""
    table = {"name": ["Alder", "Birch", "Cedar"], "sector": ["Tools", "Food", "Banks"]}
    table |= {"firm.assets": [12345.6, 9000, 100], "firm.debt": [5000, 7000, -1]}
    with pytest.warns(ScenarioWarning, match="1 of 3 scenarios failed"):
        result = sweep(two_regimes, table=pd.DataFrame(table), workers=0)
    free = ["firm.assets", "firm.volatility_scale"]
    record = {"due": 1.0, "free": free, "notes": ["Fitted to equity."]}
    result = result.assign_coords(parameter=free, exposure=("scenario", [1e6, 2e6, 3e6]))
    return result.assign(
        fitted=(("scenario", "parameter"), [[12345.6, 1.1], [9000, 0.9], [np.nan, np.nan]]),
        fit_error=("scenario", [0.0, 0.012, np.nan]),
        asset_volatility=("scenario", [0.3, 0.25, np.nan]),
        expected_loss=result.default_probability * result.exposure * 0.6,
    ).assign_attrs(kind="book", book_json=json.dumps(record))


@pytest.fixture(scope="session")
def results(two_regimes):
    """A small result of each kind."""
    data = Path(__file__).parents[1] / "data"
    loans, quotes = pd.read_csv(data / "loans.csv")[:6], {"time": [5], "credit_spread": [0.01]}
    rough, panel = {"numerics.tolerance": 1e-3}, pd.read_csv(data / "panel.csv")
    with warnings.catch_warnings(action="ignore"):
        return {
            "solve": rbfsolve.solve(two_regimes),
            "sweep": sweep(two_regimes, {"firm.debt": [50, 60]}, workers=0),
            "book": rbfsolve.fit_book(data / "equity-book.csv"),
            "fit": rbfsolve.calibrate("merton", pd.DataFrame(quotes), "firm.assets").residuals,
            "history": short_history(),
            "prices": rbfsolve.price(
                data / "firm.toml", data / "instruments.csv", date="2026-03-20"
            ),
            "backtest": rbfsolve.backtest(panel[["Firm", "Year", "PD", "Defaulted"]]),
            "economy": rbfsolve.fit_economy(
                data / "default-rates.csv", free="regimes.*.growth", changes=rough
            ).residuals,
            "provisions": rbfsolve.provisions(loans, changes=rough),
            "losses": rbfsolve.losses(loans, changes=rough, workers=0),
        }
