"""python -m studies.honesty.losses [--count N] [--first-seed N] [--years N]

Random books against a plain simulation of every firm's assets, which shares no code with `losses`.
The simulation is too noisy to judge small errors, so a much finer run judges those.
"""

import argparse
import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

import rbfsolve

LEVELS = (0.95, 0.995)
_DEVIATIONS = 4.5  # of the simulation, which some ten thousand comparisons seldom exceed
_FINE = 1e-8
_AT_ONCE = 20_000


class Case(NamedTuple):
    economy: dict
    loans: pd.DataFrame
    distances: np.ndarray
    horizon: float


def random_case(seed, most=60):
    """Obligors are drawn by their distance to the debt, and `losses` is told only their PDs."""
    rng = np.random.default_rng([27, seed])
    count, common = rng.choice([1, 2, 2, 3]), rng.choice([0, *rng.uniform(0.02, 0.4, 4)])
    economy = {
        "firm": {"assets": 1, "debt": 1},
        "regimes": [_regime(rng, (seed + index) % 5) for index in range(count)],
        "portfolio": {"correlation": common, "sector_correlation": common + rng.choice([0, 0.2])},
    }
    if count > 1:
        rates, means = rng.uniform([[[0.1]], [[-0.15]]], [[[1.5]], [[0.05]]], (2, count, count))
        np.fill_diagonal(means, 0)
        generator = rates - np.diag(rates.sum(axis=1))
        economy["switching"] = {"generator": generator.tolist(), "jump_mean": means.tolist()}
    distances = np.sort(rng.uniform(0.3, 0.9, rng.integers(most // 6, most)))
    output = {"times": [1], "log_asset": distances.tolist(), "quantities": ["default_probability"]}
    asked = economy | {"output": output, "numerics": {"tolerance": 1e-8}}
    solved = rbfsolve.solve(rbfsolve.Scenario.from_dict(asked))
    sizes = rng.lognormal(2, 1, distances.size)
    sizes[rng.integers(0, sizes.size, rng.integers(3))] *= 15
    loans = pd.DataFrame(
        {
            "Exposure": np.ceil(sizes) if rng.random() < 0.4 else sizes,
            "PD": rbfsolve.overall(solved).default_probability.values.ravel(),
            "LGD": 1.0,
            "Sector": rng.choice(list("abc"), sizes.size),
        }
    )
    return Case(economy, loans, distances, float(rng.choice([0.5, 1, 1, 3])))


def _regime(rng, family):
    even = rng.uniform
    sizes = {"mean_up": even(0.02, 0.1), "mean_down": even(0.05, 0.25)}
    jumps = [
        {"type": "kou", "intensity": even(0.1, 3), "p_up": even(0, 0.6), **sizes},
        {"type": "vg", "sigma": even(0.1, 0.25), "theta": even(-0.2, 0), "kappa": even(0.05, 0.5)},
        {
            "type": "merton",
            "intensity": even(0.1, 2),
            "mean": even(-0.2, 0),
            "std": even(0.03, 0.2),
        },
        {"type": "cgmy", "C": even(0.1, 0.8), "G": even(4, 10), "M": even(8, 20), "Y": 0.5},
        None,
    ][family]
    regime = {
        "volatility": even(0.05 if jumps else 0.18, 0.3),
        "mean_log_return": even(-0.03, 0.08),
    }
    return regime | ({"jumps": jumps} if jumps else {})


def _shock(rng, regime, time):
    """A regime's shock over each of these times, with a mean of 0."""
    time, j = np.maximum(time, 1e-12), regime.get("jumps", {})
    shock = regime["volatility"] * np.sqrt(time) * rng.normal(size=time.shape)
    match j.get("type"):
        case "kou":
            for share, mean in ((j["p_up"], j["mean_up"]), (1 - j["p_up"], -j["mean_down"])):
                expected = share * j["intensity"] * time
                shock += mean * (rng.gamma(rng.poisson(expected)) - expected)
        case "merton":
            count = rng.poisson(expected := j["intensity"] * time)
            shock += rng.normal(j["mean"] * (count - expected), j["std"] * np.sqrt(count))
        case "vg":
            clock = rng.gamma(time / j["kappa"], j["kappa"])
            shock += rng.normal(j["theta"] * (clock - time), j["sigma"] * np.sqrt(clock))
        case "cgmy":  # With Y = ½, each side is an inverse Gaussian.
            for sign, decay in ((1, j["M"]), (-1, j["G"])):
                mean = j["C"] * time * np.sqrt(np.pi / decay)
                shock += sign * (rng.wald(mean, 2 * decay * mean**2) - mean)
    return shock


def simulated_defaults(case, start, years, rng):
    """(year, obligor): whether its assets end below its debt."""
    regimes, shares = case.economy["regimes"], case.economy["portfolio"]
    switching = case.economy.get("switching", {"generator": [[-1e-300]], "jump_mean": [[0]]})
    rates, means = np.array(switching["generator"]), np.array(switching["jump_mean"])
    common, within = shares["correlation"], shares["sector_correlation"]
    sectors, firms = pd.factorize(case.loans["Sector"])[0], np.arange(len(case.loans))
    parts = (common, 0 * firms), (within - common, sectors), (1 - within, firms)
    assets = np.tile(case.distances, (years, 1))
    rows, state, left = np.arange(years), np.full(years, start), np.full(years, case.horizon)
    while rows.size:
        stay = np.minimum(rng.exponential(-1 / rates[state, state]), left)
        chances = np.maximum(rates, 0).cumsum(axis=1)[state]
        entered = (chances > rng.random((rows.size, 1)) * chances[:, -1:]).argmax(axis=1)
        going = stay < left
        for index, regime in enumerate(regimes):
            own = state == index
            moved = regime["mean_log_return"] * stay[own, None]
            for share, owner in (part for part in parts if part[0]):
                time = np.tile(share * stay[own, None], owner.max() + 1)
                jump = (means[index, entered] * going)[own, None] * rng.gamma(
                    share, size=time.shape
                )
                moved = moved + (_shock(rng, regime, time) + jump)[:, owner]
            assets[rows[own]] += moved
        rows, state, left = rows[going], entered[going], (left - stay)[going]
    return assets < 0


def losses(case, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rbfsolve.AccuracyWarning)  # The errors are judged here.
        economy = rbfsolve.Scenario.from_dict(case.economy)
        return rbfsolve.losses(
            case.loans,
            economy,
            horizon=case.horizon,
            levels=LEVELS,
            unit="fraction",
            workers=0,
            **options,
        )


def against_simulation(case, result, years, seed):
    """For each figure, its largest gap over what the two errors allow."""
    rng, sizes, gaps = np.random.default_rng(seed), case.loans["Exposure"].to_numpy(), []
    runs = [
        np.vstack([simulated_defaults(case, j, _AT_ONCE, rng) for _ in range(years // _AT_ONCE)])
        for j in range(result.sizes["regime"])
    ]
    # Year by year, today's regime is drawn too.
    generator = case.economy.get("switching", {}).get("generator", [[0]])
    weights = linalg.expm(1e3 * np.array(generator))[0]
    drawn = rng.choice(len(runs), len(runs[0]), p=weights)
    mixture = np.array(runs)[drawn, np.arange(drawn.size)]
    pairs = [(result.isel(regime=j), run) for j, run in enumerate(runs)]
    for ours, defaults in [*pairs, (rbfsolve.overall(result), mixture)]:
        gaps += [_gaps(ours.isel(level=k), defaults, sizes) for k in range(len(LEVELS))]
    return pd.DataFrame(gaps).max()


def _gaps(ours, defaults, sizes):
    loss, tail = defaults @ sizes, 1 - float(ours.level)
    noise = _DEVIATIONS / np.sqrt(loss.size)
    at_risk = np.quantile(loss, 1 - tail, method="inverted_cdf")
    excess = np.maximum(loss - at_risk, 0) / tail
    above, at = loss > at_risk + 1e-9, np.abs(loss - at_risk) <= 1e-9
    worst = (above + at * (tail - above.mean()) / at.mean()) / tail
    parts = worst @ defaults * sizes / loss.size
    # An obligor's count of defaults in the tail is about Poisson, and may be 0.
    scatter = noise * np.sqrt(sizes * (parts + 4 * sizes / (tail * loss.size)) / tail)
    shift = noise * np.sqrt(tail)
    low, high = np.quantile(loss, [1 - tail - shift, 1 - tail + shift], method="inverted_cdf")

    def gap(name, wanted, allowed):
        return float(abs(ours[name] - wanted) / (ours[f"{name}_error"] + allowed + 1e-9))

    return {
        "expected_loss": gap("expected_loss", loss.mean(), noise * loss.std()),
        "value_at_risk": gap("value_at_risk", (low + high) / 2, (high - low) / 2),
        "expected_shortfall": gap(
            "expected_shortfall", at_risk + excess.mean(), noise * excess.std()
        ),
        "contribution": np.max(
            np.abs(ours.contribution.values - parts)
            / (scatter + float(ours.expected_shortfall_error))
        ),
    }


def against_finer(case, result):
    """For each figure, its largest change over its stated errors."""
    fine = losses(case, seed=1, changes={"numerics.tolerance": _FINE})
    return pd.Series(
        {
            f"{name}, finer": float(
                (abs(result - fine)[name] / ((result + fine)[f"{name}_error"] + 1e-9)).max()
            )
            for name in ("value_at_risk", "expected_shortfall")
        }
    )


def main(arguments=None):
    """Returns the exit status, which is 1 if some gap is beyond the errors."""
    parser = argparse.ArgumentParser(prog="python -m studies.honesty.losses")
    for name, usual in {"--count": 100, "--first-seed": 1000, "--years": 200_000}.items():
        parser.add_argument(name, type=int, default=usual, help="(%(default)s)")
    options, rows = parser.parse_args(arguments), {}
    for seed in range(options.first_seed, options.first_seed + options.count):
        result = losses(case := random_case(seed))
        found = against_simulation(case, result, options.years, seed), against_finer(case, result)
        rows[seed] = pd.concat(found)
    gaps = pd.DataFrame(rows).T
    print(f"Losses of {len(gaps)} random books: each gap over the errors that are allowed")
    table = {"median": gaps.median(), "largest": gaps.max(), "seed": gaps.idxmax()}
    print(pd.DataFrame(table | {"above 1": (gaps > 1).sum()}).round(2).to_string())
    return int(not (gaps <= 1).all(axis=None))


if __name__ == "__main__":
    sys.exit(main())
