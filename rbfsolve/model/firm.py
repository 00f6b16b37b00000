"""The firm, its market, and what counts as default."""

from typing import Annotated, Literal

from pydantic import Field

from rbfsolve.model import limits
from rbfsolve.model.section import AS_FRACTION, FieldError, Number, Section, Whole, choice_of

Rule = Literal["maturity", "discrete", "continuous"]


class Firm(Section):
    """The balance sheet.

    Attributes:
        assets: Today's value of the assets, in any currency unit.
        debt: The debt's face value in the same unit, and the level below which the firm defaults,
            unless `default.barrier` lowers that. With 0 it never does.
        recovery: The fraction of the assets that creditors receive at default.
        payout: The fraction of the assets paid out each year, continuously compounded.
        volatility_scale: Multiplies every shock to log-assets: volatilities, jump sizes and the
            jumps at switches. One set of regimes can then serve firms of different risk.
    """

    assets: Number = Field(gt=0, le=limits.MAX_AMOUNT)
    debt: Number = Field(ge=0, le=limits.MAX_AMOUNT)
    recovery: Number = Field(default=1.0, ge=0, le=1, description=AS_FRACTION)
    payout: Number = Field(
        default=0.0, gt=-limits.MAX_RATE, lt=limits.MAX_RATE, description=AS_FRACTION
    )
    volatility_scale: Number = Field(
        default=1.0,
        ge=limits.MIN_SCALE,
        le=limits.MAX_SCALE,
        description="It is a factor: 1 leaves the regimes as they are.",
    )

    def _check(self) -> None:
        ratio = limits.MAX_LEVERAGE
        if self.debt > ratio * self.assets or 0 < ratio * self.debt < self.assets:
            raise FieldError(
                f"must be 0, or within a factor {ratio:g} of assets = {self.assets:g}. "
                "Give both in the same unit.",
                "debt",
                value=self.debt,
            )


class Market(Section):
    """Market conventions.

    Attributes:
        rate: The riskless rate, a fraction a year, continuously compounded. It may be negative.
        cds_recovery: The fraction of its notional that a credit default swap takes as recovered.
    """

    rate: Number = Field(
        default=0.0, gt=-limits.MAX_RATE, lt=limits.MAX_RATE, description=AS_FRACTION
    )
    cds_recovery: Number = Field(default=0.4, ge=0, le=1, description=AS_FRACTION)


class Default(Section):
    """When assets are compared with the debt.

    Attributes:
        rule: "maturity" (at the horizon), "discrete" (on regular dates and at the horizon) or
            "continuous" (at every moment).
        dates_per_year: The number of dates in a year, for the rule "discrete" only.
        barrier: The share of the debt that assets must fall to for a default, under "discrete" and
            "continuous". A survivor that is below its debt at the horizon pays all that it has.
    """

    rule: Annotated[Rule, choice_of(Rule)] = "maturity"
    dates_per_year: Whole | None = Field(default=None, ge=1, le=limits.MAX_DATES)
    barrier: Number = Field(
        default=1.0,
        ge=limits.MIN_BARRIER,
        le=1,
        description="It is a share of the debt: 0.7 means default at 70% of it.",
    )

    def _check(self) -> None:
        if self.rule == "maturity" and self.barrier != 1:
            raise FieldError(
                'has no meaning under rule = "maturity", where the whole debt is due. Set rule = '
                '"continuous" or "discrete", or remove it.',
                "barrier",
                value=self.barrier,
            )
        if self.rule == "discrete" and self.dates_per_year is None:
            raise FieldError(
                'is required with rule = "discrete": 4 is quarterly.', "dates_per_year"
            )
        if self.rule != "discrete" and self.dates_per_year is not None:
            raise FieldError(
                f'has no meaning under rule = "{self.rule}". Set rule = "discrete", or remove it.',
                "dates_per_year",
                value=self.dates_per_year,
            )
