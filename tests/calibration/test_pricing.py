"""Averages over today's regime, against closed forms for regimes that never switch."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special

from rbfsolve import Scenario, ScenarioError
from rbfsolve.calibration.pricing import narrowed, price
from rbfsolve.calibration.quotes.reader import read_quotes
from rbfsolve.model.dynamics import regime_weights
from rbfsolve.model.paths import Variants
from tests.closed_forms import brownian_passage

SIGMA, WEIGHTS, Y = np.array([0.15, 0.5]), np.array([0.7, 0.3]), np.log(100 / 60)


def two_regimes(rate=0.03, rule="maturity", generator=((0, 0), (0, 0))):
    return Scenario.from_dict(
        {
            "firm": {"assets": 100, "debt": 60},
            "market": {"rate": rate},
            "regimes": [{"name": "calm", "volatility": 0.15}, {"name": "wild", "volatility": 0.5}],
            "switching": {"generator": generator},
            "default": {"rule": rule},
        }
    )


def mixed(scenario, quantity):
    quotes = read_quotes(pd.DataFrame({"time": [5], quantity: [0.1]}))
    itself, today = Variants([([{}], np.zeros(1, int))]), {"calm": 0.7, "wild": 0.3}
    return price(narrowed(scenario, quotes), itself, quotes, today).values.item()


def test_bonds_and_equity_average_before_ratios_are_taken():
    width, riskless = SIGMA * np.sqrt(5), 60 * np.exp(-0.15)
    d1 = (Y + 0.15) / width + width / 2
    equity = WEIGHTS @ (100 * special.ndtr(d1) - riskless * special.ndtr(d1 - width))
    variance = WEIGHTS @ (100 * special.ndtr(d1) * SIGMA) ** 2
    expected = {
        "equity_value": equity,
        "credit_spread": -np.log((100 - equity) / riskless) / 5,
        "equity_volatility": np.sqrt(variance) / equity,
    }
    assert {name: mixed(two_regimes(), name) for name in expected} == pytest.approx(expected)


@pytest.mark.parametrize("rate", [0.03, 0.0, -0.01])
def test_cds_legs_average_separately(rate):
    def defaulted(time):
        return WEIGHTS @ brownian_passage(Y, time, rate - SIGMA**2 / 2, SIGMA)

    annuity = integrate.quad(lambda t: np.exp(-rate * t) * (1 - defaulted(t)), 0, 5)[0]
    protection = 1 - np.exp(-rate * 5) * (1 - defaulted(5)) - rate * annuity
    spread = mixed(two_regimes(rate, "continuous"), "cds_spread")
    assert spread == pytest.approx(0.6 * protection / annuity, rel=1e-5)


@pytest.mark.parametrize(
    ("generator", "expected"), [([[-1, 1], [3, -3]], [0.75, 0.25]), ([[-1, 1], [0, 0]], [0, 1])]
)
def test_long_run_distribution(generator, expected):
    assert regime_weights(two_regimes(generator=generator), None) == pytest.approx(expected)


def test_regimes_that_never_meet_have_no_long_run_distribution():
    with pytest.raises(ScenarioError, match="no unique long-run"):
        regime_weights(two_regimes(), None)
