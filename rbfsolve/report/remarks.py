"""The words of a workbook: what the result assumes, how its table was read, and its warnings."""

import json
import warnings
from collections.abc import Iterator
from contextlib import suppress

import xarray as xr

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.market.result import is_prices
from rbfsolve.model.archive import recorded
from rbfsolve.model.scenario import shared_scenario
from rbfsolve.report.assumptions import assumptions, costless_default
from rbfsolve.report.columns import Summary
from rbfsolve.report.summary import BLANKS
from rbfsolve.results.overall import AVERAGED
from rbfsolve.wording import shown

Lines = list[tuple[str, str]]

_OF_PRICES = (
    "A figure that names no regime is averaged over today's regime, with the weights below. Value "
    "includes the accrued coupon, and money is in the unit of the notional."
)


def remarks(result: xr.Dataset, summary: Summary) -> dict[str, Lines]:
    """The sections of the sheet, each with its pairs of a subject and a sentence."""
    made = {"Title": "title", "Computed by": "source"}
    about = [(key, str(result.attrs[name])) for key, name in made.items() if name in result.attrs]
    missed = list(_of_rows(summary))
    if is_prices(result):
        about.append(("Summary", _OF_PRICES))
        missed = [("Accuracy", str(result.attrs["message"]))] if "message" in result.attrs else []
    elif "quantity" not in result.coords and set(summary.notes) <= {BLANKS}:
        where = "Today's assets" if "log_asset" in result.coords else "The selected asset level"
        averaged = AVERAGED in result.attrs or result.sizes.get("regime", 1) > 1
        how = ", averaged over today's regime with the weights below" if averaged else ""
        about.append(("Summary", f"{where}{how}. Money is in the unit of the debt."))
    if doubt := costless_default(result):
        missed.insert(0, ("Recovery", doubt))
    about += [("Summary", note) for note in summary.notes]
    try:
        assumed = list(assumptions(result).items())
    except ScenarioError as error:
        assumed = [("Not known", str(error))]
    columns = [(key, _words(how)) for key, how in recorded(result, "columns_json").items()]
    return {
        "About": about,
        "Assumptions": assumed,
        "How the columns were read": columns,
        "Warnings and messages": [*_of_scenario(result), *missed] or [("None", "")],
    }


def _words(value: object) -> str:
    if isinstance(value, dict):
        return "; ".join(f"{key}: {_words(entry)}" for key, entry in value.items() if entry)
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)


def _of_scenario(result: xr.Dataset) -> Lines:
    """Results do not store what their scenario warned of, but checking it again repeats that."""
    with warnings.catch_warnings(record=True) as caught, suppress(ScenarioError):
        warnings.simplefilter("ignore")
        warnings.simplefilter("always", ScenarioWarning)
        shared_scenario(result)
    return [("Scenario", text) for text in dict.fromkeys(str(w.message) for w in caught)]


def _of_rows(summary: Summary) -> Iterator[tuple[str, str]]:
    verdict = {c.name: c.values for c in summary.columns if c.name in ("status", "message")}
    first, *others = summary.keys
    for row in range(len(first.values)):
        status, message = (verdict[k][row] if k in verdict else "" for k in ("status", "message"))
        if message or status not in ("", "ok"):
            where = [str(first.values[row])] if first.name == "scenario" else []
            keys = others if where else summary.keys
            where += [f"{key.meaning} = {shown(key.values[row])}" for key in keys]
            prefix = f"{status.capitalize()}. " if status not in ("", "ok") else ""
            yield ", ".join(where), f"{prefix}{message}".strip()
