"""What a scenario says of many firms together: how they are correlated, and what ratings mean."""

from collections.abc import Mapping
from typing import Annotated, Any, NoReturn

from pydantic import Field, PlainValidator

from rbfsolve.errors import ScenarioError
from rbfsolve.model.section import AS_FRACTION, FieldError, Number, Section, as_number

_MOST_CORRELATION = 0.99
_MOST_GRADES = 1000


class Grades(dict[str, float]):
    """A table that cannot change, as no part of a scenario can."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Grades, (dict(self),)

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise ScenarioError('Ratings cannot be changed. Set "portfolio.ratings" with .updated().')

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse


def _grades(table: object) -> Grades:
    if not isinstance(table, Mapping) or len(table) > _MOST_GRADES:
        raise ValueError('must be a table of ratings, as in { "A" = 0.0005, "BBB" = 0.0015 }')
    grades: dict[str, float] = {}
    for key, value in table.items():
        name = " ".join(str(key).split())
        if not name or name.casefold() in map(str.casefold, grades):
            raise FieldError("is empty, or is given twice. Give each grade its own name.", name)
        try:
            grades[name] = as_number(value)
        except ValueError as error:
            raise FieldError(f"{error}.", name, value=value) from None
        if not 0 < grades[name] <= 1:
            raise FieldError(f"must be above 0 and at most 1. {AS_FRACTION}", name, value=value)
    return Grades(grades)


class Portfolio(Section):
    """The firms of a loan book, which all follow the scenario's regimes.

    Attributes:
        correlation: The share of every shock that all firms have in common.
        sector_correlation: The share that firms of one sector have in common, the above included.
            The default is `correlation`.
        ratings: Each rating's one-year default probability, averaged over the cycle.
    """

    correlation: Number | None = Field(
        default=None, ge=0, le=_MOST_CORRELATION, description=AS_FRACTION
    )
    sector_correlation: Number | None = Field(
        default=None, ge=0, le=_MOST_CORRELATION, description=AS_FRACTION
    )
    ratings: Annotated[Mapping[str, float], PlainValidator(_grades)] | None = None

    def _check(self) -> None:
        common, sector = self.correlation or 0, self.sector_correlation
        if sector is not None and sector < common:
            raise FieldError(
                f"must be at least correlation = {common:g}, which it includes.",
                "sector_correlation",
                value=sector,
            )
