"""The scenarios that a result stores: its base, and what a table, a grid or a fit changed."""

import json
import math
import numbers
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from rbfsolve.errors import ScenarioError
from rbfsolve.model.limits import MAX_NAME_LENGTH
from rbfsolve.model.section import Section, one_or_more, plain
from rbfsolve.model.user_tempering import UserTempering
from rbfsolve.wording import folded, listed, shown

if TYPE_CHECKING:
    import xarray as xr


FORMAT_VERSION = 3
# Code is never stored: opening an archive must not run anything.
CALLABLE_PREFIX = "callable:"

Temperings = Callable[[Any], Any] | Mapping[str, Callable[[Any], Any]]


def archived(scenario: Section) -> dict[str, Any]:
    """The scenario as plain data, with each callable tempering replaced by its name."""
    labels: dict[UserTempering, str] = {}

    def label(tempering: UserTempering) -> str:
        if tempering not in labels:
            # All lambdas share a name, yet running again must not mistake one for another.
            namesakes = sum(other.name == tempering.name for other in labels)
            suffix = f"#{namesakes + 1}" if namesakes else ""
            labels[tempering] = CALLABLE_PREFIX + tempering.name + suffix
        return labels[tempering]

    return dict(plain(scenario, label))


def stored_document(dataset: object) -> dict[str, Any]:
    """The scenario's data from a result's attributes, if the result is one that we can read."""
    attributes = getattr(dataset, "attrs", None)
    if not isinstance(attributes, Mapping):
        raise ScenarioError(
            f"expected a result as an xarray.Dataset, not {shown(dataset)}. "
            "Open a file with xarray.load_dataset first."
        )
    for key in ("format_version", "scenario_json"):
        if key not in attributes:
            raise ScenarioError(f"this is not a result of rbfsolve: it has no attribute {key}.")
    version = attributes["format_version"]
    if not isinstance(version, numbers.Integral) or int(version) < 1:
        raise ScenarioError(f"format_version = {shown(version)}: this is not a result of rbfsolve.")
    if int(version) > FORMAT_VERSION:
        raise ScenarioError(
            f"format_version = {version}: a newer rbfsolve wrote this result, and this one reads "
            f"up to format {FORMAT_VERSION}. Upgrade rbfsolve."
        )
    try:
        document = json.loads(attributes["scenario_json"])
    except (TypeError, ValueError, RecursionError) as error:
        raise ScenarioError(f"the attribute scenario_json is damaged: {error}") from None
    if not isinstance(document, dict):
        raise ScenarioError(f"the attribute scenario_json is damaged: it holds {shown(document)}.")
    return _migrated(document, int(version))


def _migrated(document: dict[str, Any], version: int) -> dict[str, Any]:
    """An older scenario in today's keys. `kind_of` supplies the kind that its result lacks."""
    if version < 3 and isinstance(document.get("default"), dict):
        document["default"].setdefault("barrier", 1.0)  # Firms defaulted at their whole debt.
    return document


def restore_temperings(regimes: Mapping[str, Any], tempering: Temperings | None) -> None:
    """Put the user's functions back into archived regimes, which are keyed by name."""
    labels = {}
    for name, regime in regimes.items():
        jumps = regime.get("jumps") if isinstance(regime, dict) else None
        label = jumps.get("tempering") if isinstance(jumps, dict) else None
        if isinstance(label, str) and label.startswith(CALLABLE_PREFIX):
            labels[name] = label.removeprefix(CALLABLE_PREFIX)
    several = len(set(labels.values())) > 1
    if not isinstance(tempering, Mapping):
        tempering = {} if several or tempering is None else dict.fromkeys(labels, tempering)
    for name, label in labels.items():
        if name not in tempering:
            by_regime = ", ".join(f"{regime!r}: function" for regime in labels)
            argument = f"{{{by_regime}}}" if several else "function"
            raise ScenarioError(
                f"regimes.{name}.jumps.tempering was the Python callable {label}, which is "
                f"archived by name only. Pass it: Scenario.from_dataset(result, "
                f"tempering={argument})."
            )
        regimes[name]["jumps"]["tempering"] = tempering[name]


ROWS = "scenario"
UNCHANGED = object()


def recorded(result: "xr.Dataset", attribute: str) -> dict[str, Any]:
    """The JSON object in an attribute, which is empty if the result has no such attribute."""
    try:
        value = json.loads(result.attrs.get(attribute, "{}"))
    except (TypeError, ValueError, RecursionError) as error:
        raise ScenarioError(f"the attribute {attribute} is damaged: {error}") from None
    if not isinstance(value, dict):
        raise ScenarioError(f"the attribute {attribute} is damaged: it holds {shown(value)}.")
    return value


