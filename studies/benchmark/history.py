"""Fits to the sample's share prices, against statsmodels and the merton package."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from merton.calibration import duan_mle
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import rbfsolve
from studies.benchmark.timing import fastest, show
from studies.price_history import FILE, SHARES

RATE, DEBT = 0.03, 800


def main() -> None:
    warnings.simplefilter("ignore", rbfsolve.ScenarioWarning)
    prices = pd.read_csv(FILE, index_col=0, parse_dates=True)["Close"] * SHARES
    fit = partial(rbfsolve.fit_history, changes={"market.rate": RATE})
    returns, year = np.diff(np.log(prices.to_numpy())), prices[-253:]

    print("\nTen years of prices (targets: at most 2× statsmodels, and 15× with debt)")
    peer = MarkovRegression(returns, 2, switching_variance=True)
    timed = fastest(
        {
            "statsmodels, two regimes": lambda: peer.fit().llf,
            "fit_history, without debt": lambda: fit(prices, debt=0).log_likelihood,
            "fit_history, with debt": lambda: fit(prices, debt=DEBT).log_likelihood,
        }
    )
    show(timed, "log-likelihood")

    print("\nOne year of prices, one Brownian regime (target: faster than merton)")
    duan = partial(duan_mle, debt=DEBT, rf=RATE, T=1.0, survivor_bias_correction=False)
    timed = fastest(
        {
            "merton's Duan fit": lambda: duan(equity_series=year.to_numpy()).asset_vol,
            "fit_history": lambda: fit(year, "merton", debt=DEBT).scenario.regimes[0].volatility,
        }
    )
    show(timed, "volatility")
