"""How regimes follow each other, and the jump in assets at each switch."""

import warnings
from functools import lru_cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Discriminator, Field, Tag
from scipy import linalg

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.errors import ScenarioWarning
from rbfsolve.model import limits
from rbfsolve.model.jumps import SMALLEST_JUMP
from rbfsolve.model.section import (
    AS_FRACTION,
    FieldError,
    Matrix,
    Number,
    Numbers,
    Section,
    as_tuple,
    is_list,
)
from rbfsolve.wording import counted, shown

Rows = tuple[tuple[float, ...], ...]

# Relative to a row's size: floating-point noise, a gap that any printed table may have, and
# the most that a table with very few digits is excused.
_NOISE = 1e-10
_ROUNDING = 2e-3
_COARSE_ROUNDING = 2e-2
# However many digits it shows, a matrix may have been computed in single precision.
_SINGLE_PRECISION = 1e-6
# How far clearing negative rates may move a transition probability: as rounding would, by half
# its third decimal, and before the chain is no longer the one that was meant.
_EMBEDDING_SLACK = 5e-4
_LARGEST_MOVE = 0.1
# Eight Gauss points give log(I + X) to full precision while ‖X‖ is below this.
_NEAR_IDENTITY = 0.25
_LOG_RULE = np.polynomial.legendre.leggauss(8)


class Chain(NamedTuple):
    """A generator per year whose rows sum to 0, and what was adjusted to get it."""

    generator: Floats
    adjustments: tuple[str, ...]


@lru_cache(maxsize=256)
def _from_generator(rows: Rows) -> Chain:
    """Check a square generator, and absorb any rounding into its diagonal."""
    rates = np.array(rows)
    off_diagonal = _without_diagonal(rates)
    _refuse(off_diagonal < 0, rates, "generator", "is a rate of switching, so must be at least 0.")
    fastest = limits.MAX_EVENTS_PER_YEAR
    _refuse(np.abs(rates) > fastest, rates, "generator", f"must be within ±{fastest:,} a year.")
    remedy = "Make the diagonal entry minus the sum of the others"
    if np.abs(rates.sum(axis=1) - 1).max() <= _COARSE_ROUNDING:
        remedy = "These look like probabilities: give them as transition instead"
    notes = _check_sums(rates, 0, "generator", remedy)
    return Chain(_balanced(rates), notes)


@lru_cache(maxsize=256)
def _from_transition(rows: Rows, periods_per_year: float) -> Chain:
    """The generator periods_per_year·log(P) of a square transition matrix P, or one near it."""
    given = np.array(rows)
    _refuse(
        (given < 0) | (given > 1),
        given,
        "transition",
        "must be a probability from 0 to 1. Write 5% as 0.05, and give rates as generator.",
    )
    remedy = "Each row holds the chances of moving from one regime to every regime"
    notes = _check_sums(given, 1, "transition", remedy)
    transition = given / given.sum(axis=1, keepdims=True)

    eigenvalues = np.linalg.eigvals(transition)
    if ((eigenvalues.real < _NOISE) & (np.abs(eigenvalues.imag) < 1e-6)).any():
        reason = "it has no real logarithm (the chances of staying are too low)"
        raise _no_generator(reason, rows, periods_per_year)
    logarithm = _logarithm(transition)
    # Noise must not open a route, such as out of an absorbing regime, that the matrix lacks.
    rates = _balanced(np.where(logarithm > 1e-14, logarithm, 0.0))
    negative = _without_diagonal(logarithm)
    if negative.min() < -_NOISE:
        i, j = np.unravel_index(negative.argmin(), negative.shape)
        reason = f"its logarithm has the negative rate {negative[i, j]:.3g} at entry {i}.{j}"
        change = np.abs(linalg.expm(rates) - transition).max()
        if change > _LARGEST_MOVE:
            reason += f", and setting such rates to 0 would move a probability by {change:.2g}"
            raise _no_generator(reason, rows, periods_per_year)
        repair = "Negative rates were taken as rounding and set to 0"
        if change > _EMBEDDING_SLACK:
            reason = f"no chain in continuous time has exactly this matrix, as {reason}"
            repair = "The nearest generator is used, with negative rates set to 0"
        notes += (
            f"switching.transition: {reason}. {repair}, which moves the matrix's probabilities "
            f"by up to {change:.2g}.",
        )
    return Chain(periods_per_year * rates, notes)


