"""A backtest's scores as a labelled Dataset."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.books.mapping import rating_table
from rbfsolve.credit.ratings import implied_ratings
from rbfsolve.model import Scenario
from rbfsolve.results.dataset import provenance
from rbfsolve.results.quantities import quantity
from rbfsolve.validation import statistics
from rbfsolve.validation.outcomes import Outcomes

PREDICTOR = "predictor"
# In the order of `statistics.Counts`. Each is followed by `_by_rating` or `_by_year`.
COUNTS = ("rows", "defaults", "expected_defaults", "jeffreys_test", "correlated_test")
# Low among the estimates from agencies' yearly default rates, and so a strict test.
_CORRELATION = 0.05
_SHARES = np.linspace(0, 1, 201)
_UNRATED = "unrated"


def scored(
    scenario: Scenario,
    predictors: Mapping[str, Floats],
    outcomes: Outcomes,
    rows: Booleans,
    attrs: Mapping[str, str | int | float],
) -> xr.Dataset:
    """Score each predictor on these rows of the panel."""
    panel, defaulted = outcomes.panel, outcomes.defaulted[rows]
    p = np.array([values[rows] for values in predictors.values()])
    firms, days = pd.factorize(panel.firms[rows])[0], panel.days[rows]
    years, year = np.unique(days.astype("datetime64[Y]").astype(int) + 1970, return_inverse=True)
    if panel.ratings is None:
        ratings, rating = _implied(p, rating_table(scenario))
    else:
        judge = p[-1 if panel.given is not None else int("mapped" in predictors)]
        ratings, own = _own(panel.ratings[rows], judge)
        rating = np.broadcast_to(own, p.shape)
    correlation = scenario.portfolio.correlation if scenario.portfolio else None
    correlation = _CORRELATION if correlation is None else correlation
    tests = [statistics.LevelTests(each, defaulted, firms, year, correlation) for each in p]
    by_rating = np.array([t.by(r, len(ratings)) for t, r in zip(tests, rating, strict=True)])
    by_year = np.array([test.by(year, years.size) for test in tests])

    areas = [statistics.auc(each, defaulted, firms) for each in p]
    auc = np.array([area for area, _ in areas])
    error = np.array([statistics.standard_error(influences) for _, influences in areas])
    scores = {
        "auc": auc,
        "auc_error": error,
        "accuracy_ratio": 2 * auc - 1,
        "accuracy_ratio_error": 2 * error,
        "brier_score": [statistics.brier_score(each, defaulted) for each in p],
        "log_likelihood": statistics.log_likelihoods(p, defaulted).sum(axis=1),
        "expected_defaults": p.sum(axis=1),
    }
    data: dict[str, tuple[Any, Any]] = {name: (PREDICTOR, each) for name, each in scores.items()}
    data |= {"defaults": ((), defaulted.sum()), "rows": ((), defaulted.size)}
    for place, name in enumerate(COUNTS):
        kind = int if name in ("rows", "defaults") else float
        data[f"{name}_by_rating"] = (PREDICTOR, "rating"), by_rating[:, place].astype(kind)
        yearly = by_year[:, place].astype(kind)
        data[f"{name}_by_year"] = (
            ("year", yearly[0]) if kind is int else ((PREDICTOR, "year"), yearly)
        )
    left = outcomes.left_out
    data |= {
        "captured": ((PREDICTOR, "share"), [statistics.captured(q, defaulted, _SHARES) for q in p]),
        "left_out": ("reason", [each.sum() for each in left.values()]),
        "left_out_defaults": ("reason", [outcomes.defaulted[each].sum() for each in left.values()]),
        "probability": ((PREDICTOR, "row"), p),
        "defaulted": ("row", defaulted.astype(np.int8)),
    }
    coords: dict[str, tuple[Any, Any]] = {
        PREDICTOR: (PREDICTOR, np.array(list(predictors), dtype=object)),
        "rating": ("rating", np.array(ratings, dtype=object)),
        "year": ("year", years),
        "share": ("share", _SHARES),
        "reason": ("reason", np.array(list(left), dtype=object)),
        "row": ("row", panel.rows[rows]),
        "firm": ("row", panel.names[rows]),
    }
    found: dict[str, str | float] = {
        "table": panel.source,
        "observed_until": str(outcomes.end),
        "correlation": correlation,
        "ratings": "implied" if panel.ratings is None else "the table's",
        "columns_json": panel.account.to_json(),
    }
    return xr.Dataset(
        {name: (*parts, quantity(name).attrs) for name, parts in data.items()},
        {name: (*parts, quantity(name).attrs) for name, parts in coords.items()}
        | {"date": ("row", days.astype("datetime64[ns]"), {"long_name": "date of the row"})},
        provenance("backtest", scenario, {**found, **attrs}, "")
        | {"title": f"Backtest of {panel.source}"},
    )


def _implied(p: Floats, table: Mapping[str, float]) -> tuple[list[str], Integers]:
    """The grades from the safest, and the one that each probability implies."""
    ratings = sorted(table, key=table.__getitem__)
    places = pd.Index(ratings).get_indexer(pd.Index(implied_ratings(p.ravel(), table)))
    return ratings, places.reshape(p.shape)


def _own(texts: Any, p: Floats) -> tuple[list[str], Integers]:
    """The table's grades in the order of their mean probability, and each row's."""
    grades = pd.Index([text or _UNRATED for text in texts])
    order = pd.Series(p).groupby(grades).mean().sort_values(kind="stable").index
    return order.tolist(), order.get_indexer(grades)
