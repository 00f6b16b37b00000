import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, ndtr

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning
from rbfsolve.books.mapping import shipped_mapping
from rbfsolve.books.merton import fit_merton

FIRMS = pd.DataFrame(
    {
        "Firm": ["Giant", "Usual", "Brink", "Debtless"],
        "Market Cap": [1000, 100, 10, 50],
        "Equity Vol": [0.25, 0.3, 1.2, 0.4],
        "Debt": [30, 40, 200, 0],
    }
)


@pytest.fixture(scope="module")
def book():
    return rbfsolve.fit_book(FIRMS)


@pytest.fixture
def own(tmp_path):
    """A mapping that gives every firm 3%."""
    flat = {"intercept": np.log(3 / 97).item(), "per_distance": 0.0, "per_log_leverage": 0.0}
    (file := tmp_path / "own.toml").write_text(shipped_mapping().model_copy(update=flat).toml())
    return file


def test_the_closed_form_inverts_black_and_scholes():
    rng = np.random.default_rng(0)
    assets, sigma, due = rng.lognormal(0.5, 0.5, 500), rng.uniform(0.15, 1.5, 500), 2.0
    d = (np.log(assets) + (0.03 - sigma**2 / 2) * due) / (sigma * due**0.5)
    held = assets * ndtr(d + sigma * due**0.5)
    equity = held - np.exp(-0.03 * due) * ndtr(d)
    found = fit_merton(1 / equity, sigma * held / equity, np.full(500, 0.03), due)
    np.testing.assert_allclose(found, [d, sigma], rtol=1e-8, atol=1e-9)


def test_it_never_falls_as_debt_or_volatility_rises():
    leverage, volatility = np.meshgrid(
        [0, *np.geomspace(1e-8, 1e11, 150)], np.geomspace(0.01, 9, 60)
    )
    distance = fit_merton(leverage, volatility, 0 * leverage, 1.0)[0]
    p = shipped_mapping().probability(distance, leverage)
    assert 0 < p.min() < p.max() < 1
    assert min(np.diff(p, axis=0).min(), np.diff(p, axis=1).min()) >= 0


def test_ordinary_firms_get_what_a_lender_would_expect(book):
    p, mapping = book.real_world_probability.values, shipped_mapping()
    assert 0 < p[3] < p[0] < 1e-4
    assert 0.002 < p[1] < 0.004
    assert 0.05 < p[2] < 0.25
    assert book.implied_rating.values.tolist() == ["AAA", "BBB", "CCC", "AAA"]
    distance = book.distance_to_default.sel(time=1).values.ravel()[:3]
    logs = np.log(FIRMS.Debt[:3] / FIRMS["Market Cap"][:3])
    odds = mapping.intercept + mapping.per_distance * distance + mapping.per_log_leverage * logs
    assert p[:3] == pytest.approx(expit(odds), rel=1e-5)
    assert "Lombardo" in book.attrs["mapping_json"]


def test_it_comes_first_and_is_labelled(book, tmp_path):
    names = ["status", "real_world_probability", "implied_rating"]
    assert (
        list(rbfsolve.summary(book))[:3]
        == list(rbfsolve.summary(book.isel(scenario=1)))[:3]
        == names
    )
    rbfsolve.save(book, tmp_path / "book.xlsx")
    sheet = pd.read_excel(tmp_path / "book.xlsx")
    assert sheet["Real-world 1-year default probability"][1] == pytest.approx(
        book.real_world_probability[1]
    )
    neutral = book.default_probability.sel(time=1).values.ravel()
    assert sheet["Risk-neutral 1-year default probability"].values == pytest.approx(neutral)


def test_a_firm_outside_the_range_is_flagged_and_a_failed_one_is_blank(own):
    own.write_text(own.read_text().replace("83486.0", "20"))
    firms = FIRMS.assign(**{"Equity Vol": [0.06, 0.9, None, 0.4], "Debt": [30, 3000, 200, 0]})
    with pytest.warns(ScenarioWarning, match="1 of 4 firms") as caught:
        book = rbfsolve.fit_book(firms, mapping=own)
    assert ["outside the mapping's" in text for text in book.message.values] == [1, 1, 0, 0]
    assert "extrapolated" in str(caught[1].message)
    assert "2 firms are outside its range on the safe side" in book.attrs["real_world"]
    assert book.status.values.tolist() == [0, 0, 2, 0]
    assert np.isnan(book.real_world_probability[2])
    assert book.implied_rating[2] == ""


@pytest.mark.parametrize(
    "options",
    [
        {"grid": {"firm.debt": [100, 200]}},
        {"changes": {"regimes.*.growth": 0.1, "firm.payout": 0.02, "firm.recovery": 0.4}},
        {"scenario": "merton", "changes": {"market.rate": 0, "output.log_asset": [0]}},
    ],
)
def test_what_is_no_other_model_leaves_it_as_it_is(book, options):
    found = rbfsolve.fit_book(FIRMS[:3], **options).real_world_probability
    assert found.dims == ("scenario",)
    assert found.values == pytest.approx(book.real_world_probability.values[:3])


@pytest.mark.parametrize(
    ("options", "why"),
    [
        ({"due": 5}, "due in 1 year"),
        ({"changes": {"default.rule": "continuous"}}, "Merton's model"),
        ({"scenario": "socgen"}, "Merton's model"),
    ],
)
def test_no_mapping_serves_another_model(options, why, own):
    book = rbfsolve.fit_book(FIRMS[1:2], **options)
    assert "real_world_probability" not in book
    assert why in book.attrs["real_world"]
    with pytest.raises(ScenarioError, match=why):
        rbfsolve.fit_book(FIRMS[1:2], mapping=own, **options)


def test_firms_with_their_own_due_or_without_equity_are_blank(book):
    timed = rbfsolve.fit_book(FIRMS[:2].assign(Maturity=[5, 1]))
    assert timed.real_world_probability.isnull().values.tolist() == [True, False]
    assert "blank for 1 firm" in timed.attrs["real_world"]
    mixed = FIRMS[:2].assign(**{"Market Cap": [None, 100], "Equity Vol": [None, 0.3]})
    with warnings.catch_warnings(action="ignore"):
        found = rbfsolve.fit_book(mixed.assign(**{"CDS 5Y (bp)": 20})).real_world_probability.values
    assert np.isnan(found[0])
    assert found[1] == pytest.approx(book.real_world_probability[1])


def test_an_archive_keeps_its_mapping_and_its_ratings(own, tmp_path):
    ratings = {"portfolio.ratings": {"sound": 0.001, "weak": 0.04}}
    rbfsolve.fit_book(FIRMS, mapping=own, changes=ratings, out=tmp_path / "book.nc").close()
    own.unlink()
    again = rbfsolve.fit_book(tmp_path / "book.nc")
    assert again.real_world_probability.values == pytest.approx(0.03)
    assert set(again.implied_rating.values) == {"weak"}
    with pytest.warns(ScenarioWarning, match="no longer used"):
        rbfsolve.fit_book(FIRMS[1:2].pipe(rbfsolve.fit_book, mapping=again), "socgen")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("per_distance = 0.0", "per_distance = 0.1", "'per_distance'"),
        ("per_distance = 0.0", "per_distance = nan", "'per_distance'"),
        ("intercept =", "# ", "'intercept': field required"),
        ("due =", "due", "not valid TOML"),
    ],
)
def test_a_damaged_mapping_is_refused(own, old, new, words):
    own.write_text(own.read_text().replace(old, new))
    with pytest.raises(ScenarioError, match=words):
        rbfsolve.fit_book(FIRMS, mapping=own)
