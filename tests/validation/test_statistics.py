import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, ndtr, ndtri
from sklearn import metrics
from statsmodels.stats.proportion import proportion_confint

from rbfsolve import ScenarioError
from rbfsolve.validation import statistics
from rbfsolve.validation.logistic import fit_coefficients


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_scores_agree_with_scikit_learn(fitted):
    seen = fitted.defaulted.values
    for name in fitted.predictor.values:
        own = fitted.sel(predictor=name)
        p = own.probability.values
        assert own.auc == pytest.approx(metrics.roc_auc_score(seen, p))
        assert own.brier_score == pytest.approx(metrics.brier_score_loss(seen, p))
        loss = metrics.log_loss(seen, p.clip(1e-12), normalize=False)
        assert own.log_likelihood == pytest.approx(-loss)
        # The accuracy ratio by its own definition: the CAP curve's area over a perfect one's.
        area = np.trapezoid(own.captured, own.share) - 0.5
        assert own.accuracy_ratio == pytest.approx(area / (1 - seen.mean()) * 2, abs=1e-3)
        for dim in ("rating", "year"):
            assert own[f"defaults_by_{dim}"].sum() == seen.sum() == fitted.defaults
            assert own[f"expected_defaults_by_{dim}"].sum() == pytest.approx(p.sum())


def test_the_error_of_the_auc_is_that_of_resampling_firms(rng):
    risk = rng.normal(size=(400, 1))
    p = expit(risk + 0.1 * rng.normal(size=(400, 6))).round(2)  # with ties
    seen = np.broadcast_to(rng.random((400, 1)) < expit(risk - 1.5), p.shape)
    firms = np.arange(400).repeat(6)
    draws = rng.integers(400, size=(300, 400))
    spread = np.std([metrics.roc_auc_score(seen[d].ravel(), p[d].ravel()) for d in draws])
    influences = statistics.auc(p.ravel(), seen.ravel(), firms)[1]
    assert statistics.standard_error(influences) == pytest.approx(spread, rel=0.1)
    by_row = statistics.auc(p.ravel(), seen.ravel(), np.arange(p.size))[1]
    assert statistics.standard_error(by_row) < spread / 2


def level_tests(p, defaults, years=None, correlation=0.0, repeats=1):
    rows = np.arange(p.size).repeat(repeats)
    years = np.zeros(p.size, int) if years is None else years
    tests = statistics.LevelTests(p[rows], rows < defaults, rows, years[rows], correlation)
    return tests.by(0 * rows, 1)


def test_jeffreys_agrees_with_statsmodels():
    low, high = proportion_confint(7, 500, alpha=0.1, method="jeffreys")
    assert level_tests(np.full(500, low), 7).jeffreys == pytest.approx(0.05)
    assert level_tests(np.full(500, high), 7).jeffreys == pytest.approx(0.95)


@pytest.mark.parametrize("seen", [0, 4, 12])
def test_without_correlation_the_test_is_binomial(seen):
    law = stats.binom(600, 0.01)
    found = level_tests(np.full(600, 0.01), seen, np.arange(600) % 3).correlated
    assert found == pytest.approx(law.sf(seen) + law.pmf(seen) / 2)


def test_the_correlated_test_agrees_with_a_simulation(rng):
    p, years = rng.lognormal(-4.5, 1, 400).clip(max=0.3), np.arange(400) % 2
    shocks = rng.normal(size=(20_000, 2))[:, years]
    chances = ndtr((ndtri(p) + 0.2**0.5 * shocks) / 0.8**0.5)
    counts = (rng.random(chances.shape) < chances).sum(axis=1)
    for seen in (2, 10, 25):
        wanted = np.mean(counts > seen) + np.mean(counts == seen) / 2
        assert level_tests(p, seen, years, 0.2).correlated == pytest.approx(wanted, abs=0.008)


def test_a_large_year_follows_vasicek():
    rate = ndtr((ndtri(0.02) + 0.12**0.5 * ndtri(0.99)) / 0.88**0.5)
    found = level_tests(np.full(50_000, 0.02), round(50_000 * rate), correlation=0.12)
    assert found.correlated == pytest.approx(0.01, rel=0.03)


def test_monthly_rows_are_no_more_evidence_than_yearly_ones():
    once, monthly = (level_tests(np.full(300, 0.01), 6, None, 0.05, n) for n in (1, 12))
    assert monthly.defaults == 12 * once.defaults
    np.testing.assert_allclose(monthly[3:], once[3:])


def test_the_mapping_agrees_with_statsmodels_and_keeps_its_signs(rng):
    distance, log_leverage = rng.normal(3, 2, 4000), rng.normal(size=4000)
    for slope in (0.5, -0.5):
        seen = rng.random(4000) < expit(-2 - 0.5 * distance + slope * log_leverage)
        found = fit_coefficients(distance, np.exp(log_leverage), seen)
        inputs = np.column_stack([distance, log_leverage][: 1 + (slope > 0)])
        wanted = [*sm.Logit(seen, sm.add_constant(inputs)).fit(disp=0).params, 0][:3]
        names = ("intercept", "per_distance", "per_log_leverage")
        assert [found[name] for name in names] == pytest.approx(wanted)


def test_defaults_that_can_be_told_without_error_are_refused(rng):
    distance = rng.normal(3, 2, 500)
    with pytest.raises(ScenarioError, match="without a single error"):
        fit_coefficients(distance, rng.lognormal(size=500), distance < 0)
