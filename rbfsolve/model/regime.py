"""One state of the economy, and how log-assets move while it lasts."""

import warnings
from collections.abc import Mapping
from typing import Any

from pydantic import Field

from rbfsolve.errors import ScenarioWarning
from rbfsolve.model import limits
from rbfsolve.model.jumps import FAMILIES, AnyJumps
from rbfsolve.model.section import AS_FRACTION, FieldError, Name, Number, Section
from rbfsolve.wording import folded


class Regime(Section):
    """A regime. Its drift is risk-neutral unless `growth` or `mean_log_return` is set.

    Attributes:
        name: Its label in results and paths; by default "state1", "state2" and so on.
        volatility: The Brownian part, a fraction per √year.
        jumps: A jump family such as `VG` or `CGMY`, or None.
        recovery: Replaces the firm's recovery when default happens in this regime.
        growth: The expected growth rate of assets per year, with the jumps at switches.
        mean_log_return: The mean change in log-assets per year, without the jumps at switches.
        probability: The chance that this is today's regime. Give it in every regime or in none;
            the default is the chain's long-run distribution.
    """

    name: Name | None = None
    volatility: Number = Field(default=0.0, ge=0, lt=limits.MAX_VOLATILITY, description=AS_FRACTION)
    jumps: AnyJumps | None = None
    recovery: Number | None = Field(default=None, ge=0, le=1, description=AS_FRACTION)
    growth: Number | None = Field(
        default=None, gt=-limits.MAX_GROWTH, lt=limits.MAX_GROWTH, description=AS_FRACTION
    )
    mean_log_return: Number | None = Field(
        default=None,
        ge=-limits.MAX_MEAN_LOG_RETURN,
        le=limits.MAX_MEAN_LOG_RETURN,
        description=AS_FRACTION,
    )
    probability: Number | None = Field(default=None, ge=0, le=1, description=AS_FRACTION)

    @classmethod
    def _located(cls, fault: FieldError, values: Mapping[str, Any]) -> FieldError:
        # pydantic puts the family's name after "jumps".
        if len(fault.where) > 1 and fault.where[1] in FAMILIES:
            fault.where = (fault.where[0], *fault.where[2:])
        return fault

    def _check(self) -> None:
        if self.name is not None and not _usable(self.name):
            raise FieldError(
                'must not be empty or hold "." or "*", which paths use.', "name", value=self.name
            )
        if self.mean_log_return is None:
            return
        if self.growth is not None:
            raise FieldError(
                f"mean_log_return = {self.mean_log_return:g} sets the drift too. Keep one.",
                "growth",
                value=self.growth,
            )
        if abs(self.mean_log_return) >= limits.MAX_GROWTH:
            warnings.warn(
                f"mean_log_return = {self.mean_log_return:g} is {self.mean_log_return:.0%} a "
                f"year. {AS_FRACTION}",
                ScenarioWarning,
                stacklevel=2,
            )


def _usable(name: str) -> bool:
    return bool(name) and "." not in name and "*" not in name


def name_at(index: int, regime: object) -> str:
    """The name of the regime at `index`, which may still be a user's unchecked table."""
    if isinstance(regime, Regime):
        return regime.name or f"state{index + 1}"
    name = None
    if isinstance(regime, Mapping):
        name = next((value for key, value in regime.items() if folded(str(key)) == "name"), None)
    if isinstance(name, str) and _usable(name.strip()):
        return name.strip()[: limits.MAX_NAME_LENGTH]
    return f"state{index + 1}"