def _no_generator(reason: str, rows: Rows, periods_per_year: float) -> FieldError:
    rates = _balanced(periods_per_year * np.array(rows))
    return FieldError(
        f"no chain in continuous time has this matrix, as {reason}. In place of transition and "
        f"periods_per_year, give generator = {shown(rates.round(10).tolist())}. That is "
        "periods_per_year·(P − I), which keeps each regime's mean length and long-run share.",
        "transition",
        value=rows,
    )


def _logarithm(matrix: Floats) -> Floats:
    """By inverse scaling and squaring. scipy's logm would draw on NumPy's global random state."""
    identity, roots = np.eye(len(matrix)), 0
    while np.linalg.norm(matrix - identity, np.inf) > _NEAR_IDENTITY:
        matrix, roots = linalg.sqrtm(matrix).real, roots + 1
    step = matrix - identity
    nodes, weights = _LOG_RULE
    terms = np.linalg.solve(identity + (nodes[:, None, None] + 1) / 2 * step, step[None])
    return np.asarray(2.0**roots * np.tensordot(weights / 2, terms, axes=1))


def _without_diagonal(matrix: Floats) -> Floats:
    return np.where(np.eye(len(matrix), dtype=bool), 0.0, matrix)


def _balanced(rates: Floats) -> Floats:
    rates = _without_diagonal(rates)
    np.fill_diagonal(rates, 0.0 - rates.sum(axis=1))
    return rates


def _refuse(bad: Booleans, matrix: Floats, key: str, problem: str) -> None:
    if bad.any():
        i, j = map(int, np.argwhere(bad)[0])
        raise FieldError(problem, key, i, j, value=float(matrix[i, j]))


def _check_sums(matrix: Floats, total: int, key: str, remedy: str) -> tuple[str, ...]:
    """Refuse rows that miss their total by more than rounding, and note those that miss by less."""
    gaps, sizes = _row_gaps(matrix, total)
    inexact = np.flatnonzero(gaps > _NOISE * sizes).tolist()
    if not inexact:
        return ()
    # A daily matrix is so near the identity that its transpose would pass for rounding below.
    if not _sums_as_printed(matrix, total) and _sums_as_printed(matrix.T, total):
        raise FieldError(
            f"its columns sum to {total} and its rows do not, so it looks transposed. Row i must "
            f"be for leaving regime i. Transpose it: {shown(matrix.T.tolist())}.",
            key,
        )
    printed = _printed_gaps(matrix)
    for i in inexact:
        if gaps[i] > np.clip(printed[i], _ROUNDING * sizes[i], _COARSE_ROUNDING * sizes[i]):
            problem = f"the row must sum to {total}, not {matrix[i].sum():.6g}. {remedy}."
            raise FieldError(problem, key, i, value=matrix[i].tolist())
    which = f"row {inexact[0]} misses" if len(inexact) == 1 else f"rows {inexact} miss"
    note = (
        f"switching.{key}: {which} a sum of {total} by up to {gaps.max():.2g}. "
        "This was taken as rounding, and evened out."
    )
    if (np.abs(matrix.sum(axis=0) - total) <= _NOISE * sizes).all():
        note += f" The columns do sum to {total}, so check that row i is for leaving regime i."
    return (note,)


def _row_gaps(matrix: Floats, total: int) -> tuple[Floats, Floats]:
    """By row: how far its sum misses, and its size."""
    return np.abs(matrix.sum(axis=1) - total), np.maximum(np.abs(matrix).max(axis=1), total)


def _printed_gaps(matrix: Floats) -> Floats:
    """By row: the gap that the digits printed explain."""
    decimals = next((d for d in range(2, 12) if (matrix.round(d) == matrix).all()), 12)
    # Each printed entry is off by less than half of its last digit.
    return np.asarray(0.499 * np.count_nonzero(matrix, axis=1) * 10.0**-decimals)


def _sums_as_printed(matrix: Floats, total: int) -> bool:
    gaps, sizes = _row_gaps(matrix, total)
    slack = np.clip(_printed_gaps(matrix), _SINGLE_PRECISION * sizes, _COARSE_ROUNDING * sizes)
    return bool((gaps <= slack).all())


def _rank(value: Any) -> str:
    if not is_list(value):
        return "<number>"
    try:
        return "<matrix>" if any(map(is_list, as_tuple(value))) else "<list>"
    except ValueError:
        return "<list>"  # which then reports the fault at its proper place


