"""What a slow solve says of itself. Outside `watched`, as in a sweep, these calls do nothing."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from rbfsolve.arrays import Booleans
from rbfsolve.progress import Line, showing


@dataclass
class _Solve:
    """The counts are of (time, point)."""

    line: Line
    wanted: int = 1
    met: int = 0
    tried: int = 0


_current: ContextVar[_Solve | None] = ContextVar("solve", default=None)


@contextmanager
def watched() -> Iterator[None]:
    """Show how the solve in this block is going."""
    with showing(Line("Solving")) as line:
        token = _current.set(_Solve(line))
        try:
            yield
        finally:
            _current.reset(token)


def begin(wanted: Booleans) -> None:
    """Note which (time, point) are to be solved for."""
    if solve := _current.get():
        solve.wanted, solve.met = max(int(np.count_nonzero(wanted)), 1), 0


def trying(attempt: int, missing: Booleans) -> None:
    """A resolution is about to be tried on those that are `missing`."""
    if solve := _current.get():
        solve.tried = int(np.count_nonzero(missing))
        share = 100 * solve.met // solve.wanted
        solve.line.text = f"Solving: grid {attempt + 1}, {share}% of the output meets the tolerance"


def judged(missing: Booleans) -> None:
    """Of those just tried, these are still `missing`."""
    if solve := _current.get():
        solve.met += solve.tried - int(np.count_nonzero(missing))


def trying_as_set(attempt: int) -> None:
    """The yardstick is done, and a resolution is about to be tried with the user's settings."""
    if solve := _current.get():
        solve.line.text = f"Solving with the expert settings: grid {attempt + 1}"
