"""A book's real-world probabilities and implied ratings, by a mapping that suits its model."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.books.inputs import Request, usual_model
from rbfsolve.books.jobs import FINDINGS
from rbfsolve.books.mapping import (
    ATTRIBUTE,
    EquityFirms,
    FrequencyMapping,
    MappingSource,
    alters_model,
    essence,
    rating_table,
    read_mapping,
    shipped_mapping,
    stored_mapping,
)
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.cluster.job import FAILED, Outcomes
from rbfsolve.credit.ratings import implied_ratings
from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.results.quantities import quantity
from rbfsolve.tables.vocabulary import EQUITY
from rbfsolve.wording import counted

VARIABLES = ("real_world_probability", "implied_rating")
NOTE = "real_world"  # the attribute that says where they come from, or why there are none
# This errs on the side of caution, so it is a firm's message and no warning.
SAFER = "It is outside the mapping's range on the safe side, so it gets the figure at the edge."
FIT_ONE = "Fit one for this model with `rbfsolve backtest --fit-until`, and give it as --mapping."


@dataclass(frozen=True, eq=False)
class RealWorld:
    """The mapping that a book uses, if any, and the firms that it serves."""

    request: Request
    firms: EquityFirms
    mapping: FrequencyMapping | None = None
    why_none: str = ""

    def variables(self, found: Floats, fits: Outcomes) -> xr.Dataset:
        """From the rows of the `FitJob`. What is doubtful for a firm is added to its message."""
        if not (mapping := self.mapping):
            return xr.Dataset(attrs={NOTE: self.why_none} if self.why_none else {})
        firms, free = self.firms, self.request.free
        if mapping.model:
            volatility = found[:, len(free) + FINDINGS.index("asset_volatility")]
            distance = firms.distance(found[:, free.index("firm.assets")], volatility)
        else:
            distance = firms.merton_distance()
        quoted = (fits.status != FAILED) & ~np.isnan(firms.leverage)
        served = quoted & self._served(mapping)
        distance = np.where(served, distance, np.nan)
        p = mapping.probability(distance, firms.leverage)
        outside = mapping.outside(distance, firms.leverage)
        riskier = (distance < mapping.distances[0]) | (firms.leverage > mapping.leverages[1])
        for firm in np.flatnonzero(outside & (firms.debt > 0)):
            flag = (
                f"Its distance to default of {distance[firm]:.3g} and debt of "
                f"{firms.leverage[firm]:,.5g} times equity are outside the mapping's range "
                f"({mapping.range_in_words()}), so its real-world probability is extrapolated."
            )
            fits.messages[firm] = (
                f"{fits.messages[firm]} {flag if riskier[firm] else SAFER}".strip()
            )
        values = p, implied_ratings(p, rating_table(self.request.model.scenario))
        named = zip(VARIABLES, values, strict=True)
        return xr.Dataset(
            {name: ("scenario", each, quantity(name).attrs) for name, each in named},
            attrs={
                ATTRIBUTE: mapping.model_dump_json(),
                NOTE: self._note(mapping, quoted & ~served, outside & ~riskier),
            },
        )

    def _served(self, mapping: FrequencyMapping) -> Booleans:
        free, firms = self.request.free, self.request.book.firms
        own = [f.quotes and any(alters_model(p, free) for p in f.quotes.changes) for f in firms]
        return np.asarray(np.isclose(self.firms.due, mapping.due) & ~np.array(own, dtype=bool))

    def _note(self, mapping: FrequencyMapping, unserved: Booleans, safer: Booleans) -> str:
        notes = [f"within one year, from equity, by {mapping.origin()}.", mapping.limits]
        if self.request.exposed:
            notes.append("Expected losses use the model's probability, and not this one.")
        if self.request.grid:
            notes.append("It is for each firm as it stands, and the grid does not move it.")
        if count := int(unserved.sum()):
            notes.append(
                f"It is blank for {counted(count, 'firm')} whose own model or time to the debt is "
                "not the mapping's."
            )
        if count := int(safer.sum()):
            which = counted(count, "firm is", "firms are")
            notes.append(f"{which} outside its range on the safe side, and held at the edge.")
        return " ".join(filter(None, notes))


def choose_mapping(request: Request, given: MappingSource | None, table: object) -> RealWorld:
    """The user's mapping, which must suit; or else an archive's own, or the shipped one."""
    firms = EquityFirms.of(
        request.model.scenario,
        ((_equity(f.quotes), f.quotes.changes if f.quotes else {}) for f in request.book.firms),
    )
    chosen = None if given is None else read_mapping(given)
    if np.isnan(firms.leverage).all():
        if chosen:
            message = (
                f"The mapping has no effect: no firm of {request.book.source} has both equity's "
                "value and its volatility."
            )
            warn(message, ScenarioWarning, stacklevel=3)
        return RealWorld(request, firms)
    if chosen:
        if why := mismatch(chosen, request, firms):
            raise ScenarioError(f"The mapping cannot serve this book: {why}. {FIT_ONE}")
        return RealWorld(request, firms, chosen)
    if (stored := stored_mapping(table)) and stored != shipped_mapping():
        if not (why := mismatch(stored, request, firms)):
            return RealWorld(request, firms, stored)
        message = f"The archive's mapping is no longer used: {why}. {FIT_ONE}"
        warn(message, ScenarioWarning, stacklevel=3)
    if why := mismatch(shipped_mapping(), request, firms):
        note = f"none, since the shipped mapping cannot serve this book: {why}. {FIT_ONE}"
        return RealWorld(request, firms, why_none=note)
    return RealWorld(request, firms, shipped_mapping())


def mismatch(mapping: FrequencyMapping, request: Request, firms: EquityFirms) -> str:
    """Why the mapping cannot serve these firms, or "" if it can."""
    return mapping.mismatch(model_of(request), firms.due)


def model_of(request: Request) -> dict[str, object]:
    """The `essence` of a book's model. Beside other quotes, equity's default is still Merton's."""
    usual, free = usual_model(["cds_spread"])
    model = essence(request.model.scenario, free if request.model.mixture else request.free)
    return {} if model == essence(usual, free) else model


def _equity(quotes: Quotes | None) -> tuple[float, float, float] | None:
    """Equity's value, its volatility and when the debt is due, if one time has them both."""
    if quotes is None or quotes.quantities[-2:] != EQUITY:
        return None
    columns = zip(*quotes.values[-2:].tolist(), quotes.times.tolist(), strict=True)
    return next((each for each in columns if each[0] > 0 and each[1] > 0), None)
