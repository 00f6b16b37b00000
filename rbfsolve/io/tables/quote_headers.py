"""What the headers of a table of quotes mean."""

import difflib
import re
from typing import NamedTuple

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.sources.cells import Unit
from rbfsolve.io.tables.table import Table
from rbfsolve.wording import folded, shown, suggestion

QUOTED = ("default_probability", "credit_spread", "cds_spread", "equity_value", "equity_volatility")

_KNOWN = ("time", "weight", *QUOTED)
_ALIASES = {"tenor": "time", "horizon": "time"}
# These are meant as quotes. Taken for labels, they would drop out of the fit unnoticed.
_LOOKALIKES = ("bond_price", "default_sensitivity", "equity", "spread", "cds", "volatility", "pd")
_LIKENESS = 0.82
_UNIT = re.compile(r"(.+?)[ _]*(?:[(\[](%|bps?|years?)[)\]]|[ _](%|bps?))", re.IGNORECASE)


class Heading(NamedTuple):
    """A header without its unit, and the unit of the bare numbers below it."""

    name: str
    unit: Unit


def heading(header: str) -> Heading:
    """Read a header such as "CDS spread (bp)"."""
    match = _UNIT.fullmatch(header)
    name, unit = (match[1], (match[2] or match[3]).lower()) if match else (header, "")
    name = _ALIASES.get(folded(name), folded(name))
    return Heading(name, "%" if unit == "%" else "bp" if unit.startswith("bp") else "")


def is_known(header: str) -> bool:
    """Whether a fit uses this column."""
    return heading(header).name in _KNOWN


def meanings(table: Table) -> dict[str, str]:
    """The column of the time, the weight and each quantity. Other columns are labels."""
    columns = table.matched(lambda header: heading(header).name if is_known(header) else None)
    missing = [name for name in _KNOWN if name not in columns]
    for header in table.columns:
        name = heading(header).name
        near = difflib.get_close_matches(name, missing, cutoff=_LIKENESS)
        near += [known for known in missing if name.startswith(f"{known}_(")]
        if not is_known(header) and (near or name in _LOOKALIKES):
            raise ScenarioError(
                f"{table.source}: the column {shown(header)} cannot be fitted. Rename or remove "
                f"it. {suggestion(name, _KNOWN)}"
            )
    if "time" not in columns or not columns.keys() & set(QUOTED):
        raise ScenarioError(
            f"{table.source} needs a column 'time' and at least one of {', '.join(QUOTED)}. "
            f"Its columns are {shown(table.columns)}."
        )
    return columns
