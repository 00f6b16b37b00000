"""The legs from transforms in time, E[e^(−qT)·payoff], by summing along Bromwich's line.

A transform takes a model, the q's and a fineness. It returns (4, regime, point, q): for the payoffs
1, recovery·assets and assets, and then the first one's slope. With a barrier below the debt, the
transform of the shortfall follows.
"""

import numpy as np
from scipy import special

from studies.honesty.references.model import window

# A period of several horizons lets the aliases be damped without magnifying the rounding.
_PERIODS = 4
_LOG_ALIAS = 29.0
ALIAS = np.exp(-_LOG_ALIAS)  # much the same at every fineness
_TERMS = 100


def abscissa(model, horizon):
    """The real part of every q."""
    return max(model.rate, model.growth, 0) + _LOG_ALIAS / (_PERIODS * horizon)


def inverted(transform, model, fineness):
    """With default dates, every horizon must be one of them."""
    return np.stack([_legs(transform, model, t, fineness) for t in model.times], axis=2)


def _legs(transform, model, horizon, fineness):
    period, interval, terms = _PERIODS * horizon, model.interval, int(_TERMS * fineness)
    weights = 2 * window(np.arange(terms) / terms)
    if interval and period / interval <= 2 * terms:
        # Few dates have few frequencies, and the sum over all of them is exact.
        weights = np.append(np.full(round(period / interval / 2), 2.0), 1.0)
    weights[0] = 1
    q = abscissa(model, horizon) + (fineness / 4 + 2j * np.pi * np.arange(weights.size)) / period
    default, salvaged, assets, slope, *shortfall = transform(model, q, fineness)

    def accrued(rate):
        """1/(q − rate), or its counterpart for a sum over dates."""
        return interval / -special.expm1((rate - q) * interval) if interval else 1 / (q - rate)

    plain, interest = accrued(0), accrued(model.rate)
    annuity = plain * interest * np.exp(-q * interval) * special.exprel(model.rate * interval)
    legs = [default * plain, slope * plain, default, salvaged * plain, salvaged * interest]
    legs += [assets * accrued(model.growth), default * annuity, sum(shortfall, 0 * default)]
    return (np.array(legs) @ (weights * np.exp(q * horizon))).real / period


def exponential_jumps(model, q, fineness):
    """First passage, for any regimes, if every jump's size is exponential.

    The mean of the solution after such a jump obeys a differential equation of its own. So all is
    one linear system in y, whose decaying modes are fitted to the conditions at the debt.
    """
    count = model.count
    jumps = [(j, j, c / abs(beta), beta) for j in range(count) for c, _, beta in model.sides[j]]
    jumps += [
        (j, i, model.generator[j, i], 1 / model.jump_mean[j, i])
        for j, i in np.argwhere(model.generator * model.jump_mean)
    ]
    diffusing = np.flatnonzero(model.volatility)
    size = count + len(jumps) + diffusing.size
    system = np.zeros((q.size, size, size), dtype=complex)
    # What a regime's equation holds besides its derivatives.
    rest = np.zeros((q.size, count, size), dtype=complex)
    rest[..., :count] = model.generator * (model.jump_mean == 0) - q[:, None, None] * np.eye(count)
    creeping = np.flatnonzero((model.volatility > 0) | (model.drift < 0))
    conditions = {j: (1, model.recovery[j], 1) for j in creeping}
    for row, (j, i, rate, beta) in enumerate(jumps, start=count):
        rest[:, j, row] += rate
        rest[:, j, j] -= rate * (i == j)
        system[:, row, row], system[:, row, i] = beta, -beta
        if beta < 0:
            conditions[row] = 1, model.recovery[i] * beta / (beta - 1), beta / (beta - 1)
    for j in np.flatnonzero((model.volatility == 0) & (model.drift != 0)):
        system[:, j] = -rest[:, j] / model.drift[j]
    for row, j in enumerate(diffusing, start=count + len(jumps)):
        rest[:, j, row] = model.drift[j]
        system[:, j, row], system[:, row] = 1, -2 * rest[:, j] / model.volatility[j] ** 2
    if not conditions and not model.strike:
        return np.zeros((4, count, model.points.size, q.size))

    # Where assets stand still between jumps, the equation has no derivative, and is solved first.
    still = np.flatnonzero((model.volatility == 0) & (model.drift == 0))
    free = np.setdiff1d(np.arange(size), still)
    whole = np.tile(np.eye(size, dtype=complex)[:, free], (q.size, 1, 1))
    whole[:, still] = -np.linalg.solve(rest[:, still][..., still], rest[:, still][..., free])
    roots, modes = np.linalg.eig(system[:, free] @ whole)
    order, known = np.argsort(roots.real), list(conditions)
    roots = np.take_along_axis(roots, order, 1)
    modes = whole @ np.take_along_axis(modes, order[:, None], 2)
    decaying, rates = modes[..., : len(known)], roots[:, : len(known), None]

    heights, at_barrier = np.exp(rates * model.points), decaying[:, known]
    amounts = np.linalg.solve(at_barrier, np.reshape(list(conditions.values()), (1, -1, 3)))
    amounts = np.concatenate([amounts, amounts[..., :1] * rates], axis=2)
    legs = np.einsum("qjm,qmp,qmy->pjyq", decaying[:, :count], amounts, heights)
    if not model.strike:
        return legs

    # The payoff to survivors is a source in each regime's equation.
    source, direct = np.zeros(size), np.zeros((q.size, size, 1), dtype=complex)
    drifting = np.flatnonzero((model.volatility == 0) & (model.drift != 0))
    source[drifting] = -1 / model.drift[drifting]
    source[count + len(jumps) :] = -2 / model.volatility[diffusing] ** 2
    direct[:, still] = -np.linalg.solve(rest[:, still][..., still], np.ones((1, still.size, 1)))
    shares = np.linalg.solve(modes[:, free], (source[:, None] + system @ direct)[:, free])
    y = np.append(model.points, 0.0)
    forced = modes @ (shares * _response(roots, len(known), y, model.strike))
    forced += direct * np.maximum(1 / model.barrier - np.exp(y), 0)
    amounts = np.linalg.solve(at_barrier, forced[:, known, -1:])
    shortfall = forced[:, :count, :-1] - decaying[:, :count] @ (amounts * heights)
    return np.concatenate([legs, np.moveaxis(shortfall, 0, -1)[None]])


def _response(roots, decaying, y, strike):
    """Bounded solutions of x' = root·x + max(e^strike − e^y, 0), as (q, root, point)."""

    def integral(root, start, end):
        def primitive(s):
            fading = np.exp(root * (y - s) * (start != end))
            return fading * (np.exp(s) / (root - 1) - np.exp(strike) / root)

        return primitive(end) - primitive(start)

    roots, end = roots[..., None], np.minimum(y, strike)
    parts = integral(roots[:, :decaying], 0, end), integral(roots[:, decaying:], strike, end)
    return np.concatenate(parts, axis=1)
