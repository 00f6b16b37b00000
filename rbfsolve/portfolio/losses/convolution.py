"""The distribution of a book's loss, where given each sample its obligors are independent.

The loss then has the transform Π(1 + q(z − 1)), with q an obligor's chance of default and z the
transform of its own loss. A few large obligors enter that product one by one. For the rest, its
logarithm is a series in q(z − 1), which is tabled over a few probabilities and sizes, so the cost
does not grow with the book. Above q = ½ the series is that of the survivors' gain.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import fft, sparse, special

from rbfsolve.arrays import Booleans, Complexes, Floats, Integers

_TERMS = 10
_POWER = 0.7
_FEW = 16  # So few kinds of obligor all enter one by one.
# Of the lattice's length. Between the two, an obligor is large unless a crowd hides it.
_SMALL, _LARGE = 1 / 200, 1 / 20
_CROWD = 50
_DAMPING = 8.0  # Over the lattice, so that what wraps around is negligible. Only half is read.
_BELOW_ZERO = 16  # steps, into which smoothing may spread a small loss
_SMOOTH = 1.7  # steps
_DECIMALS = 1e4


class Levels(NamedTuple):
    """The probabilities at which chances of default are sampled, and each obligor's place there."""

    scores: Floats  # normal scores
    sectors: Integers
    shares: sparse.csr_array  # (obligor, level)

    @property
    def probabilities(self) -> Floats:
        """Each obligor's."""
        return np.asarray(self.shares @ special.ndtr(self.scores))

    @classmethod
    def of(cls, p: Floats, sectors: Integers, spacing: float) -> "Levels":
        """A sector with few distinct probabilities has just those, and others an even grid."""
        scores, owners, parts = [], [], []
        for sector in range(sectors.max() + 1):
            own = special.ndtri(p[rows := np.flatnonzero(sectors == sector)])
            nodes, places = np.unique(own, return_inverse=True)
            count = max(math.ceil((nodes[-1] - nodes[0]) / spacing) + 1, 4)
            shares = _one_each(places, nodes.size)
            if nodes.size > count:
                nodes = np.linspace(nodes[0], nodes[-1], count)
                shares = _cubic((own - nodes[0]) / (nodes[1] - nodes[0]), count)
                # Chances in bad years go about as a power of p, which is taken out first. Each
                # obligor then keeps its own probability exactly.
                shares = shares @ sparse.diags_array(special.ndtr(nodes) ** -_POWER)
                shares = sparse.diags_array(p[rows] / (shares @ special.ndtr(nodes))) @ shares
            scores.append(nodes)
            owners.append(rows)
            parts.append(shares)
        shares = sparse.csr_array(sparse.block_diag(parts))[np.concatenate(owners).argsort()]
        which = np.repeat(np.arange(len(scores)), [own.size for own in scores])
        return cls(np.concatenate(scores), which, shares)


