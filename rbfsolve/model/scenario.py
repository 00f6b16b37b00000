"""The scenario: everything that determines a result."""

import json
import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError

from rbfsolve.errors import ScenarioWarning
from rbfsolve.model import limits
from rbfsolve.model.archive import Temperings, archived, restore_temperings, stored_document
from rbfsolve.model.consistency import (
    check_expected_assets,
    check_output,
    check_probabilities,
    check_regimes,
    check_scale,
)
from rbfsolve.model.display import scenario_display
from rbfsolve.model.entering import check_entry
from rbfsolve.model.firm import Default, Firm, Market
from rbfsolve.model.numerics import Numerics
from rbfsolve.model.output import Output
from rbfsolve.model.parsing.faults import FieldError, reworded
from rbfsolve.model.parsing.values import Name, one_or_more
from rbfsolve.model.paths import edited
from rbfsolve.model.regime import Regime, name_at
from rbfsolve.model.section import Section, plain
from rbfsolve.model.selection import ROWS, Selection
from rbfsolve.model.switching import Switching

if TYPE_CHECKING:
    import xarray as xr


def _regimes(value: object) -> tuple[object, ...]:
    regimes = one_or_more(value)
    if len(regimes) > limits.MAX_REGIMES:
        raise FieldError(f"there are {len(regimes)}, and the limit is {limits.MAX_REGIMES}.")
    return regimes


class Scenario(Section):
    """A firm, the model of its assets, and what to compute. It is immutable and always valid.

    Times are in years, rates are continuously compounded, and nothing is in percent.
    Bad input raises `ScenarioError`.

    Attributes:
        name: A title for tables and plots.
        firm: Assets, debt, recovery, payout, and the scale of its shocks.
        market: The riskless rate, and the recovery that CDS quotes assume.
        regimes: How assets move in each regime.
        switching: How regimes follow each other. It is required with two or more.
        default: When assets are compared with the debt.
        output: The horizons, asset levels and quantities of the result.
        numerics: The method and its tolerance.
    """

    name: Name = ""
    firm: Firm = Field(description="Give a [firm] table with assets and debt.")
    market: Market = Market()
    regimes: Annotated[tuple[Regime, ...], BeforeValidator(_regimes)] = Field(
        description="Give a [[regimes]] table for each regime, with its volatility or jumps."
    )
    switching: Switching | None = None
    default: Default = Default()
    output: Output = Output()
    numerics: Numerics = Numerics()

    @classmethod
    def from_dict(cls, data: Mapping[str, Any]) -> Self:
        """Build a scenario from the structure of a scenario file."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise reworded(error.errors()[0], {}).public() from None

    @classmethod
    def from_dataset(cls, dataset: "xr.Dataset", *, tempering: Temperings | None = None) -> Self:
        """The scenario that produced a result, ready to run again.

        A result that is selected down to one firm or one point of a sweep gives that firm's own
        values, the fitted ones included. Where several are left, it gives what they share.

        A callable tempering is archived by name only. Pass it as `tempering`, or pass a mapping
        from regime names to functions if the regimes had different ones.
        """
        selection = Selection(dataset)
        if selection.book and ROWS in selection.open_axes():
            warnings.warn(
                "This is only the model that the book's firms share, with no firm's own values. "
                + selection.how_to_pick(),
                ScenarioWarning,
                stacklevel=2,
            )
        shared = shared_scenario(dataset, tempering)
        is_sweep = selection.axes and selection.is_whole and not selection.book
        return cls.from_dict(edited(shared, {} if is_sweep else selection.picked()))

    def to_dict(self) -> dict[str, Any]:
        """The inverse of `from_dict`: plain dicts and lists, with the defaults filled in."""
        return dict(plain(self, lambda tempering: tempering.function))

    def updated(self, changes: Mapping[str, Any]) -> Self:
        """A copy with new values at paths such as "firm.debt" or "regimes.*.volatility".

        Regimes go by name, and entries of other lists count from 0. None restores a default.
        Setting an entry of `generator` or `transition` rebalances its row's diagonal.
        """
        return self.from_dict(edited(self, changes))

    def __str__(self) -> str:
        """Short tables, for `print`."""
        return scenario_display(vars(self)).text()

    def _repr_html_(self) -> str:
        return scenario_display(vars(self)).html()

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    @classmethod
    def _located(cls, fault: FieldError, values: Mapping[str, Any]) -> FieldError:
        match fault.where:
            case ("regimes", int(index), *rest):
                name = name_at(index, one_or_more(values["regimes"])[index])
                fault.where = ("regimes", name, *rest)
        return fault

    def _check(self) -> None:
        check_regimes(self.regimes, self.switching)
        check_probabilities(self.regimes)
        scale = self.firm.volatility_scale
        check_scale(self.regimes, self.switching, scale)
        check_expected_assets(self.regimes, self.switching, scale, self.output)
        check_entry(self.regimes, self.switching, scale, self.output)
        check_output(self.output, self.default, self.market, len(self.regimes))


def shared_scenario(result: "xr.Dataset", tempering: Temperings | None = None) -> Scenario:
    """A result's scenario before any table, grid or fit has changed it."""
    document = stored_document(result)
    if isinstance(regimes := document.get("regimes"), list):
        restore_temperings({name_at(i, r): r for i, r in enumerate(regimes)}, tempering)
    return Scenario.from_dict(document)


def scenario_json(scenario: Scenario) -> str:
    """The complete input as JSON, as results store it."""
    return json.dumps(archived(scenario), ensure_ascii=False)
