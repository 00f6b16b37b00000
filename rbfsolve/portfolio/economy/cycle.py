"""What yearly default rates say of the credit cycle: its downturns, and the correlation left."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special
from scipy.optimize import brentq

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.errors import ScenarioError
from rbfsolve.model import Scenario
from rbfsolve.model.dynamics import build_process, long_run_weights
from rbfsolve.portfolio.economy.default_rates import Rates, doubt
from rbfsolve.portfolio.losses.shocks import Factors, Shocks

_FEWEST_YEARS = 10
_LEAST_ERROR = 0.1  # of a ratio, however regular the years look
_MOST_CORRELATION = 0.8
_SAMPLES = 4096


class Cycle(NamedTuple):
    """The years, split into bad ones and the rest. Series have an entry for each rating.

    Attributes:
        spells: The first and the last year of each run of bad years.
        entering, leaving: The runs over the other years, and over the bad ones.
        ratios, errors: The mean rate of the bad years over that of the rest, and the standard
            error of its logarithm. Only for ratings that have defaults in both.
    """

    rates: pd.DataFrame
    bad: Booleans
    spells: list[tuple[int, int]]
    entering: float
    leaving: float
    ratios: "pd.Series[float]"
    errors: "pd.Series[float]"

    def misses(self, ratios: Floats) -> Floats:
        """How far a model's ratios are from these, in standard errors."""
        return np.asarray(np.log(ratios / self.ratios) / self.errors)


def cycle_of(yearly: Rates) -> Cycle:
    """A rating whose rate never changes has nothing to say, and counts for nothing."""
    rates = yearly.values.loc[:, yearly.values.max() > yearly.values.min()].dropna(how="all")
    if len(rates) < _FEWEST_YEARS:
        raise ScenarioError(
            f"{yearly.source} needs at least {_FEWEST_YEARS} years, with rates that differ, to "
            "show a cycle. Add years, or leave the yearly rates out."
        )
    bad = _bad_years(rates)
    years = {int(year) for year in rates.index[bad]}
    firsts, lasts = (sorted(y for y in years if y + step not in years) for step in (-1, 1))
    groups = rates.groupby(bad)
    ratios = rates[bad].mean() / rates[~bad].mean()
    scatter = (rates / groups.transform("mean")).std()
    errors = (scatter * (1 / groups.count()).sum() ** 0.5).clip(lower=_LEAST_ERROR)
    known = (ratios > 0) & np.isfinite(ratios)
    entering, leaving = len(firsts) / int((~bad).sum()), len(firsts) / len(years)
    spells = list(zip(firsts, lasts, strict=True))
    return Cycle(rates, bad, spells, entering, leaving, ratios[known], errors[known])


def _bad_years(rates: pd.DataFrame) -> Booleans:
    """Those whose score, the mean of the ratings' standardised rates, is unusually high.

    Where most years have no default, one firm's luck would choose the year, so such a rating
    counts only if there is no other.
    """
    telling = rates.loc[:, rates.median() > 0] if rates.median().any() else rates
    scores = ((telling - telling.mean()) / telling.std()).mean(axis=1).fillna(0)
    return np.asarray(scores >= min(scores.mean() + scores.std(), scores.max()))


def correlation_of(economy: Scenario, cycle: Cycle, source: str) -> float:
    """The correlation with which ratings move together as much as they have in ordinary years.

    The regimes account for the bad years, so the others are set against the commonest regime,
    lasting all year. The measure is the covariance between different ratings, to which the luck of
    a small cohort adds nothing. It is of arcsin √rate, so that every rating has a say.
    """
    shares = long_run_weights(economy)
    rates = cycle.rates[~cycle.bad] if shares.size > 1 else cycle.rates
    rates = rates.loc[:, rates.max() > rates.min()]
    count = rates.shape[1]
    if count == 1:
        doubt(source, "one rating cannot tell luck from correlation, which is so overstated.")
    seen = pd.DataFrame(_steadied(rates.to_numpy())).cov().to_numpy()
    pairs = (~np.eye(count, dtype=bool) | (count == 1)) & np.isfinite(seen)
    process = build_process(economy)
    process = replace(process, generator=np.zeros_like(process.generator))
    scores = special.ndtri(rates.mean().to_numpy())

    @cache
    def excess(correlation: float) -> float:
        shocks = Shocks(process, 1.0, int(shares.argmax()), Factors(correlation, 0.0, np.ones(1)))
        years = shocks.sample(1, _SAMPLES, np.random.default_rng(0))
        own = years.chances(shocks.levels(scores), np.zeros(count, dtype=int), slice(None))
        return float((np.cov(_steadied(own).T, aweights=years.weights, ddof=0) - seen)[pairs].sum())

    if not pairs.any() or excess(0.0) >= 0:
        doubt(source, "in ordinary years the ratings do not move together: the correlation is 0.")
        return 0.0
    if excess(_MOST_CORRELATION) <= 0:
        doubt(source, f"the rates swing more than a correlation of {_MOST_CORRELATION} explains.")
        return _MOST_CORRELATION
    return round(brentq(excess, 0.0, _MOST_CORRELATION, xtol=2e-4), 3)


def _steadied(rates: Floats) -> Floats:
    return np.asarray(np.arcsin(np.sqrt(rates)))
