"""Books whose firms quote equity, spreads or both."""

import numpy as np
import pandas as pd
import pytest

import rbfsolve

RATE = {"market.rate": 0.04}
TABLE = pd.DataFrame(
    [
        ["Larch", 2600, "70%", 4000, None],
        ["Rowan", 37400, "38%", 107000, 170],
        ["Hazel", None, None, None, 95],
        ["Aspen", 2600, "70%", 4000, 300],
    ],
    columns=["Company", "Market Cap", "Equity Vol", "Total Debt", "CDS 5Y (bp)"],
)


@pytest.fixture(scope="module")
def book():
    return rbfsolve.fit_book(TABLE, changes=RATE, workers=1)


def quoted_by(firm):
    output = {"times": [1, 5], "log_asset": [0], "quantities": ["equity_value", "cds_spread"]}
    result = rbfsolve.solve(rbfsolve.Scenario.from_dataset(firm).updated({"output": output}))
    return result.equity_value.values[0, 0, 0], 1e4 * result.cds_spread.values[0, 1, 0]


def test_each_firm_gets_what_it_would_in_a_book_of_its_own_kind(book):
    both = "equity and spreads"
    assert book.fitted_to.values.tolist() == ["equity", both, "spreads", both]
    assert not book.status.any()
    for row, columns in ((0, [0, 1, 2, 3]), (2, [0, 4])):
        alone = rbfsolve.fit_book(TABLE.iloc[[row], columns], changes=RATE, workers=1)
        for name in ("default_probability", "credit_spread"):
            assert book[name].values[row] == pytest.approx(alone[name].values[0], abs=2e-6)
    assert book.default_probability.values[0, 0, 0, 0] == pytest.approx(0.053363, abs=1e-6)
    assert np.isnan(book.real_world_probability).values.tolist() == [False, False, True, False]


def test_a_low_spread_takes_a_barrier_and_a_high_one_a_payout(book):
    levers = book.fitted.sel(parameter=["default.barrier", "firm.payout"])
    barrier, no_payout = levers.sel(scenario="Aspen").values
    no_barrier, payout = levers.sel(scenario="Rowan").values
    assert 0.3 < barrier < 0.9
    assert 0 < payout < 0.05
    assert np.isnan([no_payout, no_barrier]).all()
    assert quoted_by(book.sel(scenario="Aspen")) == pytest.approx((2600, 300), rel=1e-4)
    assert quoted_by(book.sel(scenario="Rowan")) == pytest.approx((37400, 170), rel=1e-4)


def test_an_archive_runs_again_and_can_be_stressed(book, tmp_path):
    rbfsolve.save(book, tmp_path / "book.nc")
    grid = {"firm.assets": {"multiply": [1, 0.9]}}
    again = rbfsolve.fit_book(tmp_path / "book.nc", grid=grid, workers=1)
    assert again.fitted_to.values.tolist() == book.fitted_to.values.tolist()
    usual, stressed = again.default_probability.values.swapaxes(0, 1)
    assert usual == pytest.approx(book.default_probability.values, abs=2e-6)
    assert (stressed > usual).all()


def test_what_the_user_sets_is_kept():
    changes = RATE | {"default.barrier": 0.65}
    book = rbfsolve.fit_book(TABLE.iloc[[0, 3]], changes=changes, workers=1)
    assert not book.status.any()
    for name in ("Larch", "Aspen"):
        default = rbfsolve.Scenario.from_dataset(book.sel(scenario=name)).default
        assert (default.rule, default.barrier) == ("continuous", 0.65)


def test_spreads_that_no_believable_payout_explains_stand_alone():
    giant = pd.DataFrame([["Oak", 3000, "25%", 100, 20]], columns=TABLE.columns)
    with pytest.warns(rbfsolve.ScenarioWarning, match="spreads alone"):
        book = rbfsolve.fit_book(giant, changes=RATE, workers=1).squeeze()
    assert book.fitted_to.item() == "spreads"
    assert book.cds_spread.sel(time=5).item() == pytest.approx(20e-4, rel=1e-4)
    assert book.default_probability.sel(time=10) < 0.1
