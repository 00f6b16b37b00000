"""One cell of a user's table, and the numbers that its text can mean."""

import datetime
import math
import numbers
import re
import sys
import unicodedata
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, Literal, NamedTuple

Unit = Literal["", "%", "bp"]
Mark = Literal[".", ","]

_POWERS: dict[Unit, int] = {"": 0, "%": -2, "bp": -4}
# Control characters, which netCDF cannot store, and invisible ones that come with pasted text.
_UNSEEN = re.compile("[\0-\x1f\x7f\ud800-\udfff]")
_ZERO_WIDTH = re.compile("[\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff\xad]")
_PLAIN_SIGNS = str.maketrans("−–‐‑－’‘ʼ´％，．０１２３４５６７８９", "-----''''%,.0123456789")
_PLAIN = re.compile(r"-?(?:[0-9]+|(0\.[0-9]+|[0-9]+\.(?:[0-9]{1,2}|[0-9]{4,})))")
_THREE_DECIMALS = re.compile(r"[1-9][0-9]*\.[0-9]{3}")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?:[$€£¥] ?(?P<inner>-?))?"
    r"(?P<digits>[0-9.,](?:[0-9.,' ]*[0-9.,])?)(?:e(?P<power>[-+]?[0-9]{1,4}))?"
    r" ?(?:(?P<percent>%)|(?P<points>bps?)|[$€£¥])?",
    re.IGNORECASE,
)
# The whole part, when the key is the decimal mark. Groups have three digits, or two as in India.
_WHOLE: dict[Mark, re.Pattern[str]] = {
    ".": re.compile(r"\d*|[1-9]\d{0,2}([,' ])\d{3}(\1\d{3})*|[1-9]\d?(,\d\d)+,\d{3}"),
    ",": re.compile(r"\d*|[1-9]\d{0,2}([.' ])\d{3}(\1\d{3})*"),
}
_MISSING = re.compile(
    r"#?n[./]? ?a\.?|#n/a .*|<na>|nan|null|none|missing|n\.?[mdq]\.?|n/[mdq]|[-–—−]{1,3}|\.{1,3}",
    re.IGNORECASE,
)
_LONGEST_NUMBER = 400  # the largest float has 309 digits
_ALWAYS_FINITE = 309


class Typed(NamedTuple):
    """A cell that a workbook or DataFrame holds as something other than text.

    Attributes:
        text: How it reads as a label.
        number: Its value, or None if it is no number.
        unit: The unit that it is shown with. `number` is already a fraction.
        fault: Why it is no number, and what to do.
        lost: Whether it has no value even as a name, as after a spreadsheet's error.
        style: A workbook's number format, which may show the scale of an amount.
    """

    text: str
    number: float | None = None
    unit: Unit = ""
    fault: str = ""
    lost: bool = False
    style: str = ""


Cell = str | Typed  # "" is an empty cell


class NumberColumn:
    """Finite numbers and gaps. Large tables are mostly these, so cells are made only on demand."""

    def __init__(self, values: list[float | None]) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, index: int) -> Cell:
        return cell_of(self.values[index])

    def __iter__(self) -> Iterator[Cell]:
        return map(cell_of, self.values)


Cells = list[Cell] | NumberColumn


class Written(NamedTuple):
    """A number in text: its value under each decimal mark that fits it, and its unit."""

    values: dict[Mark, float]
    unit: Unit


def text_of(cell: Cell) -> str:
    """The cell as a name or a label."""
    return cell if isinstance(cell, str) else cell.text


def is_missing(cell: Cell) -> bool:
    """Whether the cell is empty, or holds one of the usual marks for no value."""
    text = text_of(cell)
    return not cell or (not text[:1].isdigit() and bool(_MISSING.fullmatch(text)))


def trimmed(text: str) -> str:
    """Text without stray or invisible characters, so that what looks the same is the same."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _UNSEEN.sub(" ", _ZERO_WIDTH.sub("", text)))
    return " ".join(text.split())


def cell_of(value: object) -> Cell:
    """A Python value as a cell."""
    if value is None:
        return ""
    if isinstance(value, str):
        return trimmed(value)
    if isinstance(value, (datetime.date, datetime.time, datetime.timedelta)):
        return Typed(
            str(value).removesuffix(" 00:00:00"),
            fault="is a date or a time, not a number. Spreadsheets turn entries such as 1.5 "
            "into dates: format the column as numbers and type it again.",
        )
    if isinstance(value, bool) or not isinstance(value, (numbers.Real, Decimal)):
        return Typed(trimmed(str(value)), fault="is not a number.")
    try:
        # Through text, so that a single-precision 0.1 stays 0.1.
        number = float(str(value))
    except ValueError:  # a fraction such as 1/3, or an integer too long to print
        number = float(value) if _fits(value) else math.inf
    text = str(value).removesuffix(".0") if math.isfinite(number) else str(number)
    return Typed(text, number)


def _fits(value: Any) -> bool:
    return bool(abs(value) <= sys.float_info.max)


def scaled(digits: str, unit: Unit, power: int = 0) -> float:
    """`digits`·10^`power` as a fraction, rounded only once so that 1.1% is exactly 0.011."""
    return float(f"{digits}e{power + _POWERS[unit]}")


def plain_number(cell: Cell) -> float:
    """The value of text that is just digits with one reading, as most cells are, or else NaN."""
    is_plain = isinstance(cell, str) and len(cell) < _ALWAYS_FINITE and _PLAIN.fullmatch(cell)
    return float(text_of(cell)) if is_plain else math.nan


def written_number(text: str) -> Written | None:
    """The readings of trimmed text as a number, or None if it has none."""
    if len(text) > _LONGEST_NUMBER:
        return None
    if plain := _PLAIN.fullmatch(text):  # most cells, so worth a short cut
        value = float(text)
        return Written({".": value} if plain[1] else {".": value, ",": value}, "")
    if _THREE_DECIMALS.fullmatch(text):  # likewise
        if len(text) > len("123.456"):
            return Written({".": float(text)}, "")
        return Written({".": float(text), ",": float(text.replace(".", ""))}, "")
    text = text.translate(_PLAIN_SIGNS)
    if text.startswith("(") and text.endswith(")"):  # an accountant's negative number
        text = f"-{text[1:-1].strip()}"
    if not (match := _NUMBER.fullmatch(text)) or (match["sign"] and match["inner"]):
        return None
    unit: Unit = "%" if match["percent"] else "bp" if match["points"] else ""
    values: dict[Mark, float] = {}
    for mark, pattern in _WHOLE.items():
        whole, _, fraction = match["digits"].partition(mark)
        bare = re.sub(r"\D", "", whole)
        # Nobody groups the digits before an exponent.
        grouped_power = match["power"] and bare != whole
        if pattern.fullmatch(whole) and (bare + fraction).isdigit() and not grouped_power:
            digits = f"{match['inner'] or match['sign']}{bare}.{fraction}"
            values[mark] = scaled(digits, unit, int(match["power"] or 0))
    return Written(values, unit) if values else None
