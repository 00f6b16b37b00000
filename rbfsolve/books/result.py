"""A book's result: a sweep's, with what the fits found."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from rbfsolve.arrays import Floats
from rbfsolve.books.inputs import Request
from rbfsolve.books.jobs import FINDINGS, LOSSES
from rbfsolve.books.mixture import KIND, SPREADS_ALONE, WITHOUT_EQUITY, kind_of
from rbfsolve.calibration.checks import real_world_growth
from rbfsolve.cluster.job import FAILED, Outcomes
from rbfsolve.errors import ScenarioError
from rbfsolve.model.dynamics import DRIFTS
from rbfsolve.model.paths import check_path, values_at
from rbfsolve.results.quantities import quantity
from rbfsolve.sweeps.plan import Changes, Plan, absolute, overlap
from rbfsolve.sweeps.table import ScenarioTable
from rbfsolve.wording import folded

_ATTRS = {
    "parameter": {"long_name": "path that was fitted"},
    KIND: {"long_name": "quotes that the firm's model was chosen for"},
    "fitted": {"long_name": "fitted value, or the best attempt if the fit failed"},
    **{name: quantity(name).attrs for name in (*FINDINGS, "exposure", "lgd", *LOSSES)},
}


def reserved(request: Request) -> list[str]:
    """The names that a table's labels must leave free."""
    has_lgd = not np.isnan(losses_of(request)).all()
    optional = {"lgd": has_lgd, KIND: bool(request.model.mixture)}
    return [name for name in _ATTRS if optional.get(name, True)]


def fitted_plan(request: Request, fitted: Floats, clocks: Sequence[Changes]) -> Plan:
    """The sweep over the firms at these values, (firm, parameter). NaN makes a firm fail."""
    book, base = request.book, request.model.scenario
    if request.needs_loss and request.models_loss:
        base = base.updated({"output.quantities": [*base.output.quantities, "loss_given_default"]})
    for path in absolute(request.grid):
        _refuse_stressing_a_fit(request, path)
    # The grid's value replaces the firm's own, once the fit has used that.
    replaced = {folded(path) for path in absolute(request.grid)}
    # A firm that could not be read must not show the model's values as if they were its own.
    unread = {
        path: np.nan if isinstance(value, float) else None
        for quotes in book.quotes
        for path, value in quotes.changes.items()
    }
    stressed = {path: None for path in replaced if path.endswith(DRIFTS)}
    usual = {path: next(iter(values_at(base, path).values())) for path in request.free}
    rows: list[dict[str, object]] = []
    for firm, values, clock in zip(book.firms, fitted.tolist(), clocks, strict=True):
        own = firm.quotes.changes if firm.quotes else unread
        kept = {path: value for path, value in own.items() if path.casefold() not in replaced}
        found = dict(zip(request.free, values, strict=True))
        growth = real_world_growth(base, firm.quotes, stressed | found) if firm.quotes else {}
        if (mixture := request.model.mixture) and firm.quotes and not np.isnan(values).all():
            model = mixture.changes(firm.quotes).items()
            kept = {path: value for path, value in model if path not in replaced} | kept
            # Every firm states the paths that only some have fitted.
            found = {p: kept.get(p, usual[p]) if np.isnan(v) else v for p, v in found.items()}
        rows.append({**kept, **found, **growth, **clock})
    names = [firm.name for firm in book.firms] if book.named else None
    return Plan(base, request.grid, ScenarioTable(names, rows, book.labels, book.account))


def _refuse_stressing_a_fit(request: Request, stressed: str) -> None:
    base = request.model.scenario
    try:
        places = check_path(base, stressed)
    except ScenarioError:
        return  # The plan explains it, or finds it in another jump family.
    for path in request.free:
        if any(overlap(one, other) for one in check_path(base, path) for other in places):
            raise ScenarioError(
                f"The grid's {stressed} would give every firm one value in place of its fitted "
                f"{path}. To move each firm's own, give it as {{ multiply = [1, 0.8] }} or "
                "{ add = [0, 0.01] }."
            )


def add_fit_outcomes(outcomes: Outcomes, fits: Outcomes) -> None:
    """Give each scenario the worse of its own status and its firm's, and both messages."""
    firms = fits.status.size
    status, messages = outcomes.status.reshape(firms, -1), outcomes.messages.reshape(firms, -1)
    np.maximum(status, fits.status[:, None], out=status)
    for firm in np.flatnonzero(fits.messages != ""):
        own = [""] * messages.shape[1] if fits.status[firm] == FAILED else messages[firm]
        messages[firm] = [f"{fits.messages[firm]} {text}".strip() for text in own]


def exposures_of(request: Request) -> Floats:
    """NaN where a firm has none."""
    return np.array([firm.exposure for firm in request.book.firms], dtype=float)


def losses_of(request: Request) -> Floats:
    """The table's losses given default: NaN where a firm has none."""
    return np.array([firm.lgd for firm in request.book.firms], dtype=float)


def with_fits(
    result: xr.Dataset, request: Request, found: Floats, fits: Outcomes, losses: Floats
) -> xr.Dataset:
    """Add the rows of the `FitJob`, and the last variables of the `LossJob` if it ran."""
    like = result["default_probability"]
    fitted, findings = np.hsplit(found, [len(request.free)])
    data: dict[str, tuple[Any, Floats]] = {
        "fitted": (("scenario", "parameter"), fitted),
        **{name: ("scenario", column) for name, column in zip(FINDINGS, findings.T, strict=True)},
    }
    coords = {"parameter": ("parameter", np.array(request.free, dtype=object))}
    if request.model.mixture:
        kinds = [kind_of(firm.quotes) if firm.quotes else "" for firm in request.book.firms]
        for firm, message in enumerate(fits.messages):
            kinds[firm] = SPREADS_ALONE if WITHOUT_EQUITY in message else kinds[firm]
        coords[KIND] = ("scenario", np.array(kinds, dtype=object))
    if request.exposed:
        coords["exposure"] = ("scenario", exposures_of(request))
        if not np.isnan(given := losses_of(request)).all():
            coords["lgd"] = ("scenario", given)
        for name, array in zip(LOSSES, losses, strict=True):
            data[name] = (like.dims, array.reshape(like.shape))
    result = result.assign_coords({name: (*parts, _ATTRS[name]) for name, parts in coords.items()})
    return result.assign({name: (*parts, _ATTRS[name]) for name, parts in data.items()})
