"""A book's facilities gathered by obligor, since all the loans of a firm default together."""

import numpy as np
import pandas as pd

from rbfsolve.arrays import Floats
from rbfsolve.credit.capital import irb_capital
from rbfsolve.errors import ScenarioError
from rbfsolve.portfolio.loans import Loans, Texts
from rbfsolve.portfolio.staging import Thresholds, stages
from rbfsolve.wording import listed


class Obligors:
    """Those with a facility that can be used, in the order of the table.

    Attributes:
        pd: That of its facilities that are not in default, weighted so as to keep their loss.
    """

    def __init__(self, loans: Loans) -> None:
        if not (ok := loans.ok).any():
            raise ScenarioError(f"No facility of {loans.source} can be used. {loans.faults[0]}")
        self._loans, self._ok = loans, ok
        self._of, names = pd.factorize(loans.obligor[ok])
        self.names: Texts = np.asarray(names, dtype=object)
        self._defaulted = (stages(loans, Thresholds())[0] == 3) | (loans.pd == 1)
        own = np.where(self._defaulted, np.nan, loans.pd)
        weights = ~self._defaulted * (loans.exposure * loans.lgd + 1e-100)
        with np.errstate(invalid="ignore"):
            self.pd = np.nan_to_num(self.sum(weights * own) / self.sum(weights), nan=1.0)
        self._doubt(own, "PDs", "is the mean, weighted by their losses")
        self.sector, self.rating = self._first(loans.sector), self._first(loans.rating)
        self._doubt(_or_none(loans.sector), "sectors", "is the first")

    def sum(self, values: Floats) -> Floats:
        """From facilities to obligors."""
        return np.bincount(self._of, np.nan_to_num(values[self._ok])).astype(float)

    def at_stake(self, loans: Loans) -> tuple[Floats, Floats]:
        """What each may yet lose, and what it has lost. `loans` may be stressed ones."""
        loss = loans.exposure * loans.lgd
        return self.sum(loss * ~self._defaulted), self.sum(loss * self._defaulted)

    def capital(self) -> Floats:
        loans = self._loans
        own = irb_capital(np.where(self._defaulted, 1, loans.pd), loans.lgd, loans.years)
        return self.sum(own * loans.exposure)

    def _first(self, texts: Texts) -> Texts:
        given = pd.Series(_or_none(texts)[self._ok], dtype="object")
        return np.array([text or "" for text in given.groupby(self._of).first()], dtype=object)

    def _doubt(self, values: Floats | Texts, what: str, rule: str) -> None:
        if (
            several := pd.Series(values[self._ok]).groupby(self._of).nunique().to_numpy() > 1
        ).any():
            names = listed(self.names[several])
            self._loans.doubt(
                f"The facilities of {names} have different {what}. An obligor's {rule}."
            )


def _or_none(texts: Texts) -> Texts:
    return np.where(texts == "", np.array(None), texts)
