"""A report's first page. Each job fills one in, and shared code compares and renders it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from rbfsolve.credit.ratings import notch_of
from rbfsolve.errors import ScenarioError
from rbfsolve.report.parts import Column, Part, Table, column, unused
from rbfsolve.results.quantities import Quantity
from rbfsolve.results.settings import Settings
from rbfsolve.results.units import COUNT
from rbfsolve.wording import counted, shown

LARGEST = 10  # rows in a table of the largest risks or moves
RISK_NEUTRAL = (
    "A risk-neutral probability is one that market prices imply, and is no forecast of defaults."
)
NONE, TOTAL = "(none)", "Total"
_OUTCOMES = {
    "failed": "failed, and no figure here has them",
    "tolerance missed": "missed the tolerance",
}


class Positions(NamedTuple):
    """What an earlier result is compared on, row by row. The keys match the rows.

    Attributes:
        nouns: One row and several, such as "firm" and "firms".
        table: The rows, with NaN where there is no figure.
        moving: The columns whose largest moves are shown.
        beside: Labels that help to recognise a row there.
        summed: The column whose total gets a bridge.
        factors: Columns to which `summed` is proportional. Each is a step of the bridge.
        split: A grade whose changes are steps too.
        rest: What the bridge calls all other change.
        grades: Columns that migrate, each with a column that rises with the risk.
        doubt: Why rows of the same name may not be the same.
    """

    nouns: tuple[str, str]
    table: Table
    moving: Sequence[str]
    beside: Sequence[str] = ()
    summed: str = ""
    factors: Sequence[str] = ()
    split: str = ""
    rest: str = "Other changes"
    grades: Mapping[str, str] = {}
    doubt: str = ""


class Overview(NamedTuple):
    """What a committee reads, in this order.

    Attributes:
        figures: The headline, as columns of one value.
        meaning: Sentences on what they mean.
        case: Which stress they are for, if the result has several.
        cautions: What they leave out, and whatever else casts doubt on them.
        pictured: Whether the report's `figure` is one of the charts.
        totals, risks, details: Tables by group, the largest risks, and anything else.
        rows: A short form of the report's `table`. Its caption names its sheet.
    """

    figures: Sequence[Column] = ()
    meaning: Sequence[str] = ()
    case: str = ""
    cautions: Sequence[str] = ()
    pictured: bool = True
    totals: Sequence[Table] = ()
    risks: Sequence[Table] = ()
    details: Sequence[Part] = ()
    rows: Table | None = None
    positions: Positions | None = None


def headline(name: str, value: float | str, label: str = "") -> Column:
    """One figure of the quantity `name`. It is compared with an earlier one of the same label."""
    return column(name, np.array([value]), label)


def relabelled(own: Column, label: str) -> Column:
    """The same column under another label."""
    return own._replace(quantity=own.quantity._replace(label=label, short=""))


def at_horizons(table: Table, name: str, *wanted: float) -> list[Column]:
    """A quantity's columns at the horizons nearest to these years, or at all of them."""
    curve = [own for own in table.columns if own.horizon and own.name == f"{name}_{own.horizon}y"]
    later = [own for own in curve if float(own.horizon) > 0] or curve
    if not (wanted and curve):
        return curve
    nearest = (min(later, key=lambda own: abs(float(own.horizon) - time)) for time in wanted)
    return list({own.name: own for own in nearest}.values())


def outcomes(table: Table, nouns: tuple[str, str]) -> list[str]:
    """Cautions about the rows that are not `ok`, or that have a message."""
    status, message = table.named("status"), table.named("message")
    words = Counter(status.values.tolist() if status else ())
    found = [
        f"{count:,} of {counted(table.size, *nouns)} {_OUTCOMES.get(word, word)}."
        for word, count in words.items()
        if word != "ok"
    ]
    if (
        status
        and message
        and (told := int(((status.values == "ok") & (message.values != "")).sum()))
    ):
        found.append(
            f"There is a remark on {counted(told, *nouns)}, among the warnings at the end."
        )
    return found


def counts(label: str, values: Iterable[float]) -> Column:
    """A column of whole numbers."""
    return Column(label, Quantity(label, COUNT), np.array(list(values), dtype=float))


def largest(table: Table, name: str, caption: str) -> Table:
    """The rows with the greatest values in a column."""
    own = table.named(name)
    assert own is not None
    rows = np.argsort(-own.values, kind="stable")[: min(LARGEST, np.isfinite(own.values).sum())]
    return table.take(rows)._replace(caption=caption, notes=())


def graded(labels: pd.Series, risks: pd.Series) -> list[str]:
    """Grades from the best: by the agencies' scale, by their numbers, or by their median risk."""
    medians = risks.groupby(labels.to_numpy()).median().drop(NONE, errors="ignore")
    numbers = pd.to_numeric(medians.index.to_series(), errors="coerce")
    if numbers.notna().all():  # A bank's scale may count either way.
        falls = ((numbers.rank() - numbers.rank().mean()) * medians.rank()).sum() < 0
        order = list(numbers.sort_values(ascending=not falls).index)
    else:
        notches = medians.index.to_series().map(notch_of).astype(float)
        order = list(
            pd.DataFrame({"notch": notches, "risk": medians}).sort_values(["notch", "risk"]).index
        )
    return order + [NONE] * bool((labels == NONE).any())


def labelled(values: pd.Series) -> pd.Series:
    """Labels as text, each in its first spelling, and with a word for the blank."""
    texts = values.fillna("").astype(str).replace("", NONE)
    return texts.groupby(texts.str.casefold().to_numpy()).transform("first")


def sums(
    rows: pd.DataFrame,
    by: str,
    names: Sequence[str],
    *,
    size: str,
    risk: str = "",
    within: Sequence[str] = (),
) -> pd.DataFrame:
    """By a label, and then the total. Grades go by their `risk`, and other labels by `size`."""
    rows = rows.assign(**{by: labelled(rows[by])})
    sizes = rows.groupby(by)[size].sum().sort_values(ascending=False, kind="stable")
    labels = graded(rows[by], rows[risk]) if risk else list(sizes.index)
    total = TOTAL if TOTAL not in labels else unused(f"{TOTAL} of all", labels)
    rows = pd.concat([rows, rows.assign(**{by: total})])
    for name in [*within, by]:
        rows[name] = pd.Categorical(
            rows[name], [*labels, total] if name == by else rows[name].unique()
        )
    return rows.groupby([*within, by], observed=True)[list(names)].sum(min_count=1).reset_index()


def base_case(result: xr.Dataset, dims: Iterable[str]) -> tuple[xr.Dataset, str]:
    """The point of a grid that stresses nothing, or else the first; and which it is, in words."""
    places, words, plain = {}, [], True
    for dim in dims:
        path, values = str(result[dim].attrs.get("long_name", dim)), result[dim].values.tolist()
        usual = _unstressed(result, path)
        places[dim] = values.index(usual) if usual in values else 0
        words.append(f"{path} = {shown(values[places[dim]])}")
        plain &= usual in values
    which = "without stress" if plain else "for one point of the grid"
    case = f"The figures are {which}: {', '.join(words)}." if words else ""
    return result.isel(places), case


def _unstressed(result: xr.Dataset, path: str) -> object:
    if path.endswith((" (multiply)", " (add)")):
        return int(path.endswith("(multiply)"))
    with suppress(ScenarioError, LookupError, TypeError, ValueError):
        section, key = path.split(".")
        return Settings(result).base[section][key]
    return None
