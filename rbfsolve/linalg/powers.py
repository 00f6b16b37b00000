"""High powers of a linear map on a vector, from far fewer products where the map is diffusive.

Arnoldi's method gives A·V = V·H + r·eᵀ, so V·Hᵏ·e₁ follows Aᵏ·v until the residuals r·(Hᵏ·e₁)ₘ add
up. With m vectors that takes m steps for a wave that only travels, and of order m² for diffusion.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from rbfsolve.arrays import Floats

_FEWEST_VECTORS, _MOST_VECTORS = 32, 128
# A basis costs about as much again as its products, so it must cover this many times their number.
_WORTHWHILE = 2
_MAX_FLOATS = 2**22  # a larger basis is slower to read than the map is to apply
_RECENT = 3


def powers(
    apply: Callable[[Floats], Floats], vectors: Floats, counts: Sequence[int], allowed: Floats
) -> tuple[list[Floats], Floats]:
    """The vectors after each of the rising `counts` of products, and their largest errors.

    The map acts on each row by itself, and must not magnify errors. Each row has its own `allowed`.
    """
    wanted, last = set(counts), counts[-1]
    found, errors = {0: vectors}, np.zeros(len(vectors))
    size = pause = min(max(round(2.5 * math.sqrt(last)), _FEWEST_VECTORS), _MOST_VECTORS)
    done, plain_until = 0, last if vectors.size * size > _MAX_FLOATS else 0
    while done < last:
        if done < plain_until or last - done < _WORTHWHILE * size:
            vectors, done = apply(vectors), done + 1
            if done in wanted:
                found[done] = vectors
            continue
        basis, hessenberg, residual = _arnoldi(apply, vectors, size)
        path, spent = _follow(hessenberg, residual, last - done, allowed / last)
        reached = (path[-1][:, None] @ basis)[:, 0]
        # Large terms that cancel would mean that rounding has spoilt the basis.
        lengths = np.linalg.norm([vectors, reached], axis=-1)
        if not (np.linalg.norm(path, axis=-1) * lengths[0] <= 4 * lengths.max(axis=0)).all():
            plain_until = last
            continue
        for count in wanted.intersection(range(done + 1, done + len(path))):
            found[count] = (path[count - done][:, None] @ basis)[:, 0]
        vectors, done, errors = reached, done + len(path) - 1, errors + spent
        if len(path) < _WORTHWHILE * size:
            plain_until, pause = done + 2 * pause, 4 * pause
    return [found[count] for count in counts], errors


def _arnoldi(
    apply: Callable[[Floats], Floats], vectors: Floats, count: int
) -> tuple[Floats, Floats, Floats]:
    """By row: a basis that starts with the given vector, H, and the residual's largest entry."""
    basis = np.empty((len(vectors), count + 1, vectors.shape[1]))
    hessenberg = np.zeros((len(vectors), count + 1, count))
    size = np.maximum(np.linalg.norm(vectors, axis=1), 1e-150)
    basis[:, 0] = vectors / size[:, None]
    for step in range(count):
        new, known = apply(basis[:, step]), basis[:, : step + 1]
        # The map is near the identity, so most of `new` lies along the last few vectors. With
        # those gone first, one pass over all of them leaves no more than rounding.
        for first in (max(step - _RECENT, 0), 0):
            shares = known[:, first:] @ new[..., None]
            new -= (shares.swapaxes(1, 2) @ known[:, first:])[:, 0]
            hessenberg[:, first : step + 1, step] += shares[..., 0]
        length = np.maximum(np.sqrt(np.vecdot(new, new)), 1e-150)
        hessenberg[:, step + 1, step] = length
        np.divide(new, length[:, None], out=basis[:, step + 1])
    basis *= size[:, None, None]
    residual = hessenberg[:, -1, -1] * np.abs(basis[:, -1]).max(axis=1)
    return basis[:, :-1], hessenberg[:, :-1], residual


def _follow(
    hessenberg: Floats, residual: Floats, most: int, allowed_each: Floats
) -> tuple[Floats, Floats]:
    """Hᵏ·e₁ as (k, row, vector), for as long as the residuals allow, and what those add up to."""
    path, power = np.zeros((*hessenberg.shape[:2], 1)), hessenberg
    path[:, 0] = 1
    while True:
        path = np.concatenate([path, power @ path], axis=-1)[..., : most + 1]
        spent = residual[:, None] * np.cumsum(np.abs(path[:, -1, :-1]), axis=-1)
        fits = (spent <= allowed_each[:, None] * np.arange(1, path.shape[-1])).all(axis=0)
        if not fits.all() or fits.size == most:
            steps = fits.size if fits.all() else max(int(fits.argmin()), 1)
            return np.moveaxis(path[..., : steps + 1], -1, 0), spent[:, steps - 1]
        power = power @ power
