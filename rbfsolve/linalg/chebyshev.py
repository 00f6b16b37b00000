"""exp(tA)v for many matrices at once, as Chebyshev's series in the implicit step (I − γA)⁻¹.

Arnoldi's method finds its own polynomial for each matrix, at a cost that a batch cannot share. Here
all take the same one, which is fitted to exp(tz) on a sector about the negative axis. Wider sectors
take more terms, and each checks the one before.
"""

import math
from functools import lru_cache

import numpy as np
from scipy import linalg

from rbfsolve.arrays import Floats

# γ as a share of a typical time: measured to need the fewest terms.
_SHIFT_SHARE = 0.05
# Each sector's half-angle in degrees, and the most terms that it may take.
_SECTORS = ((15, 70), (28, 80), (42, 120), (54, 180))
# The sectors' tip, times the last horizon. It leaves room for payoffs that earn interest.
_TIP = 1.0
# Foci a little inside the steps' range, −1 to 1, keep the weights small on a wide sector.
_FOCUS = 0.9
_ROUNDING = 2e-13
_RIDGE = 1e-15


def shift_for(times: Floats) -> float:
    """The γ that `propagate` expects."""
    return _SHIFT_SHARE * math.sqrt(times[0] * times[-1])


def propagate(
    steps: Floats, starts: Floats, times: Floats, tolerances: Floats
) -> tuple[Floats, Floats]:
    """The states (time, matrix, vector, entry), and their errors: inf where the series failed.

    `steps` holds each implicit step, transposed, and is used up. `starts` is (matrix, vector,
    entry), and `tolerances` has one for each vector.
    """
    count, _, size = starts.shape
    steps *= 4 * (1 - _TIP * shift_for(times) / times[-1]) / _FOCUS
    steps[:, range(size), range(size)] -= 2 / _FOCUS
    terms = np.empty((_SECTORS[-1][1], *starts.shape))
    terms[0], terms[1] = starts, (starts[..., None, :] @ steps[:, None])[..., 0, :] / 2
    states, errors = np.zeros((times.size, *starts.shape)), np.full(starts.shape[:2], np.inf)
    left, known, previous = np.arange(count), 2, None
    accuracy = 10.0 ** math.floor(math.log10(max(tolerances.min() / 2, _ROUNDING)))
    for sector in _SECTORS:
        weights = _weights(times.tobytes(), accuracy, *sector, known + 4)
        # As rows of their own, since BLAS takes a few vectors faster one by one.
        rows, matrices = terms[..., None, :], steps[:, None]
        with np.errstate(all="ignore"):
            for n in range(known, known := weights.shape[1]):
                np.matmul(rows[n - 1], matrices, out=rows[n])
                rows[n] -= rows[n - 2]
            found = (weights @ terms[:known].reshape(known, -1)).reshape(-1, *terms.shape[1:])
            if previous is not None:
                change = np.abs(found - previous).max(axis=(0, 3))
                done = (change <= np.maximum(tolerances, 10 * _ROUNDING)).all(axis=1)
                states[:, left[done]], errors[left[done]] = found[:, done], change[done]
                if done.all():
                    break
                if done.any():
                    left, steps, found = left[~done], steps[~done], found[:, ~done]
                    kept, terms = terms[:known, ~done], np.empty((len(terms), *found.shape[1:]))
                    terms[:known] = kept
        previous = found
    return states, errors


@lru_cache(maxsize=64)
def _weights(key: bytes, accuracy: float, degrees: int, most: int, least: int) -> Floats:
    """(time, term): least squares along the sector's edge, where the error is largest."""
    times = np.frombuffer(key)
    shift, tip = shift_for(times), _TIP / times[-1]
    along = np.tan(np.pi / 2 * np.sin(np.linspace(0, np.pi / 2, 2 * most, endpoint=False)) ** 2)
    z = tip - along / shift * np.exp(1j * np.radians(degrees))
    x = (2 * (1 - shift * tip) / (1 - shift * z) - 1) / _FOCUS
    basis, wanted = np.cosh(np.outer(np.arccosh(x), np.arange(most))), np.exp(np.outer(z, times))
    sizes = np.abs(basis).max(axis=0)
    basis /= sizes
    columns = np.vstack([basis.real, basis.imag, _RIDGE * np.eye(most)])
    wanted = np.vstack([wanted.real, wanted.imag, np.zeros((most, times.size))])
    orthogonal, triangle = linalg.qr(columns, mode="economic")
    shares = orthogonal.T @ wanted
    # What is left out, as a root mean square. The largest error is a few times that.
    left_out = np.sqrt(np.cumsum(shares[::-1] ** 2, axis=0)[::-1].max(axis=1) / z.size)
    count = min(max(int(np.count_nonzero(3 * left_out > accuracy)), least), most)
    solved = linalg.solve_triangular(triangle[:count, :count], shares[:count])
    return np.asarray(solved.T / sizes[:count])