class Lattice:
    """The losses at which the distribution is found.

    It is `exact` if every loss is a whole number of its steps. Otherwise the distribution is
    smoothed over a step or two, but for its atom at 0.
    """

    def __init__(self, sizes: Floats, reach: float, points: int) -> None:
        unit = _common_unit(sizes)
        self.exact = bool(unit) and 2 * reach / unit <= 4 * points
        self.step = unit if self.exact else reach / (points // 2 - _BELOW_ZERO)
        if self.exact:
            points = 2 * fft.next_fast_len(math.ceil(reach / unit) + _BELOW_ZERO + 1, real=True)
        self.points, self.length = points, points * self.step
        self.losses = self.step * np.arange(points // 2 - _BELOW_ZERO)
        self.s = (_DAMPING + 2j * np.pi * np.arange(points // 2 + 1)) / self.length
        self._undamp = np.exp(_DAMPING * np.arange(points // 2) / points)

    def exceedance(self, transform: Complexes, none: Floats, widths: float = 1) -> Floats:
        """The chance of losing more than each of `losses`, given that of losing nothing."""
        masses = self._masses(transform, none, widths)
        return np.asarray(1 - none[..., None] - masses.cumsum(axis=-1)[..., _BELOW_ZERO:])

    def spilt(self, transform: Complexes, none: Floats, widths: float) -> Floats:
        """The mean of the part of the loss that smoothing has spread below 0."""
        masses = self._masses(transform, none, widths)[..., :_BELOW_ZERO]
        return np.asarray(masses @ (self.step * np.arange(_BELOW_ZERO, 0, -1)))

    def _masses(self, transform: Complexes, none: Floats, widths: float) -> Floats:
        smooth = (transform - none[..., None]) * self._kernel(widths)
        return np.asarray(fft.irfft(smooth, self.points)[..., : self.points // 2] * self._undamp)

    def below(self, thresholds: Floats) -> Complexes:
        """(threshold, frequency), whose product with a transform is the mass up to there."""
        steps = thresholds[:, None] / self.step + _BELOW_ZERO - np.arange(self.points // 2)
        weights = fft.rfft(np.clip(steps + 1, 0, 1) * self._undamp, self.points).conj()
        weights[:, 1:-1] *= 2
        return np.asarray(weights * self._kernel(1) / self.points)

    def _kernel(self, widths: float) -> Complexes:
        blur = 0 if self.exact else (widths * _SMOOTH * self.step) ** 2
        return np.asarray(np.exp(blur / 2 * self.s**2 - self.s * _BELOW_ZERO * self.step))


class Convolution:
    """A book on a lattice. `chances` are (sample, level) throughout."""

    def __init__(self, sizes: Floats, levels: Levels, lattice: Lattice) -> None:
        self._sizes, self._shares, self._s = sizes, levels.shares, lattice.s
        large = _stand_out(sizes / lattice.length, levels.probabilities)
        # Obligors of one size at one level are alike.
        first = levels.shares.indices[levels.shares.indptr[:-1]]
        alone = np.where(np.diff(levels.shares.indptr) == 1, first, -1 - np.arange(sizes.size))
        _, leaders, kinds = np.unique(sizes + 1j * alone, return_index=True, return_inverse=True)
        if leaders.size <= _FEW:
            large[:] = True
        self._large = [np.flatnonzero(kinds == kind) for kind in np.unique(kinds[large])]
        self._small = np.flatnonzero(~large)
        step = lattice.step / (1 if lattice.exact else 2)
        count = max(math.ceil(sizes[self._small].max(initial=0) / step) + 2, 4)
        self._by_size = _cubic(sizes[self._small] / step, count)
        self._counts = (self._shares[self._small].T @ self._by_size).toarray()
        self._grid = step * np.arange(count)

    def transforms(self, chances: Floats) -> tuple[Complexes, Floats]:
        """Each sample's transform of the loss, and its chance of no loss."""
        high, q = chances > 0.5, np.minimum(chances, 1 - chances)
        logs = -np.outer(high @ (self._counts @ self._grid), self._s)
        for sign, levels, own in self._sides(high, q) if self._small.size else ():
            base, power = np.expm1(sign * np.outer(self._grid, self._s)), np.ones_like(own)
            features, tables, term = [], [], -np.ones_like(base)
            for order in range(1, _TERMS + 1):
                power, term = power * own, -term * base
                features.append(power / order)
                tables.append(self._counts[levels] @ term.view(float))
            logs += (np.hstack(features) @ np.vstack(tables)).view(complex)
        none = np.log1p(-np.minimum(chances, 1 - 1e-16)) @ self._counts.sum(axis=1)
        # Interpolated obligors can lift a logarithm that has lost its digits above 0.
        transforms, none = (
            np.exp(np.minimum(logs.real, 0) + 1j * logs.imag),
            np.exp(none.clip(max=0)),
        )
        for members, own, change in self._kinds(chances):
            factor = 1 + np.outer(own, change)
            transforms *= factor if members.size == 1 else factor**members.size
            none *= (1 - own) ** members.size
        return transforms, none

    def expected(self, chances: Floats) -> Floats:
        """Each obligor's expected loss, from one chance for each level."""
        return np.asarray(self._sizes * (self._shares @ chances))

    def up_to(self, chances: Floats, weighted: Complexes, below: Complexes) -> Floats:
        """(obligor, threshold): its expected loss in the years in which the book's stays below.

        `weighted` are the samples' transforms times their weights. An obligor's default turns its
        factor 1 + q(z − 1) into qz.
        """
        found = np.zeros((self._sizes.size, len(below)))
        table = np.zeros((len(below), *self._counts.shape))
        high, q = chances > 0.5, np.minimum(chances, 1 - chances)
        for sign, levels, own in self._sides(high, q) if self._small.size else ():
            base = np.expm1(sign * np.outer(self._grid, self._s))
            term = base + 1 if sign < 0 else np.ones_like(base)
            power = (chances * (high == (sign > 0)))[:, levels]
            for _ in range(_TERMS):
                sums = (power.T @ weighted.view(float)).view(complex)
                table[:, levels] += (below[:, None] * sums).view(float) @ term.conj().view(float).T
                power, term = power * own, -term * base
        shares = self._shares[self._small]
        for threshold, values in enumerate(table):
            found[self._small, threshold] = _paired(shares, values, self._by_size)
        for members, own, change in self._kinds(chances):
            ratio = own @ (weighted / (1 + np.outer(own, change)))
            found[members] = (below @ (ratio * (1 + change))).real
        return self._sizes[:, None] * found

    def _sides(self, high: np.ndarray, q: Floats) -> Iterator[tuple[int, Integers, Floats]]:
        """For defaults and then survivals: the exponent's sign, the levels, and their chances."""
        for sign, chosen in ((-1, ~high), (1, high)):
            if (levels := np.flatnonzero(chosen.any(axis=0))).size:
                yield sign, levels, (q * chosen)[:, levels]

    def _kinds(self, chances: Floats) -> Iterator[tuple[Integers, Floats, Complexes]]:
        """The large obligors that are alike, their chance in each sample, and their z − 1."""
        for members in self._large:
            own = np.clip(self._shares[members[:1]] @ chances.T, 0, 1)[0]
            yield members, own, np.expm1(-self._sizes[members[0]] * self._s)


def _stand_out(sizes: Floats, p: Floats) -> Booleans:
    """The series fails near q = ½ at an obligor's own frequency, unless many others damp that."""
    large = sizes > _LARGE
    variances = ~large * sizes**2 * np.sqrt(p)  # Chances in bad years differ less than p.
    order = np.argsort(-variances, kind="stable")[: (~large).sum()]
    lesser = variances[order[::-1]].cumsum()[::-1]
    leading = order[np.logical_and.accumulate(_CROWD * variances[order] > lesser)]
    large[leading] = sizes[leading] > _SMALL
    return large


def _paired(rows: sparse.csr_array, table: Floats, columns: sparse.csr_array) -> Floats:
    """The diagonal of rows · table · columnsᵀ, for `columns` with four entries a row."""
    found = np.zeros(rows.shape[0])
    owners = np.repeat(np.arange(found.size), np.diff(rows.indptr))
    for places, weights in zip(
        *(a.reshape(-1, 4).T for a in (columns.indices, columns.data)), strict=True
    ):
        terms = rows.data * table[rows.indices, places[owners]]
        found += weights * np.bincount(owners, terms, found.size)
    return found


def _one_each(places: Integers, count: int) -> sparse.csr_array:
    starts = np.arange(places.size + 1)
    return sparse.csr_array((np.ones(places.size), places, starts), shape=(places.size, count))


def _cubic(places: Floats, count: int) -> sparse.csr_array:
    """Lagrange's weights on the four nearest of the nodes 0, 1, ..., count − 1."""
    first = np.clip(places.astype(int) - 1, 0, count - 4)
    a, b, c, d = (places - first - node for node in range(4))
    weights = np.column_stack([-b * c * d / 6, a * c * d / 2, -a * b * d / 2, a * b * c / 6])
    nodes, starts = first[:, None] + np.arange(4), 4 * np.arange(places.size + 1)
    return sparse.csr_array((weights.ravel(), nodes.ravel(), starts), shape=(places.size, count))


def _common_unit(sizes: Floats) -> float:
    """The largest amount of which all are multiples, or 0 if there is none to a few decimals."""
    if np.allclose(sizes, sizes[0], rtol=1e-12, atol=0):
        return float(sizes[0])
    scaled = sizes * _DECIMALS
    if scaled.max() > 2**53 or not np.allclose(scaled, scaled.round(), rtol=1e-12, atol=0):
        return 0.0
    return float(np.gcd.reduce(scaled.round().astype(np.int64)) / _DECIMALS)
