"""losses(): the distribution of a whole book's loss up to a horizon, from each regime."""

import datetime
import warnings
from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.cluster.run import Placement
from rbfsolve.errors import AccuracyWarning, ScenarioError
from rbfsolve.journal import journal
from rbfsolve.model import Firm, Market, Regime, Scenario
from rbfsolve.model.dynamics import build_process, regime_weights
from rbfsolve.model.section import as_number
from rbfsolve.portfolio.curves import Placing, accuracy_of
from rbfsolve.portfolio.loans import LONGEST_YEARS, BookSource, Loans, read_loans
from rbfsolve.portfolio.losses.distribution import Book, Effort, distribution
from rbfsolve.portfolio.losses.mixture import (
    DIMENSIONS,
    OVERALL,
    Figures,
    figures,
    on_one_axis,
    stored,
)
from rbfsolve.portfolio.losses.obligors import Obligors
from rbfsolve.portfolio.stresses import Stress, Stresses, warn_of_misses
from rbfsolve.sources import ScenarioSource
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.table import TableSource
from rbfsolve.wording import shown

LEVELS = (0.99, 0.999)
_MOST_STRESSES = 100
_MOST_LEVELS = 20
_HIGHEST_LEVEL = 0.99999
_SHORTEST = 1 / 365
_DOUBTFUL = 0.05  # an error of the shortfall, over the shortfall
_ROUGHER = 32  # The comparison is found at so many times the tolerance.


def losses(
    loans: TableSource,
    economy: ScenarioSource = "economy",
    *,
    horizon: float = 1.0,
    levels: Sequence[float] | float = LEVELS,
    book: BookSource | None = None,
    grid: Mapping[str, Any] | None = None,
    seed: int = 0,
    date: datetime.date | str | None = None,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
    workers: int | None = None,
    client: Any = None,
) -> xr.Dataset:
    """How much a book of loans can lose by a horizon, from each of today's regimes.

    The result has `expected_loss`; `value_at_risk`, `expected_shortfall` and `unexpected_loss` at
    each level; `exceedance` over `loss`; and each obligor's `contribution` to the shortfall and
    `irb_capital`. `overall` mixes the regimes' distributions. The arguments that are not described
    here are those of `provisions`.

    Args:
        horizon: In years. Loans that mature earlier are taken to be renewed.
        levels: Of confidence, as fractions.
        seed: Chooses the samples. The same seed gives the same digits, wherever they are drawn.
        workers, client: Local processes to start, or a dask cluster, as in `sweep`.
    """
    with journal():
        stresses, placement = Stresses(economy, grid, changes), Placement(workers, client)
        hints = Hints(columns, unit, None, date, dayfirst)
        held = read_loans(loans, hints, stresses.ratings, book, needs_maturity=False)
        return losses_of(held, stresses, horizon, levels, seed, placement)


def losses_of(
    loans: Loans, stresses: Stresses, horizon: Any, levels: Any, seed: Any, placement: Placement
) -> xr.Dataset:
    """`losses`, once its inputs have been read."""
    horizon, levels = _checked(horizon, levels, seed, stresses)
    obligors = Obligors(loans)
    each = list(stresses.each(loans))
    _doubt_correlations(loans, obligors, [stress.economy for stress in each])
    run = _Run(obligors, Placing(stresses.economy), horizon, levels, int(seed), placement)
    with placement:
        points = [run.at(stress) for stress in each]
    axis = on_one_axis(points)
    variables: dict[str, tuple[Any, ...]] = {}
    for name in points[0]:
        dims = DIMENSIONS[name.removesuffix("_error")]
        values = np.array([point[name] for point in points])
        values = values.reshape((*stresses.shape, *values.shape[1:]))
        if dims[:1] == ("obligor",):
            variables[name] = (
                ("obligor", ..., *dims[1:]),
                np.moveaxis(values, len(stresses.shape), 0),
            )
        else:
            variables[name] = (..., *dims), values
    variables["irb_capital"] = "obligor", obligors.capital()
    shortfall, error = (variables[f"expected_shortfall{end}"][1] for end in ("", "_error"))
    stresses.doubt_idle_paths(shortfall)
    attrs = warn_of_misses(run.misses) | {"horizon": horizon, "seed": int(seed)}
    if (worst := float((error / np.maximum(shortfall, 1e-300)).max())) > _DOUBTFUL:
        message = (
            f"The expected shortfall may be off by {worst:.0%}. A smaller numerics.tolerance "
            "takes more samples."
        )
        warnings.warn(message, AccuracyWarning, stacklevel=3)
        attrs |= {"converged": 0, "message": f"{attrs.get('message', '')} {message}".strip()}
    own = {"obligor": obligors.names, "sector": obligors.sector, "rating": obligors.rating}
    terms = own | {"exposure": obligors.sum(loans.exposure), "pd": obligors.pd}
    coords: dict[str, tuple[Any, ...]] = {name: ("obligor", v) for name, v in terms.items()}
    coords |= {"level": ("level", levels), "loss": ("loss", axis)}
    loans.warn_of_failures()
    if (failed := ~loans.ok).any():
        coords["facility"] = "facility", loans.facility[failed]
        variables["failed_exposure"] = "facility", loans.exposure[failed]
        variables["message"] = "facility", loans.faults[failed]
    return stresses.labelled("losses", loans, variables, coords, attrs)


