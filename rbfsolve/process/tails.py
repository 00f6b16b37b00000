"""Chernoff bounds on how far the process travels, from which windows are chosen."""

import math
from dataclasses import dataclass, field
from functools import reduce

import numpy as np

from rbfsolve.arrays import Each, Floats, Integers
from rbfsolve.process.levy import Process, diagonal, leading_rate

# Trial exponents θ this far apart cost at most a fifth in the width of a window.
_EXPONENT_RATIO = 1.25
_LOG_RATIO = math.log(_EXPONENT_RATIO)
# Beyond this size, jumps have a power tail in effect, and it pays to count them out sooner.
_VERY_FAR = 60.0
_EARLY_ESCAPES = (1e-9, 1e-7, 1e-5)
# Cumulants beyond this give no useful bound, and would spoil the eigenvalues.
_LARGEST_CUMULANT = 1e8


@dataclass(frozen=True, eq=False)
class Tail:
    """P(the path gets further than d in one direction) ≤ min of escape + exp(level − θ·d)."""

    exponents: Floats
    levels: Floats  # inf where an exponent gives no bound
    escapes: Floats
    _distances: dict[float, Each] = field(default_factory=dict, init=False)

    def probability(self, distance: Floats, largest_exponent: float = math.inf) -> Floats:
        """The bound at each distance."""
        levels = self.levels
        if largest_exponent < math.inf:
            levels = np.where(self.exponents <= largest_exponent, levels, math.inf)
        logs = levels[..., None, :] - np.asarray(distance)[..., None] * self.exponents[..., None, :]
        bounds = np.exp(np.minimum(np.maximum(logs, -700), 0)) + self.escapes
        return np.asarray(bounds.min(axis=-1, initial=1.0))

    def distance(self, risk: float) -> Each:
        """A distance that is passed with probability `risk` at most."""
        if risk not in self._distances:
            room = np.log(np.maximum(risk - self.escapes, 1e-300))
            distances = (self.levels - room) / self.exponents
            self._distances[risk] = distances.min(axis=-1, initial=1e6, where=self.escapes < risk)
        return self._distances[risk]

    def __getitem__(self, rows: Integers) -> "Tail":
        """For some of a batch's scenarios."""
        return Tail(self.exponents[rows], self.levels[rows], self.escapes)


def tails(process: Process, horizon: float, negligible: float) -> tuple[Tail, Tail]:
    """The bounds downward and upward. Jumps rarer than `negligible` count as escapes."""
    return _tail(process, horizon, -1, negligible), _tail(process, horizon, 1, negligible)


def _tail(process: Process, horizon: float, sign: int, negligible: float) -> Tail:
    tail, largest = _chernoff(process, horizon, sign, negligible)
    if np.asarray(largest).max() <= _VERY_FAR:
        return tail
    parts = [tail, *(_chernoff(process, horizon, sign, escape)[0] for escape in _EARLY_ESCAPES)]
    columns = zip(*((p.exponents, p.levels, p.escapes) for p in parts), strict=True)
    return Tail(*(np.concatenate(column, axis=-1) for column in columns))


def _chernoff(process: Process, horizon: float, sign: int, escape: float) -> tuple[Tail, Each]:
    """The bound, and the longest jump that it counts.

    With K(θ) the matrix of cumulants and Kv ≤ s·v, v_J·e^(θX − st) is a supermartingale.
    """
    sides = [
        (regime, side, side.reach(escape / horizon) if side.sign == sign else math.inf)
        for regime, sides in enumerate(process.jumps)
        for side in sides
    ]
    largest = reduce(np.maximum, (limit for _, side, limit in sides if side.sign == sign), 0.0)
    theta = _exponents(process, horizon, largest)

    signed = (sign * theta)[..., None]
    own = signed * (
        process.drift[..., None, :] + signed * process.volatility[..., None, :] ** 2 / 2
    )
    for regime, side, limit in sides:
        own[..., regime] += side.cumulant(sign * theta, limit)
    usable = own.max(axis=-1) * horizon < _LARGEST_CUMULANT
    if process.regimes == 1:
        levels: Floats = horizon * np.maximum(own[..., 0], 0)
    else:
        generator = process.generator[..., None, :, :]
        room = 1 - signed[..., None] * process.jump_mean[..., None, :, :] * (generator > 0)
        usable &= room.min(axis=(-2, -1)) > 1e-3
        cumulants = generator / np.maximum(room, 1e-3) + diagonal(own)
        levels = _levels(np.where(usable[..., None, None], cumulants, 0), horizon)
    if process.entry is not None:
        room = 1 - theta * np.maximum(sign * process.entry, 0).max(axis=-1, keepdims=True)
        usable &= room > 1e-3
        levels = levels - np.log(np.maximum(room, 1e-3))
    escapes = np.full(theta.shape[-1], escape)
    return Tail(theta, np.where(usable, levels, math.inf), escapes), largest


def _exponents(process: Process, horizon: float, largest_jump: Each) -> Floats:
    spread = process.spread(horizon)
    largest = np.maximum(largest_jump, np.abs(process.jump_mean).max(axis=(-2, -1)))
    if process.entry is not None:
        largest = np.maximum(largest, np.abs(process.entry).max(axis=-1))
    low, high = np.minimum(0.8, 0.8 / (spread + largest)), np.maximum(1.1, 30 / spread)
    first, last = np.floor(np.log(low) / _LOG_RATIO), np.log(high) / _LOG_RATIO
    return np.asarray(_EXPONENT_RATIO ** (first[..., None] + np.arange((last - first).max())))


def _levels(cumulants: Floats, horizon: float) -> Floats:
    rate = np.maximum(leading_rate(cumulants), 0) + 1 / horizon
    shifted = rate[..., None, None] * np.eye(cumulants.shape[-1]) - cumulants
    if cumulants.shape[-1] == 2:  # Cramer's rule, since only the ratio counts
        ratio = (shifted[..., 1, 1] - shifted[..., 0, 1]) / (
            shifted[..., 0, 0] - shifted[..., 1, 0]
        )
        return np.asarray(horizon * rate + np.abs(np.log(ratio)))
    v = np.abs(np.linalg.solve(shifted, np.ones((*rate.shape, shifted.shape[-1], 1)))[..., 0])
    return np.asarray(horizon * rate + np.log(v.max(axis=-1) / v.min(axis=-1)))
