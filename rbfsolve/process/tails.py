"""Chernoff bounds on how far the process travels, from which windows are chosen."""

import math
from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.process.levy import Process

# Trial exponents θ this far apart cost at most a fifth in the width of a window.
_EXPONENT_RATIO = 1.25
# Beyond this size, jumps have a power tail in effect, and it pays to count them out sooner.
_VERY_FAR = 60.0
_EARLY_ESCAPES = (1e-9, 1e-7, 1e-5)
# Cumulants beyond this give no useful bound, and would spoil the eigenvalues.
_LARGEST_CUMULANT = 1e8


@dataclass(frozen=True, eq=False)
class Tail:
    """P(the path gets further than d in one direction) ≤ min of escape + exp(level − θ·d)."""

    exponents: Floats
    levels: Floats
    escapes: Floats

    def probability(self, distance: Floats, largest_exponent: float = math.inf) -> Floats:
        """The bound at each distance."""
        use = self.exponents <= largest_exponent
        logs = self.levels[use] - np.multiply.outer(distance, self.exponents[use])
        bounds = np.exp(np.clip(logs, -700, 0)) + self.escapes[use]
        return np.asarray(bounds.min(axis=-1, initial=1.0))

    def distance(self, risk: float) -> float:
        """A distance that is passed with probability `risk` at most."""
        use = self.escapes < risk
        room = np.log(risk - self.escapes[use])
        return float(((self.levels[use] - room) / self.exponents[use]).min(initial=1e6))


def tails(process: Process, horizon: float, negligible: float) -> tuple[Tail, Tail]:
    """The bounds downward and upward. Jumps rarer than `negligible` count as escapes."""
    return _tail(process, horizon, -1, negligible), _tail(process, horizon, 1, negligible)


def _tail(process: Process, horizon: float, sign: int, negligible: float) -> Tail:
    escapes = [negligible]
    if _largest_jump(process, sign, negligible / horizon) > _VERY_FAR:
        escapes += _EARLY_ESCAPES
    parts = [_chernoff(process, horizon, sign, escape) for escape in escapes]
    return Tail(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _largest_jump(process: Process, sign: int, rate: float) -> float:
    sizes = [side.reach(rate) for sides in process.jumps for side in sides if side.sign == sign]
    return max(sizes, default=0.0)


def _chernoff(
    process: Process, horizon: float, sign: int, escape: float
) -> tuple[Floats, Floats, Floats]:
    """With K(θ) the matrix of cumulants and Kv ≤ s·v, v_J·e^(θX − st) is a supermartingale."""
    spread = process.spread(horizon)
    largest = max(_largest_jump(process, sign, escape / horizon), np.abs(process.jump_mean).max())
    low, high = min(0.8, 0.8 / (spread + largest)), max(1.1, 30 / spread)
    steps = np.arange(math.floor(math.log(low, _EXPONENT_RATIO)), math.log(high, _EXPONENT_RATIO))
    theta = _EXPONENT_RATIO**steps

    own = np.outer(sign * theta, process.drift) + np.outer(theta**2, process.volatility**2 / 2)
    for regime, sides in enumerate(process.jumps):
        for side in sides:
            limit = side.reach(escape / horizon) if side.sign == sign else math.inf
            own[:, regime] += side.cumulant(sign * theta, limit)
    room = 1 - sign * theta[:, None, None] * process.jump_mean * (process.generator > 0)
    usable = (room.min(axis=(1, 2)) > 1e-3) & (own.max(axis=1) * horizon < _LARGEST_CUMULANT)
    theta, own, identity = theta[usable], own[usable], np.eye(process.regimes)
    if process.regimes == 1:
        return theta, horizon * np.maximum(own[:, 0], 0), np.full(theta.size, escape)

    cumulants = process.generator / room[usable] + own[:, :, None] * identity
    rate = np.maximum(np.linalg.eigvals(cumulants).real.max(axis=1), 0) + 1 / horizon
    ones = np.ones((theta.size, process.regimes, 1))
    v = np.abs(np.linalg.solve(rate[:, None, None] * identity - cumulants, ones)[..., 0])
    levels = horizon * rate + np.log(v.max(axis=1) / v.min(axis=1))
    return theta, levels, np.full(theta.size, escape)
