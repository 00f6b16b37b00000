"""Default at maturity or on dates: a Fourier series in log-assets, marched from check to check."""

import numpy as np
from scipy import fft

from studies.honesty.references.matrices import exponentials
from studies.honesty.references.model import window

# The period leaves out paths this unlikely, and the series waves that a step damps this much.
_LOG_RISK = 31.0
_LOG_DAMPING = 25.0
# At a fineness of 1: the most waves, and the most waves times checks times regimes.
_MOST_WAVES = 24_000
_MOST_WORK = 250_000


def marched(model, fineness):
    """Exact to rounding if each step smooths. Otherwise the error is largest near the fronts."""
    if model.rule == "maturity":
        return np.stack([_legs(model, [t], fineness)[0] for t in model.times], axis=2)
    return np.stack(_legs(model, model.times, fineness), axis=2)


def _legs(model, horizons, fineness):
    checks = [model.checks(horizon) for horizon in horizons]
    lasts = [np.diff(each, prepend=0.0)[-1] for each in checks]
    step = min(model.interval, horizons[-1])
    stubs = [not np.isclose(last, step, rtol=1e-9) for last in lasts]
    work = len(checks[-1]) + sum(len(each) for each, s in zip(checks, stubs, strict=True) if s)
    series = _Series(model, horizons[-1], step, min(lasts), work, fineness)

    regular, legs = series.march(step, len(checks[-1])), []
    for horizon, each, last, stub in zip(horizons, checks, lasts, stubs, strict=True):
        rows = regular[: len(each)].copy()
        if stub:
            rows[-1] = series.march(last, len(each))[-1]
        default, salvaged, assets, shortfall, slope = rows.swapaxes(0, 1)
        legs.append(
            model.legs_from_checks(horizon, default, slope[-1], salvaged, assets, shortfall[-1])
        )
    return legs


class _Series:
    """Functions of y with a period that runs from −depth to height."""

    def __init__(self, model, horizon, step, shortest, work, fineness):
        self.model, risk = model, _LOG_RISK + fineness
        depth = max(_reach(model, -1, step, risk) - min(model.points[0], 0), 0.1)
        height = max(_reach(model, 1, horizon, risk) + max(model.points[-1], model.strike), 0.1)
        unit = 2 * np.pi / (depth + height)
        most = min(_MOST_WAVES / model.count**2, _MOST_WORK / work / model.count)
        count = int(fineness * min(2 * _lasting(model, shortest) / unit + 20, most))

        s = 1j * unit * np.arange(2 * count)
        with np.errstate(invalid="ignore"):
            below = np.array([-np.expm1((s - power) * depth) / (power - s) for power in (0, 1)])
        below[0, 0] = depth
        below /= depth + height
        # On this grid, the product with the step has no aliases among the waves that are kept.
        self._size = fft.next_fast_len(4 * count, real=True)
        self._above = 1 - self._size * fft.irfft(below[0], self._size)
        ones = np.ones(model.count)
        amounts = np.array([ones, model.recovery, ones, 0 * ones])
        self._payoffs = below[[0, 1, 1, 1], None, :count] * amounts[..., None]
        self._s = s = s[:count]
        with np.errstate(invalid="ignore"):
            debt, assets = (np.expm1((power - s) * model.strike) / (power - s) for power in (0, 1))
        debt[0] = model.strike
        self._at_horizon = self._payoffs.copy()
        self._at_horizon[3] = (debt / model.barrier - assets) / (depth + height)
        self._window = window(1.5 * np.arange(count) / count - 0.5)
        self._readout = np.exp(s[:, None] * model.points) * np.where(s == 0, 1, 2)[:, None]
        self._step = step
        self._transition = self._transition_over(step)

    def _transition_over(self, time):
        return exponentials(time * self.model.exponent(self._s)) * self._window

    def march(self, last, count):
        """(check, the four payoffs and the first's slope, regime, point); `last` is the stub."""
        transition = self._transition if last == self._step else self._transition_over(last)
        state, rows = self._at_horizon, []
        for check in range(count):
            if check:
                kept = fft.rfft(fft.irfft(state, self._size) * self._above)
                state, transition = self._payoffs + kept[..., : self._s.size], self._transition
            state = sum(transition[:, k] * state[:, k, None] for k in range(self.model.count))
            rows.append((np.concatenate([state, state[:1] * self._s]) @ self._readout).real)
        return np.array(rows)


def _reach(model, sign, time, log_risk):
    """Chernoff's bound on the farthest travel in one direction."""
    s = min(model.decay(sign), 2000) * np.geomspace(1e-3, 0.97, 60)
    with np.errstate(over="ignore"):
        rates = model.exponent(sign * s).sum(axis=1).max(axis=0)
    return ((log_risk + time * np.maximum(rates, 0)) / s).min()


def _lasting(model, time):
    """The highest frequency that some regime leaves alive."""
    waves = np.geomspace(1, 1e7, 200)
    damping = []
    for regime, bell in enumerate(model.bells):
        damping.append(-model.own_exponent(regime, 1j * waves).real)
        if bell:
            # Jumps of one size leave some waves untouched, which the grid above could step over.
            blurred = -bell[0] * np.expm1(-((bell[2] * waves) ** 2) / 2)
            damping[-1] = (model.volatility[regime] * waves) ** 2 / 2 + blurred
    return waves[time * np.min(damping, axis=0) < _LOG_DAMPING].max(initial=1.0)
