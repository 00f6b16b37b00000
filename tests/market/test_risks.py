"""Risks against QuantLib's bootstrapped ISDA model, and against fitting again."""

import numpy as np
import pandas as pd
import pytest

import rbfsolve
from rbfsolve import ScenarioWarning
from studies.isda import isda_values
from tests.traded_quotes import DATE, FREE, START

pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(far from 1|cannot determine|ended on|do not use it)"
)
CURVES = {
    "rising": {6: 0.0063, 12: 0.0073, 36: 0.011, 60: 0.016, 84: 0.0183, 120: 0.0199},
    "humped": {12: 0.041, 36: 0.0505, 60: 0.052, 84: 0.0505, 120: 0.048},
}
BOOK = pd.DataFrame(
    {
        "type": ["cds", "cds", "bond"],
        "maturity": ["5Y", "2028-01-10", "2030-05-15"],
        "coupon": ["100bp", "500bp", "5%"],
        "notional": [1e7, -4e6, 2e6],
    }
)


def fitted(table, free="firm.assets", start=START):
    return rbfsolve.calibrate(start, pd.DataFrame(table), free, date=DATE, exact=True)


def priced(firm, table=BOOK, **options):
    return rbfsolve.overall(rbfsolve.price(firm, table, date=DATE, **options))


@pytest.mark.parametrize("shape", CURVES)
def test_values_and_risks_agree_with_the_isda_model(shape):
    spreads = CURVES[shape]
    trades = [(months, coupon) for months in spreads for coupon in (0.01, 0.05)]
    fit = fitted(
        {"time": np.array([*spreads]) / 12, "cds_spread": [f"{s:%}" for s in spreads.values()]},
        FREE,
    )
    terms = [{"type": "cds", "maturity": f"{m}M", "coupon": f"{c:%}"} for m, c in trades]
    found, value = (
        priced(fit.scenario, pd.DataFrame(terms), risks=True),
        isda_values(DATE, spreads, trades),
    )
    size = np.maximum(np.abs(value), found.coupon * found.annuity)
    assert (np.abs(found.value - value) < 0.005 * size).all()

    bumped = [isda_values(DATE, spreads | {m: s + 1e-4}, trades) for m, s in spreads.items()]
    cs01 = np.transpose(bumped - value)
    parallel = cs01.sum(axis=1)
    assert found.tenor.values.tolist() == [months / 12 for months in spreads]
    assert (np.abs(found.cs01 - cs01).max("tenor") < 0.01 * parallel).all()
    for name, change in (("ir01", {"rate": 0.0301}), ("recovery01", {"recovery": 0.41})):
        wanted = isda_values(DATE, spreads, trades, **change) - value
        assert (np.abs(found[name] - wanted) < 0.03 * np.abs(wanted) + 0.01 * parallel).all(), name


@pytest.mark.filterwarnings("ignore:equity_delta needs")
def test_the_fits_own_quoted_spreads_are_moved_and_held():
    quotes = {"Tenor": ["3Y", "5Y", "7Y"], "Coupon": "100bp", "Quoted spread (bp)": [560, 700, 720]}
    fit = fitted(quotes)
    # The asset recovery moves no CDS, so these fits find only a new clock.
    found, start, idle = priced(fit, risks=True), fit.scenario, "firm.recovery"
    wider = fitted(quotes | {"Quoted spread (bp)": [560, 701, 720]}, idle, start)
    parallel = np.abs(found.cs01.sum("tenor"))
    assert (
        np.abs(priced(wider).value - found.value - found.cs01.sel(tenor=5)) < 1e-3 * parallel
    ).all()
    richer = fitted(quotes, idle, start.updated({"market.cds_recovery": 0.41}))
    change = (priced(richer).value - found.value).values
    assert found.recovery01.values == pytest.approx(change, rel=1e-3, abs=1)
    assert found.equity_delta.isnull().all()
    assert abs(found.par_spread[0] - found.quoted_spread[0]) > 1e-3


def test_a_jump_to_default_ends_at_the_recovery_and_shares_move_the_value():
    with pytest.warns(ScenarioWarning, match="cs01 needs an exact fit"):
        found = priced(START, risks=True, due=2)
    assert found.cs01.isnull().all()
    with pytest.warns(ScenarioWarning, match="in default already"):
        defaulted = priced(START, changes={"firm.assets": 99})
    recovered = np.array([0.6e7, -0.6 * 4e6, 0.4 * 2e6]) - found.accrued.values * [1, 1, 0]
    assert defaulted.value.values == pytest.approx(recovered)
    assert (found.value + found.jump_to_default).values == pytest.approx(recovered)

    levels = np.linspace(0, 0.01, 11)
    output = {"times": [2], "log_asset": levels, "quantities": ["equity_value"]}
    equity = rbfsolve.solve(START.updated({"output": output})).equity_value.values.ravel()
    assets = 160 * np.exp(np.interp(1.01 * equity[0], equity, levels))
    change = (priced(START, changes={"firm.assets": assets}).value - found.value).values
    assert found.equity_delta.values == pytest.approx(change, rel=0.005)
