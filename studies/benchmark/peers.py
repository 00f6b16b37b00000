"""Against foureng and QuantLib. A default probability is an undiscounted digital put."""

import math
from collections.abc import Callable
from functools import partial

import foureng
import numpy as np
import QuantLib as ql
from foureng.products import DigitalOption

import rbfsolve
from studies.benchmark.timing import Contender, ours, race, reference_case
from studies.common import PROBABILITY_ONLY, truth

ASSETS, DEBT, RATE = 100.0, 60.0, 0.03


def main() -> None:
    two_regimes()
    one_number()


def two_regimes() -> None:
    volatilities, generator = (0.15, 0.35), ((-0.5, 0.5), (1.0, -1.0))
    scenario = rbfsolve.Scenario.from_dict(
        {
            "firm": {"assets": ASSETS, "debt": DEBT},
            "market": {"rate": RATE},
            "regimes": [{"volatility": volatility} for volatility in volatilities],
            "switching": {"generator": generator},
            "output": {"log_asset": [0]},
        }
    ).updated(PROBABILITY_ONLY)
    starts = [
        foureng.RegimeSwitchingBsmParams(volatilities, generator, p) for p in ((1, 0), (0, 1))
    ]

    def peer(terms: int) -> list[float]:
        return [_digital("regime_switching", s, t, terms) for s in starts for t in range(1, 11)]

    exact = truth(scenario)
    terms = _fewest_terms(peer, exact)
    race(
        "Two Brownian regimes, 10 horizons, both starts (target: foureng at least 15×)",
        {
            "rbf": ours(scenario),
            "fourier": ours(scenario, method="fourier"),
            "foureng, its default 256 terms": partial(peer, 256),
            f"foureng, {terms} terms: the fewest for 1e-6": partial(peer, terms),
        },
        exact,
    )


def one_number() -> None:
    one_year = {"output.times": [1], "output.log_asset": [0]}
    scenario, exact = reference_case("merton")
    race(
        "One number, one Brownian regime",
        {"rbf": ours(scenario.updated(one_year)), "QuantLib, closed form": _black_scholes(0.25)},
        exact[0, 1, 1],
    )
    scenario = reference_case("vg-one-week")[0].updated(one_year)
    peer = partial(_digital, "vg", foureng.VGParams(0.3227, 0.0306, -0.1576), 1.0)
    exact = truth(scenario)
    terms = _fewest_terms(peer, exact)
    race(
        "One number, one VG regime",
        {
            "rbf": ours(scenario),
            "fourier": ours(scenario, method="fourier"),
            f"foureng, {terms} terms: the fewest for 1e-6": partial(peer, terms),
        },
        exact,
    )


def vg_digitals(firms: np.ndarray, times: list[int], terms: int) -> np.ndarray:
    """foureng's probabilities for rows of sigma, theta and kappa. It has no batch of models."""
    laws = [foureng.VGParams(sigma, kappa, theta) for sigma, theta, kappa in firms.tolist()]
    # Markets and contracts are made once, which its strip of strikes would not do.
    markets = [foureng.ForwardSpec(ASSETS, RATE, 0.0, time) for time in times]
    puts = [DigitalOption(strike=DEBT, maturity=time, cp=-1) for time in times]
    pairs = list(zip(markets, puts, strict=True))
    prices = [
        [foureng.cos_digital_price("vg", m, law, p, N=terms) for m, p in pairs] for law in laws
    ]
    return np.array(prices) * np.exp(RATE * np.array(times))


def _digital(model: str, parameters: object, time: float, terms: int) -> float:
    market = foureng.ForwardSpec(ASSETS, RATE, 0.0, time)
    strikes = np.array([DEBT])
    price = foureng.cos_digital_price_strip(model, market, parameters, strikes, time, -1, N=terms)
    return float(price[0]) * math.exp(RATE * time)


def _fewest_terms(peer: Callable[[int], object], exact: np.ndarray) -> int:
    return next(
        terms
        for terms in range(16, 1024, 8)
        if np.abs(np.ravel(peer(terms)) - exact.ravel()).max() < 1e-6
    )


def _black_scholes(volatility: float) -> Contender:
    payoff = ql.CashOrNothingPayoff(ql.Option.Put, DEBT, 1.0)
    return lambda: ql.BlackCalculator(payoff, ASSETS * math.exp(RATE), volatility).value()
