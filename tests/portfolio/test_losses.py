import numpy as np
import pytest
import xarray as xr
from scipy import integrate, linalg, stats

import rbfsolve
from rbfsolve import ScenarioError, ScenarioWarning, overall
from rbfsolve.portfolio.losses.paths import regime_paths
from studies import loan_books
from studies.honesty import losses as honesty
from tests.portfolio.conftest import LOANS, loans

ROUGH = {"numerics.tolerance": 1e-3}


def losses(*arguments, workers=0, **options):
    return rbfsolve.losses(*arguments, workers=workers, **options)


@pytest.fixture(scope="module")
def pool():
    return losses(*loan_books.pool())


def test_the_pool(pool):
    np.testing.assert_allclose(pool.expected_loss, [0.72388, 2.63952], rtol=1e-4)
    np.testing.assert_allclose(pool.expected_shortfall, loan_books.POOL_SHORTFALL, rtol=0.005)
    missed = abs(pool.expected_shortfall - loan_books.POOL_SHORTFALL)
    assert (missed <= pool.expected_shortfall_error).all()
    assert (abs(pool.value_at_risk - loan_books.POOL_AT_RISK) <= pool.value_at_risk_error).all()
    assert (pool.value_at_risk_error <= 1).all()
    np.testing.assert_allclose(pool.contribution[7], pool.expected_shortfall / 100)


def test_overall_mixes_the_distributions(pool):
    over = pool.exceedance.values.T @ [0.7, 0.3]
    mixed = overall(pool, {"calm": 0.7, "crisis": 0.3})
    assert mixed.value_at_risk.values.tolist() == [np.argmax(over <= t) for t in (0.01, 0.001)]
    assert mixed.unexpected_loss[0] == pytest.approx(mixed.value_at_risk[0] - mixed.expected_loss)
    np.testing.assert_allclose(mixed.contribution.sum("obligor"), mixed.expected_shortfall)
    alone = overall(pool, "crisis").expected_shortfall
    np.testing.assert_allclose(alone, pool.expected_shortfall.sel(regime="crisis"))


def test_the_gaussian_copula_beside_it(pool):
    factor = np.linspace(-8, 8, 801)
    chance = stats.norm.cdf((stats.norm.ppf(0.0072388) - 0.2**0.5 * factor) / 0.8**0.5)
    counts = np.arange(101)
    masses = stats.binom.pmf(counts[:, None], 100, chance) @ stats.norm.pdf(factor) * 0.02
    wanted = min(x + masses @ np.maximum(counts - x, 0) / 0.01 for x in counts)
    assert pool.gaussian_expected_shortfall[0, 0] == pytest.approx(wanted, rel=0.005)


@pytest.mark.parametrize("count", loan_books.GAUSSIAN)
def test_the_gaussian_books(count):
    result = losses(loan_books.gaussian_book(count), loan_books.brownian(), levels=0.999)
    for name, wanted in zip(
        ("value_at_risk", "expected_shortfall"), loan_books.GAUSSIAN[count], strict=True
    ):
        assert abs(result[name] - wanted) <= result[f"{name}_error"] < 0.005 * wanted


def test_a_large_pool_tends_to_vasicek():
    def limit(level):
        return stats.norm.cdf((stats.norm.ppf(0.01) + 0.2**0.5 * stats.norm.ppf(level)) / 0.8**0.5)

    result = losses(loans(Exposure=[1 / 20_000] * 20_000, PD=0.01, LGD=1.0), loan_books.brownian())
    assert result.value_at_risk[0, 1] == pytest.approx(limit(0.999), rel=0.003)
    shortfall = 1000 * integrate.quad(limit, 0.999, 1)[0]
    assert result.expected_shortfall[0, 1] == pytest.approx(shortfall, rel=0.003)


def test_basels_published_risk_weights(brownian):
    table = loans(Exposure=100.0, PD=[0.001, 0.01, 0.05], LGD=0.45, Maturity=2.5)
    weights = 12.5 * losses(table, brownian, changes=ROUGH).irb_capital
    # To a unit of the last digit: Basel's table prints 149.86 where its formula gives 149.854.
    np.testing.assert_allclose(weights, [29.65, 92.32, 149.86], atol=0.01, rtol=0)


# Between them: every jump family, one to three regimes, sectors, and very large names.
@pytest.mark.parametrize("seed", [1, 2, 3, 5])
def test_random_books_agree_with_a_plain_simulation(seed):
    case = honesty.random_case(seed, most=24)
    result = honesty.losses(case, changes={"numerics.tolerance": 1e-4})
    assert honesty.against_simulation(case, result, 100_000, seed).max() <= 1


def test_the_value_at_risk_admits_its_blur_beside_one_huge_name():
    sizes = np.random.default_rng(0).lognormal(2, 1, 12)
    table = loans(Exposure=[*sizes, 5000.5], PD=[0.01] * 12 + [0.002], LGD=1.0)
    levels = [0.9, 0.92, 0.94, 0.96, 0.98, 0.99, 0.999]
    result = losses(table, loan_books.brownian(0), levels=levels)
    defaults = np.arange(2**13)[:, None] >> np.arange(13) & 1
    chances = np.where(defaults, table.PD, 1 - table.PD).prod(axis=1)
    exact = np.quantile(defaults @ table.Exposure, levels, weights=chances, method="inverted_cdf")
    assert (abs(result.value_at_risk[0] - exact) <= result.value_at_risk_error[0]).all()


