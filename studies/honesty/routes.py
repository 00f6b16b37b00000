"""The ways in which a user reaches the solver. Each gives one firm's scenario and its result."""

import pandas as pd

import rbfsolve

# A fit takes dozens of solves, which is too long for models with fronts.
_SMOOTH_VOLATILITY = 0.08


def solve(scenario):
    return scenario, rbfsolve.solve(rbfsolve.Scenario.from_dict(scenario))


def sweep(scenario):
    """In a batch with another model, and read from a solution that another firm shares."""
    debt = scenario["firm"]["debt"]
    grid = {"firm.volatility_scale": [1.05, 1.0], "firm.debt": [0.8 * debt, debt]}
    result = rbfsolve.sweep(rbfsolve.Scenario.from_dict(scenario), grid, workers=0)
    return scenario, _one(result.isel(firm_volatility_scale=1, firm_debt=1))


def book(scenario):
    """The second of two firms, whose assets are fitted to their equity."""
    firms = pd.DataFrame({"name": ["a", "b"], "equity_value": [70.0, 35.0], "firm.debt": 100.0})
    # Some chains have no long-run shares to stand in for today's.
    today = {"regimes.*.probability": 1 / len(scenario["regimes"])}
    model = rbfsolve.Scenario.from_dict(scenario).updated(today)
    result = rbfsolve.fit_book(firms, model, "firm.assets", workers=0).sel(scenario="b")
    assets = rbfsolve.Scenario.from_dataset(result).firm.assets
    return scenario | {"firm": scenario["firm"] | {"assets": assets}}, _one(result)


ROUTES = {route.__name__: route for route in (solve, sweep, book)}


def route_for(scenario, seed):
    """A quarter of the models go through a sweep, and of another quarter the smooth ones a book."""
    smooth = all(regime["volatility"] >= _SMOOTH_VOLATILITY for regime in scenario["regimes"])
    return {0: sweep, 2: book if smooth else solve}.get(seed % 4, solve)


def _one(result):
    return result.transpose("regime", "time", "log_asset", ...).assign_attrs(
        converged=int(result.status == 0)
    )
