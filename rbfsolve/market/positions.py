"""A table of positions, priced firm by firm. In a book, a firm that fails costs only its rows."""

import datetime
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

import xarray as xr

from rbfsolve.errors import AccuracyWarning, ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.market.discounting import Discounting, discounting
from rbfsolve.market.instruments import Instruments
from rbfsolve.market.issuers import FitFacts, Issuers, fit_remark
from rbfsolve.market.result import Priced, label_prices
from rbfsolve.market.risks import USUAL_DUE
from rbfsolve.market.valuation import value, with_conventions
from rbfsolve.model import Scenario, limits
from rbfsolve.model.section import positive
from rbfsolve.progress import Line, showing
from rbfsolve.wording import counted, listed, years


class Request(NamedTuple):
    """The arguments of `price` that are no table."""

    day: datetime.date
    curve: Any = None
    risks: bool = False
    due: float | None = None


def price_held(issuers: Issuers, held: Instruments, request: Request) -> xr.Dataset:
    """`price`, once the firms, the table and the date have been read."""
    if request.due is not None:
        positive(request.due, "due", "the years until the debt is due", limits.MAX_YEARS)
        if not request.risks:
            warn("due has no effect without the risks.", ScenarioWarning, stacklevel=3)
    contracts = with_conventions(held.contracts, request.day, held.names)
    pricer = _Pricer(held, request)
    if held.issuers is None:
        model, fit = issuers.only()
        firms = [pricer.priced("", list(range(len(contracts))), model, fit)]
    else:
        model, firms = issuers.shared(), _price_each(issuers, held.issuers, pricer)
    valued = [(firm.name, firm.valuation) for firm in firms if firm.valuation]
    misses = _by_text((name, own.warning) for name, own in valued)
    cautions = [(name, text) for name, own in valued for text in own.cautions]
    cautions += [(name, text) for name, own in valued if own.risks for text in own.risks.cautions]
    for text in _by_text(cautions):
        warn(text, ScenarioWarning, stacklevel=3)
    if failed := [firm for firm in firms if firm.fault]:
        rows = counted(sum(len(firm.rows) for firm in failed), "row has", "rows have")
        message = f"{rows} no price; see the variables status and message. {failed[0].fault}"
        warn(message, ScenarioWarning, stacklevel=3)
    for text in misses[:1]:
        warn(text, AccuracyWarning, stacklevel=3)
    attrs: dict[str, str | int] = {"date": request.day.isoformat(), **pricer.curve_attrs()}
    attrs["converged"] = int(not (misses or failed))
    texts = {"message": " ".join(misses[:1]), "fit": fit_remark(pricer.fits)}
    if request.risks:
        bases = dict.fromkeys(own.risks.basis for _, own in valued if own.risks)
        texts["risks"] = _basis(filter(None, bases), pricer.dues)
    attrs |= {key: text for key, text in texts.items() if text}
    return label_prices(model, held, contracts, firms, attrs, risks=request.risks)


class _Pricer:
    """Prices one firm after another, on a curve that is read only once."""

    def __init__(self, held: Instruments, request: Request) -> None:
        self._held, self._request = held, request
        given = request.curve
        self._curve = None if given is None else discounting(given, request.day, 0.0)
        self._stored: str | None = None
        self._used: dict[Discounting, None] = {}
        self.fits: dict[str, tuple[Scenario, FitFacts]] = {}
        self.dues: set[float] = set()

    def priced(self, name: str, rows: list[int], model: Scenario, fit: FitFacts) -> Priced:
        held, request = self._held, self._request
        rates = self._discounting(model, fit)
        due = next((float(own) for own in (request.due, fit.due) if own is not None), USUAL_DUE)
        contracts, names = [held.contracts[i] for i in rows], [held.names[i] for i in rows]
        found = value(
            model, contracts, rates, names, fit._replace(due=due), with_risks=request.risks
        )
        self._used[rates], self.fits[name] = None, (model, fit)
        self.dues |= {due} if due > 0 else set()
        return Priced(name, rows, model, found, fit.errors[:1])

    def curve_attrs(self) -> dict[str, str]:
        if len(self._used) > 1:
            return {"curve": "Flat at each firm's market.rate, with continuous compounding."}
        return {
            key: text
            for own in self._used
            for key, text in (("curve", own.description), ("curve_json", own.to_json()))
        }

    def _discounting(self, model: Scenario, fit: FitFacts) -> Discounting:
        day = self._request.day
        if self._curve is None and fit.curve_json and fit.curve_json != self._stored:
            self._stored = fit.curve_json
            if (fitted_on := Discounting.from_json(fit.curve_json)).date == day:
                self._curve = fitted_on
            else:
                warn(
                    f"The firm was fitted on the curve of {fitted_on.date}, but is priced flat at "
                    f"market.rate. Give the curve of {day}, with curve= or --curve.",
                    ScenarioWarning,
                    stacklevel=5,
                )
        return self._curve or discounting(None, day, model.market.rate)


def _price_each(issuers: Issuers, cells: list[str], pricer: _Pricer) -> list[Priced]:
    if doubt := issuers.left_out():
        warn(doubt, ScenarioWarning, stacklevel=4)
    groups, firms = defaultdict(list), list[Priced]()
    for row, cell in enumerate(cells):
        groups[issuers.find(cell) or cell].append(row)
    with showing(Line("Pricing")) as line:
        for name, rows in groups.items():
            line.text = f"Pricing: issuer {len(firms) + 1:,} of {len(groups):,}"
            try:
                firms.append(pricer.priced(name, rows, *issuers.firm(name)))
            except ScenarioError as error:
                firms.append(Priced(name, rows, fault=str(error)))
    return firms


def _by_text(notes: Iterable[tuple[str, str]]) -> list[str]:
    """Each text once, with the firms that it is about."""
    firms: dict[str, list[str]] = defaultdict(list)
    for name, text in notes:
        firms[text] += [name] * bool(name)
    return [f"For {listed(own)}: {text}" if own else text for text, own in firms.items() if text]


def _basis(held: Iterable[str], dues: set[float]) -> str:
    quotes = " or ".join(held)
    when = f"in {years(min(dues))}" if len(dues) == 1 else "as each firm was fitted"
    equity = f" The equity delta is that of the model's assets, with the debt due {when}."
    return f"Each is a change in value, holding {quotes or 'all else'}.{equity * bool(dues)}"