JumpMean = Annotated[
    Annotated[Number, Tag("<number>")]
    | Annotated[Numbers, Tag("<list>")]
    | Annotated[Matrix, Tag("<matrix>")],
    Discriminator(_rank),
]


class Switching(Section):
    """The Markov chain of regimes. Give `generator` or `transition`; row i is leaving regime i.

    Attributes:
        generator: Rates of switching per year. Each row sums to 0.
        transition: Probabilities of switching over one period. Each row sums to 1.
        periods_per_year: How many of the transition matrix's periods make a year.
        jump_mean: The signed mean of the exponential jump in log-assets at a switch: a matrix,
            a value for each regime being left, or one value for every switch.
    """

    generator: Matrix | None = None
    transition: Matrix | None = None
    periods_per_year: Number = Field(default=1.0, gt=0, le=limits.MAX_EVENTS_PER_YEAR)
    jump_mean: JumpMean = 0.0

    def _check(self) -> None:
        if self.generator is None and self.transition is None:
            raise FieldError("needs generator (rates a year) or transition (probabilities).")
        if self.generator is not None and self.transition is not None:
            raise FieldError("has both generator and transition. Keep one.")
        if self.generator is not None and self.periods_per_year != 1:
            raise FieldError(
                "goes with transition only: a generator is always per year.",
                "periods_per_year",
                value=self.periods_per_year,
            )
        key, rows = given_matrix(self)
        if not 1 <= len(rows) <= limits.MAX_REGIMES:
            raise FieldError(f"has {len(rows)} rows, but needs 1 to {limits.MAX_REGIMES}.", key)
        _check_square(rows, len(rows), key)
        self._check_jump_mean(len(rows))
        for adjustment in chain(self).adjustments:
            warnings.warn(adjustment, ScenarioWarning, stacklevel=2)

    def _check_jump_mean(self, size: int) -> None:
        means: Any = self.jump_mean
        if isinstance(means, tuple) and len(means) != size:
            each = "the one regime" if size == 1 else f"each of the {size} regimes"
            problem = f"needs a value or a row for {each}."
            raise FieldError(problem, "jump_mean", value=means)
        if _rank(means) == "<matrix>":
            _check_square(means, size, "jump_mean")
        for where, mean in np.ndenumerate(means):
            if abs(mean) >= limits.MAX_JUMP_SIZE:
                problem = f"must be between ±{limits.MAX_JUMP_SIZE}. {AS_FRACTION}"
                raise FieldError(problem, "jump_mean", *where, value=mean)
            if len(where) == 2 and where[0] == where[1] and mean != 0:
                problem = "must be 0, since staying in a regime is no switch."
                raise FieldError(problem, "jump_mean", *where, value=mean)


def _check_square(rows: Rows, size: int, key: str) -> None:
    for i, row in enumerate(rows):
        if len(row) != size:
            entries, height = counted(size, "entry", "entries"), counted(size, "row")
            raise FieldError(f"needs {entries}, as the matrix has {height}.", key, i, value=row)


def given_matrix(switching: Switching) -> tuple[str, Rows]:
    """The key and the rows of whichever matrix was given."""
    if switching.generator is not None:
        return "generator", switching.generator
    return "transition", switching.transition or ()


def chain(switching: Switching) -> Chain:
    """The generator per year. It is cached, so do not write to it."""
    key, rows = given_matrix(switching)
    if key == "generator":
        return _from_generator(rows)
    return _from_transition(rows, switching.periods_per_year)


def jump_means(switching: Switching) -> Floats:
    """The mean jump at a switch from regime i to j, at [i, j]."""
    size = len(given_matrix(switching)[1])
    given = np.array(switching.jump_mean)
    means = given if given.ndim == 2 else given.reshape(-1, 1)
    return np.where(np.eye(size, dtype=bool) | (np.abs(means) < SMALLEST_JUMP), 0.0, means)


def switches(switching: Switching | None, scale: float = 1.0) -> tuple[Floats, Floats]:
    """The generator per year, and the scaled mean jumps: 0 for a switch that never happens."""
    generator, means = _unscaled(switching)
    return generator.copy(), scale * means


@lru_cache(maxsize=64)  # every check of a scenario asks again
def _unscaled(switching: Switching | None) -> tuple[Floats, Floats]:
    if switching is None:
        return np.zeros((1, 1)), np.zeros((1, 1))
    generator = chain(switching).generator
    return generator, np.where(generator > 0, jump_means(switching), 0.0)