@dataclass(frozen=True)
class Relative:
    """A grid's value that acts on each firm's own. `how` is "multiply" or "add"."""

    how: str
    amount: Any

    def applied(self, own: Any) -> Any:
        return own * self.amount if self.how == "multiply" else own + self.amount

    def label(self, path: str) -> str:
        """The `long_name` of its dimension. That of the firms' own values is the bare path."""
        return f"{path} ({self.how})"


class Selection:
    """A result, or a part of one, and the paths at which its scenarios differ from their `base`.

    Attributes:
        grid, columns: The paths that a grid sets, and those that a table or a fit sets.
        book: A book's record of its firms and its fit, or else nothing.
    """

    def __init__(self, result: "xr.Dataset") -> None:
        self.base = stored_document(result)
        self.result = result
        sweep, self.book = recorded(result, "sweep_json"), recorded(result, "book_json")
        self._table = sweep.get("table") or {}
        self._entries = dict(sweep.get("grid", {}))
        self.grid = list(self._entries)
        self._relative: dict[str, str] = {}
        for path, entries in self._entries.items():
            if isinstance(entries, dict) and len(entries) == 1:
                ((self._relative[path], self._entries[path]),) = entries.items()
        self._free = list(self.book.get("free", []))
        typed = [path for row in self._table.get("changes", []) for path in row]
        self.columns = list(dict.fromkeys([*typed, *self._free]))

    def varied(self, *settings: str) -> list[str]:
        """The swept or fitted paths that touch any of `settings`, in which `*` is any regime."""
        paths = dict.fromkeys([*self.columns, *self.grid])
        return [path for path in paths if any(is_within(path, other) for other in settings)]

    def coordinate(self, path: str) -> "xr.DataArray | None":
        """The values of a varied path, unless a selection has dropped them."""
        own = self._named(path)
        if path not in self._relative or (amounts := self._amounts(path)) is None:
            return own
        usual = own if path in self.columns else self._base_number(path)
        moved: xr.DataArray | None = None
        if usual is not None:
            moved = Relative(self._relative[path], amounts).applied(usual)
        return moved

    def _named(self, long_name: str) -> "xr.DataArray | None":
        found = [c for c in self.result.coords.values() if c.attrs.get("long_name") == long_name]
        # A label may be headed by a path too, but labels are text.
        return min(found, key=lambda c: c.dtype.kind not in "fiu", default=None)

    def _amounts(self, path: str) -> "xr.DataArray | None":
        """A grid's own coordinate."""
        how = self._relative.get(path)
        return self._named(Relative(how, None).label(path) if how else path)

    def _base_number(self, path: str) -> float | None:
        value: Any = self.base
        try:
            for step in path.split("."):
                value = value[int(step) if isinstance(value, list) else step]
        except (LookupError, TypeError, ValueError):
            return None
        return value if isinstance(value, float) else None

    def cells(self, path: str, coordinate: "xr.DataArray") -> Any:
        """What each entry of a path's coordinate set, or `UNCHANGED`."""
        cells = np.empty(coordinate.size, dtype=object)
        for index, cell in enumerate(coordinate.values.ravel().tolist()):
            cells[index] = _parsed(cell)
        if path not in self.grid:
            # The coordinate shows the base's value for an empty cell, and that is no change.
            empty = [cell is None for cell in cells]
            cells[np.logical_or(empty, self._left_empty(path, coordinate))] = UNCHANGED
        return cells.reshape(coordinate.shape)

    def firms(self) -> list[dict[str, Any]]:
        """A book's records of the firms that are still in the result."""
        firms, held = self.book.get("firms", []), self.result.coords.get(ROWS)
        if held is None or not firms:
            return list(firms)
        kept = set(held.values.ravel().tolist())
        return [firm for name, firm in zip(self._names(), firms, strict=False) if name in kept]

    def open_axes(self) -> list[str]:
        """`ROWS` and the grid's paths, where the result still has several."""
        return [axis for axis in self.axes if self._along(axis).size != 1]

    @property
    def is_whole(self) -> bool:
        """Whether nothing has been picked. An axis that never had more than one entry is whole."""
        entries = self._entries | {ROWS: self._table.get("changes")}
        return all(
            along.size > 1 or (along.ndim and len(one_or_more(entries[axis])) == 1)
            for axis, along in zip(self.axes, map(self._along, self.axes), strict=True)
        )

    @property
    def axes(self) -> list[str]:
        """`ROWS` if there was a table, and then the grid's paths."""
        return [ROWS] * bool(self._table) + self.grid

    def picked(self) -> list[dict[str, Any]]:
        """The changes, in turn, that give the scenario at what is picked: a row, points, a date."""
        unpicked = self.open_axes()
        row = self._row() if self._table and ROWS not in unpicked else {}
        point: dict[str, Any] = {}
        for path in self.grid:
            if path not in unpicked:
                value = self.cells(path, self._along(path)).item()
                point[path] = Relative(how, value) if (how := self._relative.get(path)) else value
        if CALLABLE_PREFIX in repr([v for path, v in (row | point).items() if path != "name"]):
            raise ScenarioError(
                "This point of the sweep set a Python callable, which is archived by name only. "
                "Take Scenario.from_dataset of the whole result, and set it with .updated()."
            )
        # A row's values and the grid's may be valid only together.
        moves = {path: v for path, v in point.items() if isinstance(v, Relative)}
        given = {path: value for path, value in point.items() if path not in moves}
        return [row | given | self._day(), moves]

    def how_to_pick(self) -> str:
        """What is left to choose, with an example."""
        axis = self.open_axes()[0]
        along = self._along(axis)
        values = along.values.ravel().tolist()
        first = shown(values[0]) if values else "..."
        flag = f"--firm {first}" if axis == ROWS else f"--set {axis}={first}"
        return (
            f"Choose one with .sel({along.name}={first}), or {flag} on the command line. "
            f"It has {listed(values) or 'none'}."
        )

    def _along(self, axis: str, *, own: bool = False) -> "xr.DataArray":
        find = self._named if own else self._amounts
        found = self.result.coords.get(ROWS) if axis == ROWS else find(axis)
        if found is None:
            raise ScenarioError(
                f"The coordinate of {axis} was dropped, so this result no longer says which "
                "scenario it is. Select without drop=True."
            )
        return found

    def _names(self) -> Any:
        return self._table.get("names") or range(len(self._table.get("changes", ())))

    def _row(self) -> dict[str, Any]:
        name, firms = self._along(ROWS).values.item(), self.firms()
        cells = {
            path: self.cells(path, self._along(path, own=True)).item() for path in self.columns
        }
        if any(cells[path] is UNCHANGED for path in self._free):
            why = np.ravel(self.result["message"].values)[0] if "message" in self.result else ""
            raise ScenarioError(
                f"{shown(name)} has no fitted values, so it is no scenario. {why}".strip()
            )
        # A book's grid replaces some of the firm's own values, which then have no coordinate.
        swept = {folded(path) for path in self.grid if path not in self._relative}
        own = firms[0].get("changes", {}) if firms else {}
        changes = {path: value for path, value in own.items() if folded(path) in swept}
        changes |= {path: cell for path, cell in cells.items() if cell is not UNCHANGED}
        return changes | ({"name": name[:MAX_NAME_LENGTH]} if isinstance(name, str) else {})

    def _day(self) -> dict[str, Any]:
        """A fit to share prices stores the scenario of its last date."""
        result = self.result
        if "due" not in result.attrs or "date" not in result.coords or result["date"].size != 1:
            return {}
        names = ("asset_value", "debt", "regime_probability")
        regimes = len(self.base["regimes"])
        if any(name not in result for name in names) or result[names[-1]].size != regimes:
            raise ScenarioError(
                f"One day of a history is a scenario only with {listed(names)} for every regime. "
                "Select the date alone."
            )
        chances = zip(
            *(np.ravel(result[name].values) for name in ("regime", names[-1])), strict=True
        )
        return {
            "firm.assets": result["asset_value"].item(),
            "firm.debt": result["debt"].item(),
            **{f"regimes.{name}.probability": min(float(p), 1.0) for name, p in chances},
        }

    def _left_empty(self, path: str, coordinate: "xr.DataArray") -> list[bool] | bool:
        labels = self.result.coords.get(ROWS)
        if path in self._free or labels is None or labels.dims != coordinate.dims:
            return False
        rows = zip(self._names(), self._table["changes"], strict=False)
        empty = {name for name, row in rows if path not in row}
        return [label in empty for label in labels.values.ravel().tolist()]


def is_within(first: str, second: str) -> bool:
    """Whether either path lies within the other, where `*` is any regime."""
    steps = zip(first.split("."), second.split("."), strict=False)
    return all("*" in (one, other) or folded(one) == folded(other) for one, other in steps)


def _parsed(cell: object) -> Any:
    """A coordinate's entry as the value that was set. Lists and tables are held as JSON."""
    if isinstance(cell, str):
        try:
            return json.loads(cell)
        except ValueError:
            return cell or None
    return None if isinstance(cell, float) and math.isnan(cell) else cell
