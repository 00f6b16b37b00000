"""What there is to say of each variant. One variant's fault is never another's."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from rbfsolve.arrays import Integers
from rbfsolve.errors import AccuracyWarning, ScenarioWarning, described


class Notes:
    """Texts by the variant's number."""

    def __init__(self, caught: list[warnings.WarningMessage]) -> None:
        self.failures: dict[int, str] = {}
        self.cautions: dict[int, str] = {}
        self._caught = caught

    @contextmanager
    def about(self, members: Integers) -> Iterator[None]:
        """An error in the block fails these variants, and a warning is noted for them."""
        self._caught.clear()
        try:
            yield
        except (Exception, SystemExit) as error:  # a user's tempering can raise anything
            self.failures |= dict.fromkeys(members.tolist(), described(error))
            return
        if text := " ".join(dict.fromkeys(str(warning.message) for warning in self._caught)):
            for index in members.tolist():
                self.cautions[index] = f"{self.cautions.get(index, '')} {text}".strip()

    def forget(self, index: int) -> None:
        self.failures.pop(index, None)
        self.cautions.pop(index, None)


@contextmanager
def noting() -> Iterator[Notes]:
    """Our own warnings go to the notes, and all others nowhere."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ScenarioWarning)
        warnings.simplefilter("always", AccuracyWarning)
        yield Notes(caught)
