"""Paths of the regime up to a horizon, in strata by their number of switches.

Within a stratum all depends smoothly on the times of the switches, so few paths are enough, and
the rare years with several switches are never missed.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import linalg
from scipy.stats import qmc

from rbfsolve.arrays import Floats

# From so many switches on, or from where more are this rare, all paths are one stratum.
_MANY, _RARE = 10, 1e-4
_NEVER = 1e-12
_FEWEST = 4  # paths of a stratum


class Paths(NamedTuple):
    """A path matters only by the time in each regime, and by the number of each switch."""

    weights: Floats
    times: Floats  # (path, regime)
    switches: Floats  # (path, from, to)


def regime_paths(
    rates: Floats, start: int, horizon: float, count: int, rng: np.random.Generator
) -> Paths:
    """The path without a switch, and then about `count` with at least one."""
    chances = _chances(rates, start, horizon)
    shares = chances**0.25  # Bad years have more switches than usual ones.
    shares /= max(shares[1:].sum(), _NEVER)
    strata, last = [], chances.size - 1
    sizes = [1, *(2 ** round(math.log2(max(count * share, _FEWEST))) for share in shares[1:])]
    points = sobol(max(sizes), 2 * last, rng) if chances[0] < 1 else np.empty((1, 0))
    for switches, (chance, size) in enumerate(zip(chances, sizes, strict=True)):
        if not switches or chance > _NEVER:
            spread = points[:size, : 2 * switches]
            weights, *rest = _stratum(rates, start, horizon, spread, switches == last, rng)
            strata.append((chance * weights / max(weights.sum(), 1e-300), *rest))
    weights, times, counts = map(np.concatenate, zip(*strata, strict=True))
    return Paths(weights / weights.sum(), times, counts)


def sobol(count: int, dimensions: int, rng: np.random.Generator) -> Floats:
    """Any run of 2ⁿ of these that starts at a multiple of 2ⁿ is evenly spread by itself."""
    power = math.ceil(math.log2(max(count, 1)))
    points = qmc.Sobol(dimensions, rng=rng).random_base2(power)[:count]
    return np.asarray(points + 2.0**-31)  # never 0


def _chances(rates: Floats, start: int, horizon: float) -> Floats:
    """Of 0, 1, ... switches, and lastly of many, from a chain that counts them."""
    staying, counts = np.diag(np.diag(rates)), np.eye(_MANY + 1, k=1)
    counts[-1, -1] = 1
    chain = np.kron(np.eye(_MANY + 1), staying) + np.kron(counts, rates - staying)
    each = linalg.expm(horizon * chain)[start].reshape(_MANY + 1, -1).sum(axis=1).clip(0)
    last = min(int((each[::-1].cumsum() > _RARE).sum()), _MANY)
    return np.append(each[:last], each[last:].sum())


def _stratum(
    rates: Floats,
    start: int,
    horizon: float,
    spread: Floats,
    or_more: bool,
    rng: np.random.Generator,
) -> Paths:
    """Each pair of columns of `spread` forces a switch, and the path's weight bears its chance."""
    size = len(spread)
    leaving, targets = np.maximum(-np.diag(rates), 1e-100), np.maximum(rates, 0).cumsum(axis=1)
    found = Paths(np.ones(size), np.zeros((size, len(rates))), np.zeros((size, *rates.shape)))
    rows, state, left = np.arange(size), np.full(size, start), np.full(size, horizon)
    while rows.size:
        if spread.size:
            (wait, choice), spread = spread[:, :2].T, spread[:, 2:]
            # It is hurried, to leave time for those still to come.
            hurry = spread.shape[1] / 2 / np.maximum(left, 1e-100)
            chance = -np.expm1(-(rate := leaving[state] + hurry) * left)
            stay, going = -np.log1p(-wait * chance) / rate, np.ones(size, dtype=bool)
            found.weights[:] *= chance * leaving[state] / rate * np.exp(hurry * stay)
        elif not or_more:
            found.weights[:] *= np.exp(-np.minimum(leaving[state] * left, 500))
            found.times[rows, state] += left
            break
        else:
            wait, choice = rng.random((2, rows.size))
            stay = np.minimum(-np.log1p(-wait) / leaving[state], left)
            going = stay < left
        found.times[rows, state] += stay
        rows, state, left, choice = (a[going] for a in (rows, state, (left - stay).clip(0), choice))
        entered = (targets[state] > (choice * targets[state, -1])[:, None]).argmax(axis=1)
        found.switches[rows, state, entered] += 1
        state = entered
    return found
