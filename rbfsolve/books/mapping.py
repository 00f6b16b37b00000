"""A mapping: from a model's distance to default, and leverage, to a real one-year frequency.

    log-odds of default = intercept + per_distance · distance + per_log_leverage · ln(debt/equity)

The distance is risk-neutral, and for the day that the debt is due.
"""

import datetime
import os
import tomllib
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from importlib import resources
from typing import Any, NamedTuple, Self

import numpy as np
import tomli_w
import xarray as xr
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from scipy.special import expit

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.books.merton import fit_merton
from rbfsolve.errors import ScenarioError
from rbfsolve.examples import example
from rbfsolve.files import PathLike, read_text
from rbfsolve.model import Scenario
from rbfsolve.model.archive import archived, recorded
from rbfsolve.model.dynamics import DRIFTS
from rbfsolve.model.file import parse_toml
from rbfsolve.results.netcdf import is_netcdf, open_result
from rbfsolve.wording import counted, shown, years

ATTRIBUTE = "mapping_json"
MappingSource = PathLike | xr.Dataset

_HEADING = """\
# A mapping for `rbfsolve book --mapping` and `rbfsolve backtest --mapping`. The log-odds of a
# default within a year are intercept + per_distance * distance + per_log_leverage * ln(leverage),
# where leverage is the debt over equity's value. An empty [model] is Merton's.

"""
# These are a firm's own circumstances, or do not touch a fit to equity.
_NOT_THE_MODEL = ("name", "firm", "market", "output", "numerics", "portfolio")
_NOT_THE_REGIME = ("name", "probability", "recovery", *DRIFTS)


class EquityFirms(NamedTuple):
    """What a mapping needs of each firm. All are NaN for one without both equity quotes."""

    leverage: Floats  # the debt over equity's value
    volatility: Floats
    due: Floats
    rate: Floats
    payout: Floats
    debt: Floats

    @classmethod
    def of(
        cls, model: Scenario, firms: Iterable[tuple[Sequence[float] | None, Mapping[str, Any]]]
    ) -> Self:
        """From each firm's (equity, volatility, due), if it has them, and its own values."""

        def row(quotes: Sequence[float], own: Mapping[str, Any]) -> tuple[float, ...]:
            debt, rate = own.get("firm.debt", model.firm.debt), own.get("market.rate", usual)
            return debt / quotes[0], *quotes[1:], rate, own.get("firm.payout", payout), debt

        usual, payout, blank = model.market.rate, model.firm.payout, (np.nan,) * len(cls._fields)
        rows = [blank if quotes is None else row(quotes, own) for quotes, own in firms]
        return cls(*np.array(rows, dtype=float).reshape(-1, len(blank)).T)

    def merton_distance(self) -> Floats:
        return fit_merton(self.leverage, self.volatility, self.rate, self.due)[0]

    def distance(self, assets: Floats, volatility: Floats) -> Floats:
        """From the assets and their whole volatility, as any model has fitted them."""
        drift = (self.rate - self.payout - volatility**2 / 2) * self.due
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.asarray((np.log(assets / self.debt) + drift) / volatility / self.due**0.5)


