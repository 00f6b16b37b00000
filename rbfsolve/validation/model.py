"""The model's one-year default probability for each row of a panel.

Each row is fitted as a book would fit it, in the quickest of three ways that applies. Merton's
model has a closed form. Any other model's fit to equity depends only on the leverage and on
equity's volatility, so many rows can be read from a lattice of fits. The rest are a book.
"""

import warnings
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.books.inputs import Request, make_request
from rbfsolve.books.mapping import EquityFirms, alters_model, essence
from rbfsolve.books.merton import fit_merton
from rbfsolve.books.run import run_book
from rbfsolve.books.table import Book, Entry
from rbfsolve.calibration.quotes.reader import Quotes, as_quotes
from rbfsolve.calibration.quotes.sheet import Found, Sheet
from rbfsolve.cluster.job import FAILED, MISSED
from rbfsolve.cluster.run import Placement
from rbfsolve.errors import AccuracyWarning, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.model import Scenario, limits
from rbfsolve.model.dynamics import DRIFTS, is_risk_neutral
from rbfsolve.results.overall import overall
from rbfsolve.tables.layout import Hints
from rbfsolve.tables.settings import DEBT
from rbfsolve.tables.vocabulary import EQUITY
from rbfsolve.validation.panel import Panel
from rbfsolve.wording import counted

_ONE_YEAR = {"output": {"times": [1], "log_asset": [0], "quantities": ["default_probability"]}}
# Below this the solver's digits cannot rank firms, so the distance to default does.
_RESOLVED = 1e-10
# The lattice's steps in ln(leverage) and ln(volatility). Cubics then miss by about 0.1%.
_STEPS = np.array([0.4, 0.15])
_STENCIL = np.arange(-1, 3)
_CROWD = 4  # rows in a cell. Fewer are cheaper to fit themselves.
_CHECKED = 32  # rows that are also fitted themselves, and must agree within these:
_SHARE, _FLOOR = 0.01, 1e-6


@dataclass(frozen=True, eq=False)
class Predictions:
    """For each row of the panel. Rows that were not asked for, or have a fault, are NaN.

    Attributes:
        distance: As a mapping takes it. It is NaN without equity quotes, or in a model of the
            row's own.
        tabled: How many rows were read from a lattice.
    """

    probability: Floats
    distance: Floats
    faults: dict[int, str]
    tabled: int


