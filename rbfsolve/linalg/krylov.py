"""exp(tA)v at many times from one factorisation, by Arnoldi on the implicit step (I − γA)⁻¹."""

import math

import numpy as np
from scipy.linalg import blas, lapack

from rbfsolve.arrays import Floats
from rbfsolve.linalg.direct import Evolution, NotConvergedError, Solve

# Sizes of the basis at which the answer is compared with the one before.
_CHECKS = (10, 14, 18, 22, 26, 30, 34, 38, 43, 50, 58, 66)
# γ as a share of a typical time: measured to need the fewest solves.
_SHIFT_SHARE = 1 / 17
# Relative to the solution, rounding leaves about this much between two converged answers.
_ROUNDING = 2e-13
# Scaling and squaring loses less than this for each unit of stiffness. That matters only beyond
# the second figure, and there only if the tolerance is tight.
_LOST_TO_STIFFNESS = 2e-16
_STIFF = 2e4
# A Taylor series of this length is exact to rounding for norms up to this.
_TAYLOR = [1 / math.factorial(n) for n in range(10)]
_TAYLOR_NORM = 0.1
_DEAD = 0.005
_STRAYED = 0.02
_BLOWN_UP = 1e30
_MAX_FAILURES = 6  # in a row
_SUCCESSES_TO_GROW = 4


def propagate(
    evolution: Evolution,
    start: Floats,
    times: Floats,
    tolerance: float,
    attempts: int,
    stride: float = math.inf,
) -> tuple[Floats, float]:
    """The states at increasing `times`, a row each, and an estimate of their largest error.

    One basis spans `stride` at most. A travelling front can defeat it even so, and a failed
    attempt is repeated over a shorter stride.
    """
    states = np.empty((times.size, start.size))
    done, elapsed, total_error = 0, 0.0, 0.0
    longest, successes, failures = stride, 0, 0
    for _ in range(attempts):
        ahead = times[done:] - elapsed
        count = int(np.count_nonzero(ahead <= 1.01 * stride))
        targets = ahead[:count] if count else np.array([stride])
        # Rounded, so that strides of similar length share a factorisation.
        shift = 2 ** (round(math.log2(_SHIFT_SHARE**2 * targets[0] * targets[-1])) / 2)
        allowed = tolerance * math.sqrt(targets[-1] / times[-1])
        reached = _arnoldi(evolution.implicit_step(shift), shift, start, targets, allowed)
        if reached is None:
            stride, successes, failures = targets[-1] / 3, 0, failures + 1
            if failures == _MAX_FAILURES:
                break
            continue
        states[done : done + count] = reached[0][:count]
        start, total_error = reached[0][-1], total_error + reached[1]
        done, elapsed = done + count, elapsed + targets[-1]
        if done == times.size:
            return states, total_error
        # A front is sharpest at the start, so try longer strides again after a while.
        successes, failures = successes + 1, 0
        if successes % _SUCCESSES_TO_GROW == 0:
            stride = min(2 * stride, longest)
    raise NotConvergedError("the time stepping did not converge")


def _arnoldi(
    step: Solve, shift: float, start: Floats, times: Floats, tolerance: float
) -> tuple[Floats, float] | None:
    norm = math.sqrt(start @ start)
    if norm == 0:
        return np.zeros((times.size, start.size)), 0.0
    basis = np.empty((_CHECKS[-1] + 1, start.size))
    hessenberg = np.zeros((_CHECKS[-1] + 1, _CHECKS[-1]))
    basis[0] = start / norm
    previous, stiffest = None, max(_STIFF, tolerance / norm / _LOST_TO_STIFFNESS)
    # Checks cost as much as several steps, so skip those that have no chance.
    hopeless = -math.log10(tolerance) * (2.2 + 0.8 * math.log10(times[-1] / times[0]))
    checks = [size for size in _CHECKS if size >= min(hopeless, _CHECKS[-4])]
    for size in range(1, _CHECKS[-1] + 1):
        known = basis[:size]
        vector = step(known[-1])
        # Gram–Schmidt twice: once is not enough when the step nearly reproduces a vector.
        overlap = known.dot(vector)
        vector -= overlap.dot(known)
        again = known.dot(vector)
        vector -= again.dot(known)
        length = math.sqrt(vector.dot(vector))
        np.add(overlap, again, out=hessenberg[:size, size - 1])
        hessenberg[size, size - 1] = length
        if not math.isfinite(length):
            return None
        exhausted = length < 1e-15
        if exhausted or size in checks:
            weights = _small_exponential(hessenberg[:size, :size], shift, times, stiffest)
            states = None if weights is None else norm * weights @ known
            if states is not None and exhausted:
                return states, 0.0
            if states is not None and previous is not None:
                change = float(np.abs(states - previous).max())
                if change <= max(tolerance, _ROUNDING * np.abs(states).max()):
                    return states, change
            if exhausted:
                return None
            previous = previous if states is None else states
        np.divide(vector, length, out=basis[size])
    return None


