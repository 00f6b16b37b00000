"""The quotes of some contracts, as a fit prices them many times over."""

from functools import cached_property, lru_cache

import numpy as np

from rbfsolve.arrays import Floats
from rbfsolve.credit.contracts import Contract
from rbfsolve.market.defaults import FOR_FITS, Timeline, possible
from rbfsolve.market.discounting import Discounting
from rbfsolve.market.legs import Contracts
from rbfsolve.model import Default

# Of the notional: a tenth of a basis point, which is finer than any quote.
_NOTICEABLE = 1e-5
_VALUES_AT_ONCE = 2**20


class Basket:
    """The quotes of some contracts, as a function of the probabilities at `times`."""

    def __init__(self, contracts: Contracts, default: Default) -> None:
        self.contracts = contracts
        first = int(np.clip(contracts.maturity.min() // 2, 1, FOR_FITS.first))
        self._line = Timeline(default, contracts.last, FOR_FITS._replace(first=first))
        self.times = self._line.times

    def quotes(
        self, p: Floats, recovery: Floats, checked: bool = True, *, quoted: bool = False
    ) -> dict[str, Floats]:
        """From (variant, time) to (variant, contract).

        Unless `checked`, by a quicker linear map, which lets a probability fall between horizons.
        """
        if checked:
            priced = np.isfinite(p).all(axis=1)
            legs = np.full((len(p), *self._riskless.shape[1:]), np.nan)
            if priced.any():
                legs[priced] = self.contracts.legs(possible(self._line.daily(p[priced])))
        else:
            legs = self._riskless + np.tensordot(p, self._slopes, 1)
        return self.contracts.values(legs, recovery, quoted=quoted)

    def doubt(self, p: Floats) -> str:
        """A warning if the horizons are too far apart for these probabilities, or else ""."""
        if not np.isfinite(p).all():
            return ""
        both = np.stack([self._line.daily(p), self._line.daily(p, rough=True)])
        fine, rough = self.contracts.values(self.contracts.legs(both), np.zeros(2))["value"]
        if (error := np.abs(fine - rough).max() / 2) <= _NOTICEABLE:
            return ""
        return (
            f"The default probability changes so abruptly that the contracts' values may be off by "
            f"{error:.1g} of their notional. Check them with `price`, which looks more closely."
        )

    @cached_property
    def _riskless(self) -> Floats:
        return self.contracts.legs(np.zeros((1, self._line.days.size)))

    @cached_property
    def _slopes(self) -> Floats:
        count, step = self.times.size, max(_VALUES_AT_ONCE // self._line.days.size, 1)
        units = (np.eye(min(step, count - k), count, k) for k in range(0, count, step))
        legs = [self.contracts.legs(self._line.daily(unit)) for unit in units]
        return np.asarray(np.concatenate(legs) - self._riskless)


@lru_cache(maxsize=64)  # Each step of a fit asks again.
def basket(contracts: tuple[Contract, ...], discounting: Discounting, default: Default) -> Basket:
    """The basket of these contracts."""
    return Basket(Contracts(contracts, discounting), default)
