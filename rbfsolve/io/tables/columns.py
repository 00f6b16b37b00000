"""What users say about their table's columns, and what we tell them in return."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import cell_of, text_of
from rbfsolve.tables.paths import is_path
from rbfsolve.tables.vocabulary import DEBTS, FITTED, TERMS, dated_term_of, quote_term_of
from rbfsolve.tables.words import words_of
from rbfsolve.wording import folded, shown, suggestion

ATTRIBUTE = "columns_json"
LABEL = "label"

_MEANINGS: tuple[str, ...] = (
    LABEL,
    "name",
    "time",
    "weight",
    "exposure",
    "lgd",
    *FITTED,
    *TERMS,
    "firm.assets",
    *DEBTS,
)
_MEANINGS += ("date", "close", "adjusted_close")


@dataclass(frozen=True)
class Hints:
    """What a table does not say for itself.

    Attributes:
        columns: The meaning of a column, by its header: a path, "label", or any known header.
        unit: "bp", "%" or "fraction", for bare quotes whose header and title give no unit.
        quantity: What the columns that are headed only by a tenor hold.
        date: The day of the quotes.
        dayfirst: Whether 01/02/2024 is in February, where the dates do not show it.
    """

    columns: Mapping[str, str] | None = None
    unit: str | None = None
    quantity: str | None = None
    date: object = None
    dayfirst: bool | None = None

    def __post_init__(self) -> None:
        for name, checked in (("columns", _columns), ("unit", _unit), ("quantity", _quantity)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked(value))


@dataclass(frozen=True)
class Account:
    """How each column of a table was read, in words, by its header."""

    readings: dict[str, str] = field(default_factory=dict)

    def lines(self) -> list[str]:
        """A line for each column that is used or has a remark, and one for the plain labels."""
        told = {header: text for header, text in self.readings.items() if text != LABEL}
        lines = [f"{header}: {text}" for header, text in told.items()]
        if labels := [header for header in self.readings if header not in told]:
            lines.append(f"{', '.join(labels)}: {LABEL}{'s' * (len(labels) > 1)}")
        return lines

    def to_json(self) -> str:
        """A JSON object keyed by header."""
        return json.dumps(self.readings, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "Account":
        """The account that `to_json` wrote."""
        try:
            readings = json.loads(text)
        except (TypeError, ValueError, RecursionError):
            readings = None
        if not isinstance(readings, dict) or not all(isinstance(v, str) for v in readings.values()):
            raise ScenarioError(f"the attribute {ATTRIBUTE} is damaged. Delete it.")
        return cls(readings)


def how_to_say(headers: str | list[str], meaning: str) -> str:
    """The option that gives columns their meaning, for Python and for the command line."""
    headers = [headers] if isinstance(headers, str) else headers
    pairs = ", ".join(f"{shown(header)}: {meaning!r}" for header in headers)
    flags = " ".join(f"--column {shown(f'{header}={meaning}')}" for header in headers)
    return f"columns={{{pairs}}} or {flags}"


def _columns(columns: object) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise ScenarioError(
            f"columns must map headers to meanings, as in {{'Size': 'firm.assets'}}, "
            f"not {shown(columns)}."
        )
    for header, meaning in columns.items():
        if not isinstance(meaning, str) or not (
            folded(meaning) == LABEL
            or is_path(meaning)
            or dated_term_of(meaning)
            or quote_term_of(meaning)
        ):
            raise ScenarioError(
                f"columns: {shown(header)} cannot be read as {shown(meaning)}. "
                f"{suggestion(meaning, _MEANINGS)} Any other path will also do."
            )
    # A DataFrame's headers may be numbers.
    return {text_of(cell_of(header)): meaning.strip() for header, meaning in columns.items()}


def _unit(unit: object) -> str:
    if isinstance(unit, str) and (words := words_of(unit)).unit and not words.key:
        return words.unit
    raise ScenarioError(f"unit = {shown(unit)}: must be 'bp', '%' or 'fraction'.")


def _quantity(quantity: object) -> str:
    term = quote_term_of(quantity) if isinstance(quantity, str) else None
    if term and term.meaning in FITTED and not term.words.unit and term.words.tenor is None:
        return term.meaning
    raise ScenarioError(
        f"quantity = {shown(quantity)} is not quoted. {suggestion(quantity, FITTED)}"
    )


NO_HINTS = Hints()
