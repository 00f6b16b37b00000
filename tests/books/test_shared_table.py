"""Many firms that search one table of quotes, against the same firms fitted without it."""

import numpy as np
import pandas as pd
import pytest

import rbfsolve
from rbfsolve.books.inputs import usual_model
from rbfsolve.calibration import interpolation, pricing

TODAY = {"output.log_asset": [0], "output.times": [1, 5], "market.rate": 0.03}


def firms(count=30):
    rng = np.random.default_rng(0)
    debt = 10 ** rng.uniform(0, 6, count)
    table = pd.DataFrame({"firm.debt": debt, "firm.payout": 0.0})
    table["equity_value"] = debt * 10 ** rng.uniform(-0.7, 0.7, count)
    table["equity_volatility"] = rng.uniform(0.2, 0.7, count)
    # Beyond the table, with terms of its own, and without debt.
    table.loc[0, "equity_value"] = 300 * debt[0]
    table.loc[1, "firm.payout"] = 0.05
    table.loc[2, "firm.debt"] = 0
    return table


def both_ways(table, scenario, monkeypatch):
    """Each book, and the models that it solved."""
    counts, solve_many, books = [], pricing.solve_many, []

    def counting(*arguments, **options):
        solved = solve_many(*arguments, **options)
        counts[-1] += len(solved.models.all())
        return solved

    monkeypatch.setattr(pricing, "solve_many", counting)
    for fewest in (interpolation._FEWEST_FIRMS, np.inf):
        monkeypatch.setattr(interpolation, "_FEWEST_FIRMS", fewest)
        counts.append(0)
        books.append(rbfsolve.fit_book(table, scenario, changes=TODAY, workers=0))
    return books, counts


@pytest.mark.filterwarnings("ignore::rbfsolve.ScenarioWarning")
@pytest.mark.parametrize("scenario", [None, "socgen"])
def test_the_same_fits_from_far_fewer_solves(scenario, monkeypatch):
    (tabled, solved), counts = both_ways(firms(), scenario, monkeypatch)
    assert counts[0] < counts[1] / 2
    assert not tabled.status.any()
    for name in ("fitted", "asset_volatility"):
        assert tabled[name].values == pytest.approx(solved[name].values, rel=1e-7)
    assert tabled.default_probability.values == pytest.approx(
        solved.default_probability.values, abs=1e-7
    )


@pytest.mark.filterwarnings("ignore::rbfsolve.ScenarioWarning")
def test_a_table_that_is_too_coarse_is_not_believed(monkeypatch):
    monkeypatch.setattr(interpolation.FineGrid, "_LEVERAGE_STEP", 0.6)
    (tabled, solved), _ = both_ways(firms(), None, monkeypatch)
    assert tabled.fitted.values == pytest.approx(solved.fitted.values, rel=1e-6)


TENORS = [1, 3, 5, 7, 10]


def curves(count=26):
    """Spreads of the default model at known values, which only the first five keep exactly."""
    rng = np.random.default_rng(1)
    volatility = rng.uniform(0.12, 0.35, count)
    known = {
        "firm.assets": 100 * np.exp(volatility * rng.uniform(3, 5, count)),
        "regimes.*.volatility": volatility,
        "regimes.*.jumps.intensity": 10 ** rng.uniform(-2, -0.7, count),
    }
    model = usual_model(["cds_spread"])[0].updated(TODAY | {"output.times": TENORS})
    solved = rbfsolve.sweep(model, table=pd.DataFrame(known), workers=0)
    spreads = 1e4 * solved.cds_spread.values[:, 0, :, 0]
    spreads[5:] *= rng.lognormal(0, 0.03, spreads[5:].shape)
    table = pd.DataFrame(spreads, columns=[f"CDS {tenor}Y (bp)" for tenor in TENORS])
    # The last has terms of its own.
    return table.assign(**{"firm.payout": [0.0] * (count - 1) + [0.01]}), pd.DataFrame(known)


@pytest.mark.filterwarnings("ignore::rbfsolve.ScenarioWarning")
def test_cds_curves_fit_as_well_through_a_rough_table(monkeypatch):
    table, known = curves()
    (tabled, solved), counts = both_ways(table, None, monkeypatch)
    assert counts[0] < 0.75 * counts[1]
    assert tabled.fitted.values[:5] == pytest.approx(known.values[:5], rel=1e-4)
    assert tabled.fit_error.values == pytest.approx(solved.fit_error.values, rel=1e-3, abs=1e-7)
    assert tabled.default_probability.values == pytest.approx(
        solved.default_probability.values, rel=2e-3
    )


@pytest.mark.filterwarnings("ignore::rbfsolve.ScenarioWarning")
def test_a_rough_table_only_leads_the_way(monkeypatch):
    """However coarse it is, a book's error is that of the firms as they are then solved."""
    monkeypatch.setattr(interpolation.RoughGrid, "_STEPS", (0.45, 1.2, 0.25))
    table, known = curves()
    book = rbfsolve.fit_book(table, changes=TODAY | {"output.times": TENORS}, workers=0)
    market = table.values[:, :-1] / 1e4
    gaps = np.linalg.norm(book.cds_spread.values[:, 0, :, 0] - market, axis=1)
    assert book.fit_error.values == pytest.approx(gaps / np.linalg.norm(market, axis=1), abs=1e-6)
    assert book.fitted.values[:5] == pytest.approx(known.values[:5], rel=1e-4)


@pytest.mark.filterwarnings("ignore::rbfsolve.ScenarioWarning")
def test_a_firm_on_a_flat_floor_ends_as_it_would_alone():
    """Its volatility hardly matters, and is at the table's edge."""
    table, changes = curves()[0].drop(columns="firm.payout"), {"output.times": TENORS}
    table.iloc[0] = [3.4105, 4.4806, 5.0765, 5.6754, 6.3931]
    book, alone = (rbfsolve.fit_book(t, changes=changes, workers=0) for t in (table, table[:1]))
    assert book.fit_error[0] == pytest.approx(alone.fit_error[0].item(), rel=1e-4)
    assert "cannot determine" in book.message.values[0]
    assert "cannot determine" in alone.message.values[0]
