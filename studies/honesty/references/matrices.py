"""Exponentials of many small matrices, and the moments of log-assets that follow from them."""

import numpy as np
from scipy import special

_TAYLOR_TERMS = 14
_TAYLOR_NORM = 0.5


def exponentials(matrices):
    """Of (row, column, matrix), in the array's own precision. Put the smallest first."""
    if len(matrices) == 1:
        return np.exp(matrices)
    norms = np.maximum.accumulate(np.abs(matrices).sum(axis=1).max(axis=0)).astype(float)
    squarings = np.ceil(np.log2(np.maximum(norms / _TAYLOR_NORM, 1)))
    scaled, identity = matrices / 2**squarings, np.eye(len(matrices))[..., None]
    total = identity + scaled / _TAYLOR_TERMS
    for term in range(_TAYLOR_TERMS - 1, 0, -1):
        total = identity + _product(scaled, total) / term
    for done in range(int(squarings[-1])):
        rest = total[..., np.searchsorted(squarings, done, side="right") :]
        rest[:] = _product(rest, rest)
    return total


def _product(left, right):
    return sum(left[:, k, None] * right[k] for k in range(len(left)))


def moments(model):
    """The mean and variance of the change in log-assets, each (regime, time, 1)."""
    first, second = model.drift.copy(), model.volatility**2
    for regime, (sides, bell) in enumerate(zip(model.sides, model.bells, strict=True)):
        for c, alpha, beta in sides:
            first[regime] += c * special.gamma(1 - alpha) * abs(beta) ** alpha / beta
            second[regime] += c * special.gamma(2 - alpha) * abs(beta) ** (alpha - 2)
        if bell:
            first[regime] += bell[0] * bell[1]
            second[regime] += bell[0] * (bell[1] ** 2 + bell[2] ** 2)
    # The exponent's Taylor series in s, as a block Toeplitz matrix.
    rates = model.generator.astype(np.longdouble)
    rates -= np.diag(rates.sum(axis=1))
    series = [rates * model.jump_mean**power for power in range(3)]
    series[1] += np.diag(first)
    series[2] += np.diag(second / 2)
    blocks = sum(np.kron(np.eye(3, k=power), term) for power, term in enumerate(series))
    top = exponentials(blocks[..., None] * model.times)[: model.count]
    _, mean, half_square = top.reshape(model.count, 3, model.count, -1).sum(axis=2).swapaxes(0, 1)
    return np.array([mean, 2 * half_square - mean**2], dtype=float)[..., None]
