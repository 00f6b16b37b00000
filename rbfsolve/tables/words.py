"""Takes a header apart: the words that name a thing, and the units and tenor around them."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

Stated = Literal["", "%", "bp", "fraction"]

SCALE_NAMES = {1e3: "thousands", 1e6: "millions", 1e9: "billions", 1e12: "trillions"}

_LONGEST = 300  # Anything longer is prose, and searching it only takes time.
_PER_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
_PERIOD = r"days?|d|weeks?|wks?|w|months?|mths?|mos?|m|years?|yrs?|y"
_TENOR = re.compile(rf"(\d+(?:[.,]\d{{1,2}})?|(?<![^ (])\.\d+)[ -]*({_PERIOD})(?![a-z])", re.I)
_YEAR_FIRST = re.compile(r"\b(?:year|yr|y) ?(\d{1,2})\b", re.I)
_COUNTS = {"one": 1, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6, "seven": 7, "ten": 10}
_SPELT = re.compile(rf"\b({'|'.join(_COUNTS)})(?=[ -](?:year|month))")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z](?!bn|bp|m[nmil])[a-z]{2})")
_RESPELT = [
    (re.compile(r"\bm[ .-]*cap\b"), "mcap"),  # not millions
    (re.compile(r"(?<=\d[ym])(?=cds|pd|spread)|(?<=[a-z]{3})(?=(?:bps?|pct)\b)"), " "),
    (re.compile(r"\bt(?=(?:eur|chf|usd)\b|€)"), "k "),  # German for thousands
    (re.compile(r"(?<=[a-z])['’]s\b|\bas a\b"), ""),
]
_UNITS: dict[Stated, re.Pattern[str]] = {
    "%": re.compile(r"[%％]|\b(?:pct|per ?cent(?:age)?s?)\b"),
    "bp": re.compile(r"\b(?:bps?|basis[ -]?(?:points?|pts?))\b"),
    "fraction": re.compile(r"\b(?:fractions?|decimals?)\b"),
}
_SCALES = {
    1e3: "k|thousands?|thsd|tsd|1?000s?",
    1e6: "m|mm|mn|mln|mio|mil|millions?",
    1e9: "b|bn|bln|bil|mrd|billions?",
    1e12: "tn|trn|trillions?",
}
_SYMBOLS = {"$": "usd", "€": "eur", "£": "gbp", "¥": "jpy"}
_CURRENCY = "usd|eur|gbp|jpy|chf|cad|aud|nzd|cny|rmb|hkd|sgd|inr|krw|sek|nok|dkk|pln|brl|mxn|zar"
_SCALE = "|".join(_SCALES.values())
_GLUED = re.compile(rf"\b(?:({_CURRENCY})({_SCALE})|({_SCALE})({_CURRENCY}))\b")
_FILLERS = {"in", "of", "the", "as"}


class Words(NamedTuple):
    """The parts of a header such as "CDS Spread 5Y (bp)" or "Total Debt, EUR m".

    Attributes:
        key: The remaining words, in lower case and joined: "cdsspread".
        unit: The unit of the bare numbers below.
        tenor: The years that the header names.
        scale: What one unit of money stands for, such as 1e6.
        currency: Its code.
    """

    key: str = ""
    unit: Stated = ""
    tenor: float | None = None
    scale: float | None = None
    currency: str = ""

    def completed(self, other: "Words") -> "Words":
        """These words, with what they leave unsaid taken from `other`."""
        return Words(
            self.key + other.key,
            self.unit or other.unit,
            other.tenor if self.tenor is None else self.tenor,
            self.scale or other.scale,
            self.currency or other.currency,
        )


@lru_cache(maxsize=4096)
def words_of(header: str) -> Words:
    """Read a header in any letter case and punctuation."""
    text = plain(header)
    for pattern, spelling in _RESPELT:
        text = pattern.sub(spelling, text)
    text = _SPELT.sub(lambda match: str(_COUNTS[match[1]]), text)
    tenor = None
    if match := _TENOR.search(text) or _YEAR_FIRST.search(text):
        tenor = tenor_years(match[0])
        text = f"{text[: match.start()]} {text[match.end() :]}"
    units = units_in(text)
    if len(units) == 1:
        text = _UNITS[units[0]].sub(" ", text)
    rest, scale, currency = money_in(text)
    return Words("".join(rest), units[0] if len(units) == 1 else "", tenor, scale, currency)


def plain(text: str) -> str:
    """Text in lower case, with spaces where CamelCase or underscores joined its words."""
    return _CAMEL.sub(" ", text[:_LONGEST]).casefold().replace("_", " ")


def units_in(text: str) -> list[Stated]:
    """The units that plain text mentions."""
    return [unit for unit, pattern in _UNITS.items() if pattern.search(text)]


def money_in(text: str) -> tuple[list[str], float | None, str]:
    """The other words of plain text, and the scale and currency that it mentions."""
    text = re.sub(r"\b(?:us)?\$|[$€£¥]", lambda match: f" {_SYMBOLS[match[0][-1]]} ", text)
    text = _GLUED.sub(lambda match: " ".join(filter(None, match.groups())), text)
    rest, scale, currency = [], None, ""
    for word in re.findall(r"[^\W_]+", text):
        if re.fullmatch(_CURRENCY, word):
            currency = word.upper()
        elif re.fullmatch(_SCALE, word):
            scale = next(size for size, names in _SCALES.items() if re.fullmatch(names, word))
        elif word not in _FILLERS:
            rest.append(word)
    return rest, scale, currency


def tenor_years(text: str) -> float | None:
    """The years in a tenor such as 6M, "5 Year" or "Year 5", or None if the text is no tenor."""
    if match := _TENOR.fullmatch(text):
        return float(match[1].replace(",", ".")) / _PER_YEAR[match[2][0].lower()]
    return float(match[1]) if (match := _YEAR_FIRST.fullmatch(text)) else None


def periods_per_year(key: str) -> int:
    """What divides the bare times under a header such as "Tenor (months)" to give years."""
    match = re.search(r"(day|week|month|mth)(s|$)", key)
    return _PER_YEAR[match[1][0]] if match else 1