def test_the_simulation_catches_a_wrong_correlation():
    case = honesty.random_case(2, most=24)
    wrong = {"portfolio.correlation": 0.5, "portfolio.sector_correlation": 0.5}
    result = honesty.losses(case, changes=wrong)
    assert honesty.against_simulation(case, result, 100_000, 2).max() > 1


@pytest.mark.parametrize("speed", [0.1, 3, 40])
def test_paths_spend_the_right_time_in_each_regime(speed):
    rates = speed * np.array([[-1, 0.7, 0.3], [2, -2.2, 0.2], [0, 0, 0]])
    paths = regime_paths(rates, 0, 1.0, 8192, np.random.default_rng(0))
    times = linalg.expm(np.block([[rates, np.eye(3)], [np.zeros((3, 6))]]))[0, 3:]
    np.testing.assert_allclose(paths.weights @ paths.times, times, rtol=0.03)
    switches = np.tensordot(paths.weights, paths.switches, 1)
    np.testing.assert_allclose(switches, times[:, None] * rates.clip(0), rtol=0.05, atol=1e-30)


def test_errors_shrink_with_the_tolerance(pool):
    rough = losses(*loan_books.pool(), changes=ROUGH)
    assert (rough.expected_shortfall_error > 2 * pool.expected_shortfall_error).all()


@pytest.mark.usefixtures("forked_workers")
def test_workers_change_no_digit_but_the_seed_does():
    alone, shared, other = (
        losses(*loan_books.pool(), changes=ROUGH, **options)
        for options in ({}, {"workers": 2}, {"seed": 1})
    )
    xr.testing.assert_equal(alone, shared)
    assert (alone.expected_shortfall != other.expected_shortfall).all()


def test_an_obligors_facilities_fail_together_and_a_default_is_certain(brownian):
    table = loans(Obligor=["Ash", "ash", "Elm"], Exposure=[60, 140, 30], PD=[0.02, 0.02, 1])
    result = overall(losses(table, brownian, levels=[0.9, 0.99]))
    assert result.expected_loss == pytest.approx(17, rel=1e-5)
    assert result.value_at_risk.values.tolist() == [15, 115]
    np.testing.assert_allclose(result.contribution, [[20, 100], [15, 15]], rtol=0.005)


def test_a_stress_is_a_book_with_the_stressed_probabilities():
    economy, table = loan_books.brownian(), loan_books.gaussian_book(200)
    grid = {"firm.assets": {"multiply": [1, 0.9]}, "lgd": [0.5, 1]}
    found = overall(losses(table, economy, grid=grid, changes=ROUGH)).expected_shortfall
    worse = table.assign(PD=stats.norm.cdf(stats.norm.ppf(table.PD) - np.log(0.9) / 0.2))
    wanted = losses(worse, economy, changes=ROUGH).expected_shortfall[0]
    np.testing.assert_allclose(found[1], [wanted / 2, wanted], rtol=1e-3)
    assert (found[1] > 1.5 * found[0]).all()


def test_dates_without_todays_cost_only_basels_maturity(brownian):
    with pytest.warns(ScenarioWarning, match="IRB capital takes 2.5 years"):
        result = losses(loans(PD=0.01, LGD=0.45, Maturity="2031-06-30"), brownian, changes=ROUGH)
    assert 1.25 * result.irb_capital == pytest.approx(92.32, abs=0.005)


def test_no_correlation_is_explained(brownian):
    with pytest.warns(ScenarioWarning, match="share nothing but the regime"):
        result = losses(loans(PD=[0.02] * 100), brownian.updated({"portfolio": None}))
    wanted = stats.binom.sf(np.arange(8), 100, 0.02)
    np.testing.assert_allclose(result.exceedance[0, :8], wanted, rtol=1e-3)


@pytest.mark.parametrize(
    "options", [{"levels": [99.9]}, {"levels": []}, {"horizon": 0}, {"seed": -1}, {"seed": 0.5}]
)
def test_refusals(brownian, options):
    with pytest.raises(ScenarioError, match=next(iter(options))):
        losses(loans(), brownian, **options)


def test_files_and_the_picture(tmp_path):
    result = losses(LOANS, changes={"numerics.tolerance": 1e-4})
    for suffix in ("nc", "csv", "xlsx"):
        rbfsolve.save(result, tmp_path / f"l.{suffix}")
    mixed = overall(rbfsolve.load_result(tmp_path / "l.nc"))
    xr.testing.assert_equal(mixed, overall(result))
    shortfall = float(mixed.expected_shortfall[-1])
    marks = [line.get_xdata()[0] for line in rbfsolve.plot(result).axes[0].lines]
    assert shortfall in marks
    assert (mixed.contribution <= 0.4501 * mixed.exposure).all()


def test_a_book_with_nothing_left_to_lose_has_a_picture(brownian):
    result = losses(loans(PD=None, Rating=["D", "D"]), brownian)
    assert {line.get_xdata()[0] for line in rbfsolve.plot(result).axes[0].lines} == {1000}


@pytest.mark.parametrize("dropped", ["loss", "threshold", "level", "obligor"])
def test_a_selection_that_drops_too_much_is_explained(pool, dropped):
    with pytest.raises(ScenarioError, match=dropped):
        rbfsolve.summary(pool.isel({dropped: 0}, drop=True))
