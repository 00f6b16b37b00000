"""How fast the solution's waves travel and fade, far from the barrier. Not for a batch."""

from typing import NamedTuple

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.levy import Process, diagonal

# A jump over many more radians than this is taken to land at a random phase.
_COHERENT = 5.0


class Waves(NamedTuple):
    """Each (wavenumber, mode). Short waves have a mode for each regime, and long ones mix them."""

    speed: Floats  # upward: the solution moves against the assets
    decay: Floats


def waves(process: Process, wavenumbers: Floats) -> Waves:
    """Rough, and only for choosing resolutions."""
    k = wavenumbers[:, None]
    own = 1j * k * process.drift - (k * process.volatility) ** 2 / 2
    for regime, sides in enumerate(process.jumps):
        for side in sides:
            z, weights = (part.ravel() for part in side.quadrature(side.panels(1 / k.max())))
            phase = side.sign * k * z
            change = np.expm1(1j * phase - (phase / _COHERENT) ** 4)
            own[:, regime] += (change - 1j * phase) @ weights
    switching = process.generator / (1 - 1j * k[..., None] * process.jump_mean)
    rates = np.linalg.eigvals(switching + diagonal(own))
    return Waves(-rates.imag / k, -rates.real)