class FrequencyMapping(BaseModel):
    """The coefficients, the data that they were fitted on, and the model that they belong to.

    Attributes:
        table, credit, limits: The name of the panel's file, whose data they are, and their faults.
        first, last, rows, defaults: The dates and the counts of the rows that were fitted.
        distances, leverages: The range of those rows.
        model: What `essence` gives.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    table: str
    credit: str = ""
    limits: str = ""
    first: datetime.date
    last: datetime.date
    rows: int = Field(gt=0)
    defaults: int = Field(gt=0)
    intercept: float
    per_distance: float = Field(le=0)
    per_log_leverage: float = Field(ge=0)
    distances: tuple[float, float]
    leverages: tuple[float, float]
    due: float = Field(gt=0)
    model: dict[str, Any]

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.distances[0] > self.distances[1] or not 0 < self.leverages[0] <= self.leverages[1]:
            raise ValueError("each range must rise, and leverages must be above 0")
        return self

    def probability(self, distance: Floats, leverage: Floats) -> Floats:
        """No firm is taken to be safer than the edge of the data, even one without debt."""
        distance = np.minimum(distance, self.distances[1])
        log_leverage = np.log(np.maximum(leverage, self.leverages[0]))
        odds = self.intercept + self.per_distance * distance + self.per_log_leverage * log_leverage
        return np.asarray(expit(odds))

    def outside(self, distance: Floats, leverage: Floats) -> Booleans:
        """Which firms lie beyond the range of the data."""
        (near, far), (least, most) = self.distances, self.leverages
        beyond = (distance < near) | (distance > far) | (leverage < least) | (leverage > most)
        return np.asarray(beyond & ~np.isnan(distance))

    def range_in_words(self) -> str:
        (near, far), (least, most) = self.distances, self.leverages
        debts = f"debts of {least:.2g} to {most:,.5g} times equity"
        return f"distances of {near:.3g} to {far:.3g}, and {debts}"

    def origin(self) -> str:
        """Where it comes from, as a phrase."""
        dates = " to ".join(dict.fromkeys(map(str, (self.first.year, self.last.year))))
        counts = f"{counted(self.defaults, 'default')} in {counted(self.rows, 'row')}"
        return f"a mapping fitted to {counts} of {self.table}, {dates}"

    def mismatch(self, model: Mapping[str, Any], dues: Floats) -> str:
        """Why it cannot serve this `essence` with any of these years to the debt, or ""."""
        if differing := [k for k in self.model | dict(model) if self.model.get(k) != model.get(k)]:
            if not self.model or not model:
                return f"it belongs to {'another model than ' * bool(self.model)}Merton's model"
            return f"it belongs to a model that differs in {', '.join(differing)}"
        if not np.isclose(dues, self.due).any():
            return f"it is for debt that is due in {years(self.due)}"
        return ""

    def toml(self) -> str:
        return _HEADING + tomli_w.dumps(self.model_dump())


def essence(scenario: Scenario, free: Sequence[str]) -> dict[str, Any]:
    """All that the firms share and that shapes their fit to equity. It is empty for Merton's model.

    Keys at their defaults are left out, so a mapping outlives a release that adds some.
    """
    document, plain = archived(scenario), archived(example("merton"))
    kept: dict[str, Any] = {}
    for name, section in document.items():
        if name not in (*_NOT_THE_MODEL, "regimes"):
            usual = plain.get(name, {})
            if own := {key: value for key, value in section.items() if value != usual.get(key)}:
                kept[name] = own
    regimes = [
        {k: v for k, v in r.items() if k not in _NOT_THE_REGIME} for r in document["regimes"]
    ]
    free = sorted(path for path in free if not path.endswith(DRIFTS))
    is_merton = not kept and [*map(list, regimes)] == [["volatility"]] and len(free) == 2
    if is_merton and free[0] == "firm.assets" and "volatility" in free[1]:
        return {}
    if "firm.volatility_scale" not in free:
        kept["volatility_scale"] = scenario.firm.volatility_scale
    return {"free": free, "regimes": regimes} | kept


def alters_model(path: str, free: Sequence[str]) -> bool:
    """Whether a firm with its own value at `path` has a model of its own."""
    section, key = path.partition(".")[0], path.rpartition(".")[2]
    if path in free or section in _NOT_THE_MODEL:
        return key == "volatility_scale" and path not in free
    return section != "regimes" or key not in _NOT_THE_REGIME


@cache
def shipped_mapping() -> FrequencyMapping:
    text = resources.files(__package__).joinpath("mapping.toml").read_text(encoding="utf-8")
    return FrequencyMapping.model_validate(tomllib.loads(text))


def read_mapping(source: MappingSource) -> FrequencyMapping:
    """The mapping in a TOML file, or the one that a result used."""
    if not isinstance(source, xr.Dataset | str | os.PathLike):
        raise ScenarioError(
            f"mapping must be a .toml file or a backtest's result, not {type(source).__name__}."
        )
    if isinstance(source, xr.Dataset) or is_netcdf(source):
        if mapping := stored_mapping(source):
            return mapping
        raise ScenarioError(
            "mapping: this result holds none. Fit one with backtest and fit_until (--fit-until), "
            "on a table with equity quotes."
        )
    text, name = read_text(source), os.fspath(source)
    try:
        document = parse_toml(text)
    except (ValueError, RecursionError) as error:
        raise ScenarioError(f"The mapping {name} is not valid TOML: {error}.") from None
    return _checked(document, name)


def stored_mapping(source: object) -> FrequencyMapping | None:
    """The mapping that a result or its archive used. Anything else has none."""
    if isinstance(source, str | os.PathLike) and is_netcdf(source):
        with open_result(source) as archive:
            return stored_mapping(archive)
    if not isinstance(source, xr.Dataset) or ATTRIBUTE not in source.attrs:
        return None
    return _checked(recorded(source, ATTRIBUTE), f"The attribute {ATTRIBUTE}")


def _checked(document: dict[str, Any], name: str) -> FrequencyMapping:
    try:
        return FrequencyMapping.model_validate(document)
    except ValidationError as error:
        fault = error.errors()[0]
        where = f"{shown(fault['loc'][0])}: " if fault["loc"] else ""
        raise ScenarioError(
            f"{name} is not a mapping ({where}{fault['msg'].lower()}). Make one with "
            "`rbfsolve backtest PANEL --fit-until DATE -o mapping.toml`."
        ) from None


def rating_table(scenario: Scenario) -> Mapping[str, float]:
    """The scenario's own one-year probabilities by rating, or else the example economy's."""
    if scenario.portfolio and scenario.portfolio.ratings:
        return scenario.portfolio.ratings
    return rating_table(example("economy"))