class _Run:
    """What all points of a grid share, the seed included, so that they differ by no chance."""

    def __init__(
        self,
        obligors: Obligors,
        placing: Placing,
        horizon: float,
        levels: Floats,
        seed: int,
        placement: Placement,
    ) -> None:
        self._obligors, self._placing, self._horizon = obligors, placing, horizon
        self._levels, self._seed, self._placement = levels, seed, placement
        self._distances, self._factors = placing.distances(obligors.pd)
        self.misses = [placing.warning]

    def at(self, stress: Stress) -> Figures:
        economy, levels = stress.economy, self._levels
        sizes, certain = self._obligors.at_stake(stress.loans)
        moved, times = self._distances + stress.shift, np.array([self._horizon])
        p, warning = self._placing.curves(economy, moved, times)
        self.misses.append(warning)
        p = p[..., 0] * self._factors[:, None]
        live = (sizes > 0) & p.any(axis=1)
        book = Book(sizes[live], pd.factorize(self._obligors.sector[live])[0], p[live])
        process, weights = build_process(economy), regime_weights(economy, None)
        shared = self._horizon, _correlations(economy), levels
        tolerance, how = economy.numerics.tolerance, (self._seed, self._placement)
        found = distribution(book, process, *shared, weights, Effort.of(tolerance), *how)
        shares = np.zeros((sizes.size, *found.thresholds.shape))
        shares[live] = found.shares
        found = found._replace(shares=shares)
        point = stored(found, certain)
        point["expected_loss"] = sizes @ p + certain.sum()
        point["expected_loss_error"] = np.full(
            weights.size, accuracy_of(economy) * book.sizes.sum()
        )
        rows = [figures(point, own, levels) for own in np.eye(weights.size)]
        point |= {name: np.stack([row[name] for row in rows], axis=-2) for name in rows[0]}
        tails = found.tails
        if process.regimes > 1 or any(process.jumps):
            # The copula has no regimes, so its overall figures are no mixture.
            columns = [book.p, *[book.p @ weights] * (process.regimes > 1)]
            plain = book._replace(p=np.column_stack(columns))
            bell = Scenario(
                firm=Firm(assets=1, debt=1), market=Market(rate=0), regimes=[Regime(volatility=1)]
            )
            effort, own = Effort.of(_ROUGHER * tolerance), np.append(0 * weights, 1)
            own = own[-plain.p.shape[1] :]
            tails = distribution(
                plain, build_process(bell), *shared, own, effort, *how, False
            ).tails
        rows = [tail.figures(levels) for tail in tails]
        for name in rows[0]:
            values = np.array([row[name] for row in rows]) + certain.sum() * ("error" not in name)
            point[f"gaussian_{name}"] = values[: process.regimes]
            if process.regimes > 1:
                point[f"{OVERALL}gaussian_{name}"] = values[-1]
        return point


def _correlations(economy: Scenario) -> tuple[float, float]:
    """Between any two firms, and within a sector."""
    common = (economy.portfolio and economy.portfolio.correlation) or 0.0
    return common, (economy.portfolio and economy.portfolio.sector_correlation) or common


def _doubt_correlations(loans: Loans, obligors: Obligors, economies: list[Scenario]) -> None:
    if any(not own.portfolio or own.portfolio.correlation is None for own in economies):
        loans.doubt(
            "The economy has no portfolio.correlation, so firms share nothing but the regime, and "
            "bad years will look too mild. Set it: Basel takes 0.12 to 0.24 without regimes."
        )
    blank = int((obligors.sector == "").sum())
    if blank and any(common < within for common, within in map(_correlations, economies)):
        loans.doubt(f"The obligors without a Sector ({blank:,}) count as one sector.")


def _checked(horizon: Any, levels: Any, seed: Any, stresses: Stresses) -> tuple[float, Floats]:
    try:
        years = as_number(horizon)
        found = np.unique([as_number(level) for level in np.ravel(np.array(levels, dtype=object))])
    except ValueError as error:
        raise ScenarioError(f"The horizon and each level: {error}.") from None
    if not _SHORTEST <= years <= LONGEST_YEARS:
        raise ScenarioError(f"horizon = {shown(horizon)}: must be a day to {LONGEST_YEARS} years.")
    if not 0 < found.size <= _MOST_LEVELS or found[0] < 0.5 or found[-1] > _HIGHEST_LEVEL:
        raise ScenarioError(
            f"levels = {shown(levels)}: give 1 to {_MOST_LEVELS} fractions from 0.5 to "
            f"{_HIGHEST_LEVEL}, such as 0.999 for the worst year in a thousand."
        )
    if not isinstance(seed, Integral) or int(seed) not in range(2**31):
        raise ScenarioError(f"seed = {shown(seed)}: must be a whole number from 0 to {2**31 - 1}.")
    if np.prod(stresses.shape) > _MOST_STRESSES:
        raise ScenarioError(f"A grid for losses has at most {_MOST_STRESSES} points. Use fewer.")
    return years, found
