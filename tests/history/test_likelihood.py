"""The likelihood against closed forms and plain loops, and fits against their own errors."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, special, stats

import rbfsolve
from rbfsolve import AccuracyWarning, Scenario, ScenarioError, ScenarioWarning, fit_history
from rbfsolve.history.observations import observe
from rbfsolve.history.prices.reader import read_prices
from rbfsolve.history.verdict import collapse

DAY, RATE = 1 / 252, 0.02
pytestmark = pytest.mark.filterwarnings("ignore:The prices cannot determine")


def model(*regimes, **sections):
    firm = {"firm": {"assets": 1, "debt": 1}, "market": {"rate": RATE}}
    return Scenario.from_dict(firm | {"regimes": regimes} | sections)


def series(log_prices, spacing="B"):
    return pd.Series(
        np.exp(log_prices), pd.date_range("2015-01-02", None, len(log_prices), spacing)
    )


def walk(count, volatility=0.25, seed=0, step=DAY):
    return np.cumsum(np.random.default_rng(seed).normal(0, volatility * step**0.5, count))


def switching_walk(count, seed, volatilities=(0.15, 0.45), rates=(2, 5), growth=0.05):
    rng, regime, moves = np.random.default_rng(seed), 0, []
    for _ in range(count):
        variance, left = 0.0, DAY
        while (stay := rng.exponential(1 / rates[regime])) < left:
            variance, left, regime = (
                variance + volatilities[regime] ** 2 * stay,
                left - stay,
                1 - regime,
            )
        variance += volatilities[regime] ** 2 * left
        moves.append(rng.normal(growth * DAY - variance / 2, variance**0.5))
    return np.cumsum(moves)


def call(assets, debt, volatility, due=1.0):
    width = volatility * due**0.5
    d1 = (np.log(assets / debt) + RATE * due) / width + width / 2
    return assets * special.ndtr(d1) - debt * np.exp(-RATE * due) * special.ndtr(d1 - width)


def barrier_call(assets, debt, volatility, due=1.0):
    mirror = (assets / debt) ** (1 - 2 * RATE / volatility**2)
    return call(assets, debt, volatility, due) - mirror * call(
        debt**2 / assets, debt, volatility, due
    )


@pytest.mark.parametrize(("rule", "equity"), [("maturity", call), ("continuous", barrier_call)])
@pytest.mark.parametrize(("volatility", "debt", "due"), [(0.25, 0.6, 1), (0.02, 0.95, 5)])
def test_duans_likelihood_with_a_debt_that_changes(rule, equity, volatility, debt, due):
    x = walk(200, volatility)
    debts = debt * np.linspace(1, 1.01, x.size)
    value = equity(np.exp(x), debts, volatility, due)
    elasticity = equity(np.exp(x + 1e-20j), debts, volatility, due).imag * 1e20 / value
    law = stats.norm((0.07 - volatility**2 / 2) * DAY, volatility * DAY**0.5)
    exact = law.logpdf(np.diff(x)).sum() - np.log(elasticity[1:]).sum()

    prices = series(np.log(value / 50))
    scenario = model({"volatility": volatility, "growth": 0.07}, default={"rule": rule})
    fit = fit_history(prices, scenario, [], debt=pd.Series(debts, prices.index), shares=50, due=due)
    assert fit.log_likelihood == pytest.approx(exact, abs=2e-3)
    np.testing.assert_allclose(fit.history.asset_value, np.exp(x), rtol=1e-6)
    assert fit.scenario.firm.debt == debts[-1]


def test_two_regimes_with_jumps_at_switches_against_a_plain_filter():
    sigma, jumps, rates = np.array([0.15, 0.45]), np.array([-0.02, 0.01]), np.array([3.0, 6.0])
    x, xi = switching_walk(150, 1), np.linspace(0, 1000, 4001)
    drift = 0.05 - sigma**2 / 2 - rates * jumps / (1 - jumps)
    psi = np.zeros((xi.size, 2, 2), complex)
    psi[:, [0, 1], [0, 1]] = 1j * np.outer(xi, drift) - np.outer(xi**2, sigma**2 / 2) - rates
    psi[:, [0, 1], [1, 0]] = rates / (1 - 1j * np.outer(xi, jumps))
    waves, chances, exact = linalg.expm(DAY * psi), [np.array([2 / 3, 1 / 3])], 0.0
    for move in np.diff(x):
        density = np.trapezoid(np.exp(-1j * xi * move)[:, None, None] * waves, xi, axis=0) / np.pi
        reached = chances[-1] @ density.real
        exact += np.log(reached.sum())
        chances.append(reached / reached.sum())

    switching = {"generator": [[-3, 3], [6, -6]], "jump_mean": jumps}
    scenario = model(*({"volatility": s, "growth": 0.05} for s in sigma), switching=switching)
    fit = fit_history(series(x), scenario, [], debt=0)
    assert fit.log_likelihood == pytest.approx(exact, abs=1e-5)
    np.testing.assert_allclose(fit.history.regime_probability, chances, atol=1e-6)
    assert fit.scenario.regimes[1].probability == pytest.approx(chances[-1][1], abs=1e-6)


def test_variance_gamma_against_its_bessel_density():
    sigma, theta, kappa = 0.3, -0.2, 0.001
    jumps = {"type": "vg", "sigma": sigma, "theta": theta, "kappa": kappa}
    x = walk(300, sigma)
    z = np.diff(x) - DAY * (RATE + np.log(1 - theta * kappa - sigma**2 * kappa / 2) / kappa)
    # Every return is blurred by a twelfth of a typical one.
    nodes, weights = np.polynomial.hermite_e.hermegauss(40)
    z = z[:, None] + nodes * np.median(np.abs(np.diff(x))) / stats.norm.ppf(0.75) / 12
    shape, root = DAY / kappa, np.sqrt(2 * sigma**2 / kappa + theta**2)
    density = np.exp(theta * z / sigma**2) * (np.abs(z) / root) ** (shape - 0.5)
    density *= special.kv(shape - 0.5, np.abs(z) * root / sigma**2)
    density *= 2 / (kappa**shape * np.sqrt(2 * np.pi) * sigma * special.gamma(shape))
    fit = fit_history(series(x), model({"jumps": jumps}), [], debt=0)
    blurred = density @ weights / weights.sum()
    assert fit.log_likelihood == pytest.approx(np.log(blurred).sum(), abs=1e-4)


@pytest.mark.parametrize(("spacing", "step"), [("B", DAY), ("W-FRI", 7 / 365.25), ("ME", 1 / 12)])
def test_a_random_walk_gives_the_textbook_estimates_and_errors(spacing, step):
    moves = np.diff(x := walk(400, step=step))
    volatility = moves.std() / step**0.5
    fit = fit_history(series(x, spacing), "merton", debt=0)
    growth = moves.mean() / step + volatility**2 / 2
    assert list(fit.parameters.values()) == pytest.approx([growth, volatility], abs=1e-5)
    errors = [volatility / np.sqrt(399 * step), volatility / np.sqrt(2 * 399)]
    assert list(fit.standard_errors.values()) == pytest.approx(errors, rel=0.15)


def test_the_fit_maximises_duans_likelihood_and_probabilities_follow():
    value = call(np.exp(walk(300)), 0.9, 0.25)

    def assets(volatility):
        return optimize.newton(lambda a: call(a, 0.9, volatility) - value, value + 0.9, tol=1e-13)

    def cost(volatility):
        x = np.log(assets(volatility))
        delta = special.ndtr((x - np.log(0.9) + RATE) / volatility + volatility / 2)
        law = stats.norm(np.diff(x).mean(), volatility * DAY**0.5)
        return np.log(delta * np.exp(x) / value)[1:].sum() - law.logpdf(np.diff(x)).sum()

    best = optimize.minimize_scalar(cost, (0.2, 0.3), tol=1e-9)
    fit = fit_history(series(np.log(value)), model({"volatility": 0.05}), debt=0.9)
    growth, volatility = fit.parameters.values()
    assert (volatility, fit.log_likelihood) == pytest.approx((best.x, -best.fun), abs=1e-4)
    y = np.log(assets(volatility) / 0.9)
    for name, drift in (("", growth), ("risk_neutral_", RATE)):
        exact = special.ndtr(-(y + drift) / volatility + volatility / 2)
        np.testing.assert_allclose(
            fit.history[f"{name}default_probability"][:, 0], exact, atol=1e-6
        )


def test_the_truth_lies_within_the_errors_about_as_often_as_it_should():
    scenario = model(
        {"volatility": 0.1}, {"volatility": 0.2}, switching={"generator": [[-1, 1], [1, -1]]}
    )
    scores = []
    for seed in range(10):
        fit = fit_history(series(switching_walk(2520, seed)), scenario, debt=0)
        errors = np.array(list(fit.parameters.values())) - [0.05, 0.15, 0.45, 2, 5]
        scores.append(errors / list(fit.standard_errors.values()))
        assert "beats every simpler model" in fit.message
    assert np.mean(np.abs(scores) < 2) >= 0.88
    assert 0.7 < np.std(scores) < 1.3


def test_a_simpler_model_is_named_and_the_result_repeats():
    prices, scenario = series(walk(600)), rbfsolve.example("socgen")
    free = ["regimes.calm.jumps.sigma", "regimes.turbulent.jumps.sigma", "regimes.*.growth"]
    first, second = (fit_history(prices, scenario, free, debt=0) for _ in range(2))
    assert "the best is one regime, no jumps" in first.message
    assert first.parameters == second.parameters
    assert first.history.identical(second.history)


def test_each_day_uses_only_the_prices_up_to_it():
    prices, scenario = series(switching_walk(400, 2)), rbfsolve.example("socgen")
    scenario = scenario.updated({"regimes.*.volatility": 0.1})
    whole, early = (fit_history(p, scenario, [], debt=2).history for p in (prices, prices[:250]))
    for name in ("regime_probability", "asset_value", "default_probability"):
        np.testing.assert_allclose(whole[name][:250], early[name], atol=1e-5)


def test_the_day_of_a_new_balance_sheet_is_no_jump_in_assets():
    prices = series(walk(500))
    debts = pd.Series([0.5, 1.0], prices.index[[0, 250]])
    fits = [fit_history(prices, "merton", debt=debt) for debt in (0.5, debts, 1.0)]
    low, changing, high = (fit.parameters["regimes.state1.volatility"] for fit in fits)
    assert high < changing < low


@pytest.mark.parametrize("tick", [0.002, 0.02])
@pytest.mark.filterwarnings("ignore:.*stale")
def test_no_regime_collapses_onto_rounded_prices(tick):
    prices = (series(switching_walk(1500, 3)) / tick).round() * tick
    scenario = model(
        {"volatility": 0.01}, {"volatility": 0.3}, switching={"generator": [[-9, 9], [9, -9]]}
    )
    fit = fit_history(prices, scenario, debt=0)
    assert fit.converged
    assert min(regime.volatility for regime in fit.scenario.regimes) > 0.1


def test_warnings_of_a_short_history_and_of_an_impossible_return():
    with pytest.warns(ScenarioWarning, match="too short to trust: 29 returns"):
        fit_history(series(walk(30)), "merton", debt=0)
    calm = model(
        {"volatility": 0.2}, {"volatility": 0.3}, switching={"generator": [[-1, 1], [1, -1]]}
    )
    with pytest.warns(AccuracyWarning, match="The return on 2015-03-13 is so unlikely"):
        fit_history(series(walk(100) - 0.55 * (np.arange(100) >= 50)), calm, [], debt=0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"shares": 0}, "number of shares"),
        ({"due": -1}, "until the debt is due"),
        ({"free": ["firm.assets"]}, "cannot be estimated from prices"),
        ({"free": ["regimes.*.volatilty"]}, "Did you mean 'volatility'"),
        ({"changes": {"firm.debt": 3}}, "follows from the prices"),
        ({"debt": 1e15, "free": []}, "No value of the assets"),
    ],
)
@pytest.mark.filterwarnings("ignore:The debt is typically")
def test_bad_input(arguments, message):
    with pytest.raises(ScenarioError, match=message):
        fit_history(series(walk(100)), "merton", **{"debt": 1} | arguments)


def test_a_debt_in_another_unit_is_doubted():
    with pytest.warns(ScenarioWarning, match="debt is typically .* times the equity"):
        fit_history(series(walk(100)), "merton", [], debt=5000)


def test_a_regime_that_lasts_less_than_a_step_is_no_regime():
    fleeting = model(
        {"volatility": 0.2}, {"volatility": 3}, switching={"generator": [[-5, 5], [900, -900]]}
    )
    data = observe(read_prices(series(walk(100)), debt=0), 1.0, np.zeros(100))
    assert "lasts less than one step" in collapse(fleeting, data)


def test_a_market_cap_is_not_multiplied_in_silence():
    table = series(walk(100)).rename("Market Cap").rename_axis("Date").reset_index()
    with pytest.warns(ScenarioWarning, match="value of all shares"):
        fit_history(table, "merton", [], debt=1, shares=20)


def crashing(fall, count=120):
    before = walk(count - 1, 0.4)
    return series(np.append(before, before[-1] + np.log(1 - fall)))


@pytest.mark.filterwarnings("ignore:.*looks like a split")
def test_a_crash_that_sinks_the_assets_fails_the_fit_and_the_advice_works():
    with pytest.warns((ScenarioWarning, AccuracyWarning)) as caught:
        fit = fit_history(crashing(0.8), "merton", debt=12)
    said = " ".join(str(warning.message) for warning in caught)
    assert not fit.converged
    assert "cannot be believed" in fit.message
    for words in ("-80% on 2015-06-18", "--end 2015-06-17", "% of the debt", "rule=continuous"):
        assert words in said
    assert fit_history(crashing(0.8), "merton", debt=12, end="2015-06-17").converged
    with pytest.warns(ScenarioWarning, match="One return rules"):
        fit = fit_history(crashing(0.8), "merton", debt=12, changes={"default.rule": "continuous"})
    assert fit.converged


@pytest.mark.parametrize(
    ("prices", "debt", "words"),
    [(crashing(0.58), 0, "One return rules"), (series(walk(300, 1.8)), 20, "assets at only")],
)
def test_a_ruling_return_or_sunken_assets_alone_only_warn(prices, debt, words):
    with pytest.warns(ScenarioWarning, match=words):
        assert fit_history(prices, "merton", debt=debt).converged


@pytest.mark.filterwarnings("error:One return rules", "error:The fit puts")
@pytest.mark.parametrize(("debt", "due"), [(1, 1), (30, 1), (5, 20)])
def test_a_bad_day_or_a_large_debt_raises_no_alarm(debt, due):
    assert fit_history(crashing(0.2), "merton", debt=debt, due=due).converged
