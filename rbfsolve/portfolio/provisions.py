"""provisions(): each facility's expected credit loss, from each regime."""

import datetime
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.cluster.job import FAILED, OK
from rbfsolve.errors import ScenarioError
from rbfsolve.journal import journal
from rbfsolve.portfolio.curves import Placing, Surface
from rbfsolve.portfolio.loans import LONGEST_YEARS, BookSource, Loans, read_loans
from rbfsolve.portfolio.staging import Thresholds, stages, thresholds
from rbfsolve.portfolio.stresses import Stresses, dynamics_of, warn_of_misses
from rbfsolve.report.parts import unused
from rbfsolve.sources import ScenarioSource
from rbfsolve.sweeps.result import STATUS
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.table import TableSource
from rbfsolve.wording import counted

YEARS = np.arange(1.0, 11)
# Before the first horizon a probability is taken to grow evenly. Earlier ones cost far more.
_FIRST_HORIZONS = 1 / 365, 1 / 24
_AT_ONCE = 4096  # facilities, which keeps the arrays in the cache
_LONGEST_NAME = 60


def _quadrature(count: int = 16) -> tuple[Floats, Floats]:
    """Gauss's on [0, 1], in the square root of time: a weak firm's risk comes early."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return ((nodes + 1) / 2) ** 2, weights * (nodes + 1) / 2


_SHARES, _WEIGHTS = _quadrature()


def provisions(
    loans: TableSource,
    economy: ScenarioSource = "economy",
    *,
    date: datetime.date | str | None = None,
    book: BookSource | None = None,
    grid: Mapping[str, Any] | None = None,
    staging: Mapping[str, float] | None = None,
    changes: Mapping[str, Any] | None = None,
    columns: Mapping[str, str] | None = None,
    unit: str | None = None,
    dayfirst: bool | None = None,
) -> xr.Dataset:
    """The expected credit loss of each facility, for 12 months and for its lifetime, discounted.

    The result has `ecl_12m`, `ecl_lifetime` and `ecl`, which follows the `stage`, over (facility,
    regime), and `default_probability` for years 1 to 10. `overall` weights the regimes. A facility
    that cannot be used gets status 2, NaN and a `message`, and the others go on.

    Args:
        loans: A DataFrame, CSV file or workbook, with Exposure, Maturity, and PD or Rating. It may
            have Facility, Obligor, Sector, Undrawn, CCF, LGD, Interest rate, Repayment, Stage,
            Days past due, and Original PD or Original rating.
        economy: The regimes and the ratings: a scenario, its file, or an example's name.
        date: Today, if maturities are dates.
        book: A result of `fit_book`, or its file, for obligors without a PD or a rating.
        grid: Stresses, as in `{"firm.assets": {"multiply": [1, 0.8]}}`.
        staging: Any of `days_past_due` (30), `days_to_default` (90), `pd_ratio` (3) and `low_pd`
            (0.003), which decide the stage where no column gives it.
        changes: Changes to the economy, such as today's regime probabilities.
        columns: What headers mean, as in `{"Amount": "exposure", "Rank": "label"}`.
        unit: "%" or "bp", for bare PDs whose header and title give no unit.
        dayfirst: Whether 01/02/2030 is in February, where the table's dates do not show it.
    """
    with journal():
        stresses, limits = Stresses(economy, grid, changes), thresholds(staging)
        held = read_loans(loans, Hints(columns, unit, None, date, dayfirst), stresses.ratings, book)
        return provide_for(held, stresses, limits)


def provide_for(loans: Loans, stresses: Stresses, limits: Thresholds) -> xr.Dataset:
    """`provisions`, once its inputs have been read."""
    if stresses.economy.default.rule == "maturity":
        raise ScenarioError(
            'Provisions need a time of default, which the rule "maturity" lacks. Set default.rule '
            'to "continuous" or "discrete".'
        )
    stage, reason = stages(loans, limits)
    defaulted = (stage == 3) | (loans.pd == 1)
    _check_terms(loans, defaulted)
    # In the order of their PDs, neighbours read neighbouring parts of the surface.
    live = np.flatnonzero(loans.ok & ~defaulted)
    live = live[np.argsort(loans.pd[live], kind="stable")]
    each, regimes = list(stresses.each(loans)), len(stresses.economy.regimes)
    losses = np.full((2, stage.size, len(each), regimes), np.nan)
    p = np.full((*losses.shape[1:], YEARS.size), np.nan)
    p[loans.ok], misses = 1, []
    for point, stress in enumerate(each):
        losses[:, loans.ok, point] = (stress.loans.lgd * loans.exposure)[loans.ok, None]
    if live.size:
        placing = Placing(stresses.economy)
        distances, factors = placing.distances(loans.pd[live])
        reach = np.add.outer(distances[[0, -1]], [stress.shift for stress in each])
        years = loans.years[live]
        first = min(years.min() / 4, placing.safe_time(reach.min()))
        span = np.clip(first, *_FIRST_HORIZONS), max(years.max(), YEARS[-1])
        keys = [dynamics_of(stress.economy) for stress in each]
        for key in dict.fromkeys(keys):
            surface = Surface(placing, each[keys.index(key)].economy, reach, span)
            misses += [placing.warning, surface.warning]
            for point in (point for point, own in enumerate(keys) if own == key):
                for start in range(0, live.size, _AT_ONCE):
                    part, rows = slice(start, start + _AT_ONCE), live[start : start + _AT_ONCE]
                    moved, factor = distances[part] + each[point].shift, factors[part, None]
                    losses[:, rows, point] *= factor * _lost(
                        surface, moved, each[point].loans, rows
                    )
                    p[rows, point] = factor[..., None] * surface.at(moved, YEARS).swapaxes(1, 2)
    attrs = warn_of_misses(misses) | {"staging": limits.words()}
    shape = stage.size, *stresses.shape, regimes
    short, lifetime = losses.reshape(2, *shape)
    stresses.doubt_idle_paths(np.moveaxis(lifetime[loans.ok], 0, -1))
    loans.warn_of_failures()
    by_regime = "facility", ..., "regime"
    variables = {
        "ecl": (
            by_regime,
            np.where((stage == 1).reshape(-1, *[1] * len(shape[1:])), short, lifetime),
        ),
        "ecl_12m": (by_regime, short),
        "ecl_lifetime": (by_regime, lifetime),
        "stage": ("facility", stage * loans.ok),
        "stage_reason": ("facility", np.where(loans.ok, reason, "")),
        "default_probability": ((*by_regime, "time"), p.reshape(*shape, YEARS.size)),
        "status": ("facility", np.where(loans.ok, OK, FAILED).astype(np.int8), STATUS),
        "message": ("facility", loans.faults),
    }
    attrs |= {"date": str(loans.date)} if loans.date else {}
    coords = _terms(loans, set(variables)) | {"time": ("time", YEARS)}
    return stresses.labelled("provisions", loans, variables, coords, attrs)


def _check_terms(loans: Loans, defaulted: Booleans) -> None:
    """A facility in default needs neither a maturity nor a rate."""
    if np.isnan(loans.years).all() and (loans.ok & ~defaulted).any():
        raise ScenarioError(
            f"{loans.source} gives no maturity, and provisions need one for each facility. Add a "
            "column Maturity, with dates, tenors such as 5Y, or years."
        )
    loans.fail(~defaulted & np.isnan(loans.years), "Its maturity is missing.")
    loans.fail(
        ~defaulted & (loans.years <= 0),
        "It has matured. Give the day on which you expect repayment.",
    )
    loans.fail(
        ~defaulted & (loans.years > LONGEST_YEARS), f"It runs for over {LONGEST_YEARS} years."
    )
    undiscounted = "interest rate, so the loss is not discounted. Add a column Interest rate."
    loans.assume(~defaulted & np.isnan(loans.rate), undiscounted)
    if count := int((loans.ok & ~defaulted & (loans.pd == 0)).sum()):
        loans.doubt(f"A PD of 0 gives {counted(count, 'facility', 'facilities')} no loss at all.")


def _lost(surface: Surface, distances: Floats, loans: Loans, rows: Any) -> Floats:
    """∫ g dp up to one year and up to maturity, as (horizon, facility, regime).

    g is the share still owed, discounted. By parts, that is g·p at the end less ∫ g′p dt.
    """
    maturity, force = loans.years[rows, None], np.log1p(np.nan_to_num(loans.rate[rows, None]))
    repayment = loans.repayment[rows, None]
    # At no interest, an annuity is repaid evenly.
    annuity = (repayment == "annuity") & (np.abs(force) > 1e-8)
    evenly = (repayment == "linear") | ((repayment == "annuity") & ~annuity)
    whole = np.where(annuity, -np.expm1(-force * maturity), 1.0)
    found = []
    for end in (np.minimum(maturity, 1), maturity):
        times = end * np.append(_SHARES, 1)
        discount = np.exp(-force * times)
        owed = 1 - evenly * times / maturity
        weights = (
            end * np.append(_WEIGHTS, 0) * discount * (force * owed + evenly / maturity) / whole
        )
        weights[:, -1:] = (discount[:, -1:] * owed[:, -1:] - (1 - whole)) / whole
        found.append((weights[:, None] @ surface.at(distances, times))[:, 0])
    return np.array(found)


def _terms(loans: Loans, taken: set[str]) -> dict[str, tuple[Any, ...]]:
    """What was used for each facility, and then the table's other columns."""
    terms = {
        "facility": loans.facility,
        "obligor": loans.obligor,
        "sector": loans.sector,
        "rating": loans.rating,
        "exposure": loans.exposure,
        "pd": loans.pd,
        "pd_source": loans.source_of_pd,
        "lgd": loans.lgd,
        "years_left": loans.years,
        "interest_rate": np.nan_to_num(loans.rate),
        "repayment": np.where(loans.repayment == "", "bullet", loans.repayment),
    }
    coords: dict[str, tuple[Any, ...]] = {name: ("facility", own) for name, own in terms.items()}
    for header, cells in loans.labels.items():
        name = re.sub(r"\W+", "_", header.casefold())[:_LONGEST_NAME].strip("_") or "label"
        name = unused(name, {*coords, *taken, "regime", "time", "scenario", "log_asset"})
        coords[name] = "facility", np.array(cells, dtype=object), {"long_name": header}
    return coords
