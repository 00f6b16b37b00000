"""Hamilton's filter: the chance of each regime on each date, given the prices up to it."""

import math

import numpy as np

from rbfsolve.arrays import Floats


def filtered(start: Floats, matrices: Floats) -> tuple[Floats, Floats]:
    """The chances (model, date, regime), and each step's density given the past (model, step).

    `start` is (model, regime), and `matrices` are (model, step, regime before, regime after).
    The steps go in about √N runs side by side, since a loop over all of them would be slow.
    """
    models, steps, regimes, _ = matrices.shape
    length = math.isqrt(steps) + 1
    runs = -(-steps // length)
    padded = np.tile(np.eye(regimes), (models, runs * length, 1, 1))
    padded[:, :steps] = matrices
    # (step within its run, before, after, model, run)
    grid = np.ascontiguousarray(
        padded.reshape(models, runs, length, regimes, regimes).transpose(2, 3, 4, 0, 1)
    )
    across = grid[0]
    for matrix in grid[1:]:
        across = (across[:, :, None] * matrix).sum(axis=1)
        across /= across.max(axis=(0, 1))
    chances = np.empty((length + 1, regimes, models, runs))
    chances[0, ..., 0] = start.T
    for run in range(1, runs):
        reached = (chances[0, :, None, :, run - 1] * across[..., run - 1]).sum(axis=0)
        chances[0, ..., run] = reached / reached.sum(axis=0)
    density = np.empty((length, models, runs))
    for place, matrix in enumerate(grid):
        reached = (chances[place, :, None] * matrix).sum(axis=0)
        density[place] = reached.sum(axis=0)
        chances[place + 1] = reached / density[place]
    later = chances[1:].transpose(2, 3, 0, 1).reshape(models, -1, regimes)[:, :steps]
    by_step = density.transpose(1, 2, 0).reshape(models, -1)[:, :steps]
    return np.concatenate([start[:, None], later], axis=1), by_step
