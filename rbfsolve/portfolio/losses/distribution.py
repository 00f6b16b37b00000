"""One book's loss from each regime: sampled, thinned to the samples that matter, and convolved."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import fft, ndimage, stats

from rbfsolve.arrays import Floats, Integers
from rbfsolve.cluster.job import Batch, Blocks, ClusterError, Task
from rbfsolve.cluster.run import Placement, run_job
from rbfsolve.portfolio.losses.convolution import Convolution, Lattice, Levels
from rbfsolve.portfolio.losses.shocks import Factors, Shocks
from rbfsolve.portfolio.losses.tails import Tail, mixed
from rbfsolve.process.levy import Process

# Independent runs, whose scatter gives the error: it holds the truth 999 times in 1,000.
_RUNS = 16
_COVERAGE = float(stats.t.ppf(0.9995, _RUNS - 1))
_SURE = 1e-10  # Nearer to 0 or 1 than this, a probability has no normal score to speak of.
_DEEPEST = 1e-4  # Samples are kept apart down to this share of the highest level's tail.
_BULK = 3.0  # How many e-foldings of the tail the bulk of the years counts for.
_BAND = 1.5  # of normal scores
_NEARBY = 9  # steps of the lattice
_STEPS, _MOST_POINTS = 100, 4096
_ROOM = 1.3  # beyond the value at risk that a first pass found


class Effort(NamedTuple):
    """How finely each step is done. Errors fall about as the fourth root of the tolerance."""

    paths: int
    each: int  # samples on a path
    kept: int  # samples of a run that are convolved
    points: int  # of the lattice of losses
    spacing: float  # between the normal scores of tabled probabilities

    @classmethod
    def of(cls, tolerance: float) -> "Effort":
        factor = max((1e-6 / tolerance) ** 0.25, 0.25)
        root = 2.0 ** round(math.log2(factor) / 2)
        paths, each = round(64 * root), round(128 * root)
        return cls(paths, each, round(128 * factor), round(1024 * root), 0.2 / factor**0.25)


class Book(NamedTuple):
    """The obligors that may yet default: each one's loss, sector and (regime) probabilities."""

    sizes: Floats
    sectors: Integers
    p: Floats


class Distribution(NamedTuple):
    """Each regime's tail, and the obligors' `shares` of its part beyond some `thresholds`."""

    tails: list[Tail]
    thresholds: Floats  # (regime, threshold)
    shares: Floats  # (obligor, regime, threshold)


class _Start(NamedTuple):
    """What one regime's samples need. It travels to workers, so it holds nothing by obligor."""

    shocks: tuple[Process, float, int, Factors]
    scores: Floats
    sectors: Integers
    at_stake: Floats  # the losses that rest on each level


class Sampling:
    """A job whose items are the runs of each regime. A run is rows of a weight and the chances."""

    noun, blocks = "run", Blocks()

    def __init__(self, starts: Sequence[_Start], effort: Effort, rarest: float, seed: int) -> None:
        self._starts, self._settings = starts, (effort, rarest, seed)
        self.size = _RUNS * len(starts)
        self.shape = effort.kept, 1 + max(start.scores.size for start in starts)

    def task(self, span: range) -> Task:
        return partial(_sample_span, self._starts, *self._settings, self.shape, span)


