"""The first page of a loan book's provisions, and that of its losses."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rbfsolve.errors import ScenarioError
from rbfsolve.report.formats import said
from rbfsolve.report.overview import (
    LARGEST,
    Overview,
    Positions,
    counts,
    headline,
    largest,
    relabelled,
)
from rbfsolve.report.parts import Column, Table, column
from rbfsolve.wording import counted, years

_FACILITIES = "facility", "facilities"
_NUMBERED = re.compile(r"(^|\()row \d+\)?$")  # how a missing or a repeated name is filled in
_TERMS = ("obligor", "sector", "rating", "stage", "exposure", "pd", "lgd")


def provisions_page(rows: Table, totals: Sequence[Table], failed: pd.DataFrame) -> Overview:
    """`rows` has each facility once, and `totals` start with those by stage."""
    ecl, stage, exposure = (_column(rows, name) for name in ("ecl", "stage", "exposure"))
    if not (used := np.isfinite(ecl.values)).any():
        return Overview(cautions=list(left_out(failed)), pictured=False)
    whole = totals[0].take([-1])
    provision, coverage, held = (_column(whole, name) for name in ("ecl", "coverage", "exposure"))
    weak = used & (stage.values > 1)
    shares = [np.sum(own.values[weak]) / (np.sum(own.values[used]) or 1) for own in (exposure, ecl)]
    stages = column("stage", [str(number or "") for number in stage.values.tolist()])
    terms = [stages if name == "stage" else _column(rows, name) for name in _TERMS]
    # Without obligors, each facility is its own.
    shown = [
        own
        for own in terms
        if (own.values != "").any() and (own.values != rows.keys[0].values).any()
    ]
    short = Table(rows.keys, [*shown, ecl])
    meaning = (
        f"The expected credit loss (ECL) to provide for is {said(provision)}, or {said(coverage)} "
        f"of the exposure. Stages 2 and 3 hold {shares[0]:.1%} of the exposure, and "
        f"{shares[1]:.1%} of the ECL."
    )
    return Overview(
        figures=[
            relabelled(provision, "Expected credit loss"),
            coverage,
            held,
            counts("Facilities", [used.sum()]),
            headline("coverage", shares[0], "Exposure in stages 2 and 3"),
        ],
        meaning=[meaning],
        cautions=list(left_out(failed)),
        pictured=False,
        totals=[table._replace(chart="ecl") for table in totals],
        risks=[largest(short, "ecl", "The largest provisions")],
        rows=Table(rows.keys, [*short.columns, _column(rows, "status")], caption="Facilities"),
        positions=Positions(
            _FACILITIES,
            Table(rows.keys, [*terms, ecl, stage._replace(name="order")]),
            moving=["ecl"],
            beside=[own.name for own in shown if own.name == "obligor"],
            summed="ecl",
            factors=["exposure", "lgd"],
            split="stage",
            rest="PDs, time and the economy",
            grades=_grades(terms),
            doubt=_numbered(rows.keys[0], "Facility"),
        ),
    )


def losses_page(figures: Table, obligors: Table, horizon: float) -> Overview:
    """`figures` has the overall row of the highest level, and `obligors` their parts in it."""
    level = 100 * float(_column(figures, "level").values[0])
    mean, at_risk, shortfall, error = (
        _column(figures, name)
        for name in (
            "expected_loss",
            "value_at_risk",
            "expected_shortfall",
            "expected_shortfall_error",
        )
    )
    ahead, tail = f"{horizon:g}", f"{100 - level:.6g}%"
    parts = relabelled(_column(obligors, "contribution"), f"{level:g}% shortfall")
    parts = parts._replace(horizon=ahead)
    obligors = obligors._replace(
        columns=[parts if c.name == parts.name else c for c in obligors.columns]
    )
    shown = obligors._replace(columns=[own for own in obligors.columns if (own.values != "").any()])
    meaning = [
        f"Over {years(horizon)} the book is expected to lose {said(mean)}. The chance is at "
        f"most {tail} of losing more than {said(at_risk)}, and the worst {tail} of outcomes "
        f"lose {said(shortfall)} on average, with a numerical error of about "
        f"{error.values[0] / (shortfall.values[0] or 1):.1%}."
    ]
    if obligors.size > 2 * LARGEST and parts.values.sum() > 0:
        share = np.sort(parts.values)[-LARGEST:].sum() / parts.values.sum()
        meaning.append(f"{LARGEST} obligors make {share:.0%} of that shortfall.")
    risks = [
        mean,
        *(
            relabelled(own, f"{level:g}% {own.quantity.label.lower()}")
            for own in (at_risk, shortfall)
        ),
    ]
    held = (_column(obligors, name) for name in ("irb_capital", "exposure"))
    return Overview(
        figures=[
            *(own._replace(horizon=ahead) for own in risks),
            *(own._replace(values=own.values.sum(keepdims=True)) for own in held),
        ],
        meaning=meaning,
        risks=[largest(shown, parts.name, "The largest parts of the shortfall")],
        rows=shown._replace(caption="Contributions"),
        positions=Positions(
            ("obligor", "obligors"),
            obligors,
            moving=[parts.name, "exposure"],
            summed=parts.name,
            rest="Obligors in both",
            grades=_grades(shown.columns),
            doubt=_numbered(obligors.keys[0], "Obligor"),
        ),
    )


def left_out(failed: pd.DataFrame) -> Iterator[str]:
    """A caution, if any facility failed."""
    if len(failed):
        exposure = said(headline("exposure", float(failed["exposure"].sum())))
        least = "at least " * bool(failed["exposure"].isna().any())
        yield (
            f"No total has the {counted(len(failed), *_FACILITIES)} that failed, with an exposure "
            f"of {least}{exposure}."
        )


def _column(table: Table, name: str) -> Column:
    if (own := table.named(name)) is None:
        raise ScenarioError(f"This report needs {name!r}. Keep it in the selection.")
    return own


def _grades(columns: Sequence[Column]) -> dict[str, str]:
    given = [own.name for own in columns if (own.values != "").any()]
    return {
        name: risk for name, risk in {"stage": "order", "rating": "pd"}.items() if name in given
    }


def _numbered(names: Column, header: str) -> str:
    if not (count := sum(bool(_NUMBERED.search(str(name))) for name in names.values.tolist())):
        return ""
    return (
        f"{counted(count, 'row has', 'rows have')} no unique name, so rows' numbers match them "
        f"with the earlier ones. Give each a name under {header}."
    )
