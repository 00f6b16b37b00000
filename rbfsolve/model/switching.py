"""How regimes follow each other, and the jump in assets at each switch."""

import warnings
from typing import Annotated, Any

import numpy as np
from pydantic import Discriminator, Field, Tag

from rbfsolve.arrays import Floats
from rbfsolve.errors import ScenarioWarning
from rbfsolve.model import limits
from rbfsolve.model.chain import Chain, Rows, from_generator, from_transition
from rbfsolve.model.jumps import SMALLEST_JUMP
from rbfsolve.model.parsing.faults import FieldError
from rbfsolve.model.parsing.values import AS_FRACTION, Matrix, Number, Numbers, as_tuple, is_list
from rbfsolve.model.section import Section
from rbfsolve.wording import counted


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
        return from_generator(rows)
    return from_transition(rows, switching.periods_per_year)


def jump_means(switching: Switching) -> Floats:
    """The mean jump at a switch from regime i to j, at [i, j]."""
    size = len(given_matrix(switching)[1])
    given = np.array(switching.jump_mean)
    means = given if given.ndim == 2 else given.reshape(-1, 1)
    return np.where(np.eye(size, dtype=bool) | (np.abs(means) < SMALLEST_JUMP), 0.0, means)


def switches(switching: Switching | None, scale: float = 1.0) -> tuple[Floats, Floats]:
    """The generator per year, and the scaled mean jumps: 0 for a switch that never happens."""
    if switching is None:
        return np.zeros((1, 1)), np.zeros((1, 1))
    generator = chain(switching).generator.copy()
    return generator, np.where(generator > 0, scale * jump_means(switching), 0.0)