class PanelModel:
    """The model that a panel's rows share, chosen and checked as a book's is."""

    def __init__(
        self,
        panel: Panel,
        sheet: Sheet,
        scenario: Scenario | None,
        changes: Mapping[str, Any] | None,
        workers: int | None,
    ) -> None:
        self.panel, self.sheet, self.workers = panel, sheet, workers
        equity = [_equity(found) for found, _ in panel.quoted]
        # One row of each form is enough to choose the model by.
        forms = {(*found, *own): i for i, (found, own) in enumerate(panel.quoted) if found}
        book = self._book([self._entry(index) for index in forms.values()])
        self.request = make_request(book, scenario, None, sheet.due, {}, changes, Hints())
        self.scenario = self.request.model.scenario
        own = (changes for _, changes in panel.quoted)
        self.firms = EquityFirms.of(self.scenario, zip(equity, own, strict=True))

    def predict(self, wanted: Booleans) -> Predictions:
        size, free, firms = wanted.size, self.request.free, self.firms
        values, faults = np.full((size, 2), np.nan), dict[int, str]()
        altered = {path for path in self.sheet.settings if alters_model(path, free)}
        own_model = np.array([not altered.isdisjoint(own) for _, own in self.panel.quoted])
        plain = wanted & ~np.isnan(firms.leverage)
        plain &= np.array([len(found) == len(EQUITY) for found, _ in self.panel.quoted])
        is_merton = not essence(self.scenario, free)
        grows = any(path.endswith(DRIFTS) for path in self.sheet.settings)
        tabled = 0
        if is_merton and is_risk_neutral(self.scenario) and not grows:
            # A book has the words for a rate that cannot be.
            sound = np.maximum(np.abs(firms.rate), np.abs(firms.payout)) < limits.MAX_RATE
            rows = np.flatnonzero(plain & sound & ~own_model)
            values[rows] = _merton(EquityFirms(*(column[rows] for column in firms)))
        else:
            for group in self._alike(plain & (firms.debt > 0)):
                values[group] = self._from_lattice(group)
            tabled = int((~np.isnan(values[:, 0])).sum())
        if (rows := np.flatnonzero(wanted & np.isnan(values[:, 0]))).size:
            values[rows], failures = self._fit_rows(rows)
            faults = {int(rows[place]): text for place, text in failures.items()}
        p, distance = values.T
        if not is_merton:
            p = np.where(p < _RESOLVED, np.fmin(_RESOLVED, ndtr(-np.fmin(distance, 37))), p)
            p[firms.debt == 0] = 0
        return Predictions(p, np.where(own_model, np.nan, distance), faults, tabled)

    def _alike(self, chosen: Booleans) -> list[Integers]:
        """The rows that differ only in their equity and their debt."""
        groups, apart = defaultdict(list), (DEBT, *self.request.free)
        for index in np.flatnonzero(chosen).tolist():
            own = self.panel.quoted[index][1]
            shared = ((path, value) for path, value in own.items() if path not in apart)
            groups[self.firms.due[index], *shared].append(index)
        return [np.array(rows) for rows in groups.values()]

    def _from_lattice(self, rows: Integers) -> Floats:
        """NaN where a lattice would save nothing, has a gap, or fails its check."""
        firms, first = self.firms, int(rows[0])
        own = {k: v for k, v in self.panel.quoted[first][1].items() if k not in self.request.free}

        def at_nodes(nodes: Floats) -> Floats:
            leverage, volatility = np.exp(nodes).T
            due, ones = firms.due[first : first + 1], np.ones((len(EQUITY), 1))
            quotes = [
                Quotes("", EQUITY, due, np.array([[1.0], [v]]), ones, own | {DEBT: debt})
                for debt, v in zip(leverage.tolist(), volatility, strict=True)
            ]
            like = EquityFirms(*(column[first] for column in firms))._replace(debt=leverage)
            found = self._fit([Entry("", each) for each in quotes], like)[0]
            found[:, 0] = ndtri(np.clip(found[:, 0], 1e-4 * _RESOLVED, 1 - 1e-4 * _RESOLVED))
            return found

        points = np.log(np.column_stack([firms.leverage[rows], firms.volatility[rows]]))
        values = interpolated(at_nodes, points)
        values[:, 0] = ndtr(values[:, 0])
        if (known := np.flatnonzero(~np.isnan(values[:, 0]))).size:
            ranked = known[values[known, 0].argsort()]
            sample = ranked[np.linspace(0, known.size - 1, _CHECKED).astype(int)]
            exact = self._fit_rows(rows[sample])[0][:, 0]
            if (np.abs(values[sample, 0] - exact) > _SHARE * exact + _FLOOR).any():
                values[:] = np.nan
        return values

    def _fit_rows(self, rows: Integers) -> tuple[Floats, dict[int, str]]:
        firms = EquityFirms(*(column[rows] for column in self.firms))
        values, status, messages = self._fit(list(map(self._entry, rows)), firms)

        def about(place: int) -> str:
            return f"{self.panel.source}, row {self.panel.rows[rows[place]]}: {messages[place]}"

        if (missed := np.flatnonzero(status == MISSED)).size:
            message = f"{counted(missed.size, 'row')} missed the tolerance. The first is "
            warn(message + about(missed[0]), AccuracyWarning, stacklevel=5)
        return values, {at: about(at) for at in np.flatnonzero(status == FAILED).tolist()}

    def _fit(
        self, entries: list[Entry], firms: EquityFirms
    ) -> tuple[Floats, Integers, Sequence[str]]:
        """A book of these: each one's probability and distance, its status and its message."""
        model = replace(self.request.model, scenario=self.scenario.updated(_ONE_YEAR))
        request: Request = replace(self.request, book=self._book(entries), model=model)
        with warnings.catch_warnings():  # They would speak of a book that the user never sees.
            warnings.simplefilter("ignore", ScenarioWarning)
            warnings.simplefilter("ignore", AccuracyWarning)
            book = overall(run_book(request, None, Placement(self.workers)).result)
        p, status = book["default_probability"].values.ravel(), book["status"].values
        assets = book["fitted"].sel(parameter="firm.assets").values
        distance = firms.distance(assets, book["asset_volatility"].values)
        values = np.where((status == FAILED)[:, None], np.nan, np.column_stack([p, distance]))
        return values, status, book["message"].values.tolist()

    def _entry(self, index: int) -> Entry:
        return Entry("", as_quotes(self.sheet, *self.panel.quoted[index], self.panel.account))

    def _book(self, entries: list[Entry]) -> Book:
        headed = [*(column.meaning for column in self.sheet.quotes), *self.sheet.settings]
        return Book(self.panel.source, entries, {}, self.panel.account, False, headed)


def _equity(found: Found) -> tuple[float, float, float] | None:
    """Equity's value, its volatility and when the debt is due, if one time has them both."""
    for (name, due, _), (value, _) in found.items():
        if name == EQUITY[0] and (volatility := found.get((EQUITY[1], due, None))):
            return value, volatility[0], due
    return None


def _merton(firms: EquityFirms) -> Floats:
    distance, volatility = fit_merton(firms.leverage, firms.volatility, firms.rate, firms.due)
    drift = firms.rate - firms.payout - volatility**2 / 2
    in_a_year = distance * np.sqrt(firms.due) - drift * (firms.due - 1) / volatility
    return np.column_stack([ndtr(-in_a_year), distance])


def interpolated(at_nodes: Callable[[Floats], Floats], points: Floats) -> Floats:
    """Two smooth functions of two variables, by cubics through the nearest nodes of a lattice.

    Nodes are worked out only around crowded cells, and only if they are fewer than the points that
    they serve. Other points are NaN.
    """
    corners, offsets = np.divmod(points / _STEPS, 1)
    cells, cell, crowds = np.unique(corners @ [1, 1j], return_inverse=True, return_counts=True)
    around = cells[:, None, None] + _STENCIL[:, None] + 1j * _STENCIL
    nodes, places = np.unique(around.ravel(), return_inverse=True)
    places, values = places.reshape(around.shape), np.full((nodes.size, 2), np.nan)
    needed = np.unique(places[crowds >= _CROWD])
    if needed.size + _CHECKED < crowds[crowds >= _CROWD].sum():
        values[needed] = at_nodes(np.column_stack([nodes.real, nodes.imag])[needed] * _STEPS)
    powers = np.arange(_STENCIL.size)
    weights = offsets[..., None] ** powers @ np.linalg.inv(_STENCIL[:, None] ** powers)
    near = values[places][cell]
    return np.asarray(np.einsum("pi,pj,pijv->pv", weights[:, 0], weights[:, 1], near))