def _small_exponential(
    hessenberg: Floats, shift: float, times: Floats, stiffest: float
) -> Floats | None:
    """exp(t·(I − H⁻¹)/γ)·e₁ for each t, or None if a spurious Ritz value blows it up."""
    first = np.eye(len(hessenberg))[0]
    with np.errstate(all="ignore"):
        try:
            generator = _generator(hessenberg, shift)
            if np.abs(generator).max() * times[-1] < stiffest:
                weights = _exponential(generator, first, times)
                if np.abs(weights).max() < _BLOWN_UP:
                    return weights
            basis, live, start = _without_dead_modes(hessenberg)
            weights = _exponential(_generator(live, shift), start, times) @ basis.T
        except (np.linalg.LinAlgError, ValueError, OverflowError):
            return None
    return weights if np.abs(weights).max(initial=0) < _BLOWN_UP else None


def _generator(step: Floats, shift: float) -> Floats:
    if not step.size:
        return step
    inverse, info = lapack.dgetri(*lapack.dgetrf(step)[:2])
    if info != 0:
        raise np.linalg.LinAlgError
    return np.asarray((np.eye(len(step)) - inverse) / shift)


def _exponential(generator: Floats, start: Floats, times: Floats) -> Floats:
    """exp(t·generator)·start for each t. One chain of squarings serves all, digit by binary digit.

    The chain carries exp − I, in which a slow mode keeps its digits beside a stiff one.
    """
    if not start.size:
        return np.zeros((times.size, 0))
    norm = float(np.abs(generator).sum(axis=0).max())
    # Halving a gap between times leaves evenly spaced ones few digits, and no remainder.
    gap = float((times[1:] - times[:-1]).min(initial=times[0]))
    unit = gap / 2.0 ** math.ceil(math.log2(max(norm * gap / _TAYLOR_NORM, 1)))
    counts = np.rint(times / unit)
    scaled, weights = unit * generator.T, start[None].repeat(times.size, axis=0)
    if (rest := times / unit - counts).any():
        term = weights
        for degree in range(1, len(_TAYLOR)):
            term = term.dot(scaled) * (rest / degree)[:, None]
            weights += term

    square, c = scaled.dot(scaled), _TAYLOR
    cube = square.dot(scaled)
    excess = c[7] * scaled + c[8] * square + c[9] * cube
    excess = c[4] * scaled + c[5] * square + c[6] * cube + cube.dot(excess)
    excess = scaled + c[2] * square + c[3] * cube + cube.dot(excess)
    digits = np.floor(counts / 2.0 ** np.arange(math.frexp(counts[-1])[1])[:, None]) % 2
    for place, used in enumerate(digits.any(axis=1).tolist()):
        if place:
            excess = blas.dgemm(1.0, excess, excess, 2.0, excess)
        if used:
            weights += digits[place, :, None] * weights.dot(excess)
    return weights


def _without_dead_modes(hessenberg: Floats) -> tuple[Floats, Floats, Floats]:
    """A basis of the other modes, H in that basis, and their share of e₁.

    Very stiff modes have Ritz values near 0. They cost expm its digits, and may stray to the side
    that grows. Eigenvectors would be ill-conditioned beside a front, so this uses the Schur form.
    """

    def lives(real: float, imaginary: float) -> bool:
        return math.hypot(real, imaginary) > (_DEAD if real > 0 else _STRAYED)

    form, count, _, _, basis, _, info = lapack.dgees(lives, hessenberg, sort_t=1)
    if info != 0:
        raise np.linalg.LinAlgError
    live, start = form[:count, :count], basis[0, :count]
    if 0 < count < len(form):
        coupling, scale, _ = lapack.dtrsyl(
            live, form[count:, count:], form[:count, count:], isgn=-1
        )
        start = start + coupling @ basis[0, count:] / scale
    return basis[:, :count], live, start
