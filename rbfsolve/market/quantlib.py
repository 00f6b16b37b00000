"""The door to QuantLib, which is optional and keeps today's date in a global."""

import datetime
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rbfsolve.credit.contracts import DAYS_PER_YEAR
from rbfsolve.errors import ScenarioError

try:
    import QuantLib
except ImportError as error:
    raise ScenarioError(
        "Dates, curves and traded instruments need QuantLib, which could not be imported "
        f'({error}). Install it with: pip install "rbfsolve[market]"'
    ) from None

ql: Any = QuantLib
_LOCK = threading.RLock()


def check_day(day: datetime.date, ahead: int) -> None:
    """Refuse dates that QuantLib lacks. Schedules look a little further on both sides."""
    first, last = ql.Date.minDate().year() + 2, ql.Date.maxDate().year() - 2
    if not first <= day.year <= last - ahead / DAYS_PER_YEAR:
        raise ScenarioError(f"Dates from {day} on must lie in the years {first} to {last}.")


def as_ql(day: datetime.date) -> Any:
    """A QuantLib date."""
    return ql.Date(day.day, day.month, day.year)


@contextmanager
def evaluated_on(day: datetime.date) -> Iterator[Any]:
    """Make `day` QuantLib's today, and afterwards put back what the user had."""
    with _LOCK:
        settings = ql.Settings.instance()
        before = settings.evaluationDate
        settings.evaluationDate = as_ql(day)
        try:
            yield as_ql(day)
        finally:
            # A date that was never set follows the clock, and the null date lets it go on.
            settings.evaluationDate = ql.Date() if before == ql.Date.todaysDate() else before