def _sample_span(
    starts: Sequence[_Start],
    effort: Effort,
    rarest: float,
    seed: int,
    shape: tuple[int, int],
    span: range,
    late: Callable[[], bool],
) -> Batch:
    batch, ready = Batch.blank(span, shape), {}
    for item in span:
        start = starts[regime := item // _RUNS]
        if regime not in ready:
            ready = {regime: (shocks := Shocks(*start.shocks), shocks.levels(start.scores))}
        shocks, levels = ready[regime]
        rng = np.random.default_rng([seed, item % _RUNS, regime])
        samples = shocks.sample(effort.paths, effort.each, rng)
        # A few levels tell a bad year from a good one, and the rest wait until it is kept.
        bands = start.sectors + 1j * np.floor(start.scores / _BAND)
        _, first, band = np.unique(bands, return_index=True, return_inverse=True)
        stakes = np.bincount(band, sizes := np.abs(start.at_stake) + 1e-300)
        usual = np.bincount(band, sizes * levels) / stakes
        rough = samples.chances(usual, start.sectors[first], slice(None)) @ stakes
        weights, rows = _thinned(samples.weights, rough, effort.kept, rarest, rng)
        kept = np.column_stack([weights, samples.chances(levels, start.sectors, rows)])
        batch.values[item - span.start, :, : 1 + levels.size] = kept
        if late():
            break
    return batch.until(item + 1)


def _thinned(
    weights: Floats, losses: Floats, count: int, rarest: float, rng: np.random.Generator
) -> tuple[Floats, Integers]:
    """One sample from each band of expected losses, with the band's weight. That adds no bias."""
    order = np.argsort(-losses, kind="stable")
    worse = np.cumsum(weights[order])
    tails = np.geomspace(rarest, 1, 4096)
    scale = np.log(tails) + _BULK * tails
    edges = np.append(0, np.interp(np.linspace(scale[0], scale[-1], count), scale, tails))
    # Neighbouring bands err in opposite directions.
    places = np.abs(np.arange(count) % 2 - rng.random(count)[np.arange(count) // 2])
    picks = np.searchsorted(worse, (edges[:-1] + places * np.diff(edges)) * worse[-1])
    return np.diff(edges), order[np.minimum(picks, order.size - 1)]


class _Regime:
    """The samples from one regime, run by run."""

    def __init__(self, sizes: Floats, levels: Levels, runs: Floats, blur: float) -> None:
        self.sizes, self.levels, self.blur = sizes, levels, blur
        self.weights, self.chances = runs[..., 0], runs[..., 1 : 1 + levels.scores.size]

    def tail(self, lattice: Lattice, spacing: float, runs: int = _RUNS) -> Tail:
        self.convolution = Convolution(self.sizes, self.levels, lattice)
        weights, chances = self.weights[:runs], self.chances[:runs]
        transforms, none = self.convolution.transforms(chances.reshape(weights.size, -1))
        self.weighted = transforms * weights.reshape(-1, 1)
        by_run = self.weighted.reshape(*weights.shape, -1).sum(axis=1)
        none = (none.reshape(weights.shape) * weights).sum(axis=1)
        means = (weights * (chances @ (self.sizes @ self.levels.shares))).sum(axis=1)
        fine, coarse = (_curves(lattice, by_run, none, means, widths) for widths in (1, 2))
        values = fine.mean(axis=1)
        errors = _COVERAGE * fine.std(axis=1, ddof=1) / math.sqrt(runs)
        # Twice the smoothing adds at least as much error again, and the tables' is of fourth order.
        # The two curves cross, so the largest gap within the smoothing's reach counts.
        smoothing = ndimage.maximum_filter1d(np.abs(coarse.mean(axis=1) - values), _NEARBY)
        smoothing[0] *= 2  # Near a lump of probability, it adds just as much and no more.
        # The mean is known, and its miss shows what all runs get wrong alike.
        missed = abs(means.mean() / (self.sizes @ self.levels.probabilities) - 1)
        errors += smoothing + np.abs(values) * (spacing**4 / 4 + self.blur + missed)
        return Tail(
            _losses(lattice),
            values[0].clip(0, 1),
            errors[0],
            values[1].clip(0),
            errors[1],
            lattice.exact,
        )

    def shares(self, lattice: Lattice, thresholds: Floats) -> Floats:
        """Each obligor's share of the loss beyond each threshold. It follows `tail`."""
        chances = self.chances.reshape(self.weights.size, -1)
        expected = self.convolution.expected(self.weights.ravel() @ chances)
        below = lattice.below(thresholds - (0 if lattice.exact else lattice.step / 2))
        below[thresholds <= 0] = 0
        beyond = np.maximum(
            expected[:, None] - self.convolution.up_to(chances, self.weighted, below), 0
        )
        return np.asarray(beyond / np.maximum(beyond.sum(axis=0), 1e-300))


def _losses(lattice: Lattice) -> Floats:
    return lattice.losses if lattice.exact else lattice.losses[:-1]


def _curves(
    lattice: Lattice, transforms: np.ndarray, none: Floats, means: Floats, widths: int
) -> Floats:
    """The exceedance and the expected excess, as (curve, run, loss)."""
    over = lattice.exceedance(transforms, none, widths)
    # Smoothing keeps the mean, so what it spreads below 0 must count too.
    start = means + lattice.spilt(transforms, none, widths)
    excess = start[:, None] - lattice.step * (over.cumsum(axis=1) - over)
    if lattice.exact:
        return np.array([over, excess])
    # Each point of a smooth law stands for half a step on either side.
    over = np.column_stack([1 - none, (over[:, :-2] + over[:, 1:-1]) / 2])
    excess[:, 0] = means
    return np.array([over, excess[:, :-1]])


def distribution(
    book: Book,
    process: Process,
    horizon: float,
    correlations: tuple[float, float],
    levels: Floats,
    weights: Floats,
    effort: Effort,
    seed: int,
    placement: Placement,
    contributions: bool = True,
) -> Distribution:
    """With one regime in `process`, every column of `book.p` starts from that."""
    if not book.sizes.size:
        none, shape = np.zeros(2), (book.p.shape[1], 1)
        nothing = Tail(np.arange(2.0), none, none, none, none, exact=True)
        return Distribution([nothing] * shape[0], np.zeros(shape), np.zeros((0, *shape)))
    book = book._replace(p=book.p.clip(_SURE, 1 - _SURE))
    common, within = correlations
    if within == common or not book.sectors.any():
        book, common = book._replace(sectors=np.zeros_like(book.sectors)), within
    expected = np.bincount(book.sectors, book.sizes * (book.p @ weights))
    factors = Factors(common, within - common, expected / expected.sum())
    tables = [Levels.of(p, book.sectors, effort.spacing * (1 - within) ** 0.5) for p in book.p.T]
    starts = [
        _Start(
            (process, horizon, regime % process.regimes, factors), *own[:2], book.sizes @ own.shares
        )
        for regime, own in enumerate(tables)
    ]
    job = Sampling(starts, effort, _DEEPEST * (1 - levels.max()), seed)
    samples = np.empty((job.size, *job.shape))

    def keep(batch: Batch) -> None:
        samples[batch.span.start : batch.span.stop] = batch.values

    outcomes = run_job(job, placement, keep)
    if outcomes.status.any():
        raise ClusterError(f"The sampling failed. {next(filter(None, outcomes.messages))}")
    blur = Shocks(*starts[0].shocks).blur
    regimes = [
        _Regime(book.sizes, tables[regime], runs, blur)
        for regime, runs in enumerate(np.split(samples, len(starts)))
    ]
    least, reach = _span(book, regimes, levels, effort)
    # One huge name stretches the lattice, and the lowest level must still be resolved.
    wanted = 2 * fft.next_fast_len(round(min(_STEPS * reach / least, _MOST_POINTS / 2)), real=True)
    while True:
        lattice = Lattice(book.sizes, reach, max(effort.points, wanted))
        tails = [regime.tail(lattice, effort.spacing) for regime in regimes]
        if reach > book.sizes.sum() or all(t.exceedance[-1] < 1 - levels.max() for t in tails):
            break
        reach *= 2
    # Whatever the weights, the overall value at risk lies among the regimes'.
    own = np.array([tail.thresholds(levels) for tail in tails])
    others = np.concatenate([mixed(tails, weights).thresholds(levels), own.min(0), own.max(0)])
    thresholds = np.hstack([own, np.tile(others, (len(tails), 1))]) if tails[1:] else own
    shares = [
        r.shares(lattice, t) for r, t in zip(regimes, thresholds, strict=True) if contributions
    ]
    return Distribution(tails, thresholds, np.stack(shares, axis=1) if shares else np.empty(0))


def _span(
    book: Book, regimes: Sequence[_Regime], levels: Floats, effort: Effort
) -> tuple[float, float]:
    """The least value at risk above 0, and a little more than the largest, from rough passes."""
    reach = _ROOM * float(book.sizes.sum())
    while True:
        lattice, found = Lattice(book.sizes, reach, effort.points // 4), 0.0
        least = reach
        for regime in regimes:
            tail = regime.tail(lattice, effort.spacing, runs=2)
            rare = min(1 - levels.max(), max(float(tail.exceedance[0]), _SURE)) / 2
            found = max(found, float(tail.value_at_risk(np.array([1 - rare]))[0]))
            at_risk = tail.value_at_risk(levels)
            least = at_risk.min(initial=least, where=at_risk > 0)
        needed = max(_ROOM * found + 4 * lattice.step, float(book.sizes.min()))
        if lattice.exact or needed > reach / 4:
            return least, min(needed, reach)
        reach = needed
