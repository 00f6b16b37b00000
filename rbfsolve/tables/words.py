"""Takes a header or a title apart: the words that name a thing, and the units around them."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

Stated = Literal["", "%", "bp", "fraction"]

PER_UNIT = {"": 1, "fraction": 1, "%": 100, "bp": 10_000}
SCALE_NAMES = {1e3: "thousands", 1e6: "millions", 1e9: "billions", 1e12: "trillions"}

PENCE = 100
# Hundredths of a currency, as in London, Johannesburg and Tel Aviv. Only its case tells GBp apart.
HUNDREDTHS = re.compile(
    r"(?:(?<![A-Za-z])|(?<=(?i:price)))(GBp|ZAc|ILA|(?i:gbx|pence|cents))(?![A-Za-z]|\.[A-Z])"
    r"|\(p\)|(?<=(?i:price) )\(P\)"
)
_MAIN_UNITS = {"ZAc": "ZAR", "ILA": "ILS", "cents": ""}

_LONGEST = 300  # Anything longer is prose, and searching it only takes time.
_PER_YEAR = {"d": 365, "w": 52, "m": 12, "y": 1}
_PERIOD = r"days?|d|weeks?|wks?|w|months?|mths?|mos?|m|years?|yrs?|y"
_TENOR = re.compile(rf"(\d+(?:[.,]\d{{1,2}})?|(?<![^ (])\.\d+)[ -]*({_PERIOD})(?![a-z])", re.I)
_YEARS_AND_MONTHS = re.compile(r"(?<![\d.,])(\d{1,3}) ?y ?(\d\d?) ?m(?![a-z])", re.I)
_YEAR_FIRST = re.compile(r"\b(?:year|yr|y) ?(\d{1,2})\b", re.I)
_NUMERALS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_COUNTS = {word: count for count, word in enumerate(_NUMERALS, 1)}
_SPELT = re.compile(rf"\b({'|'.join(_COUNTS)})(?=[ -](?:year|month))")
_CAMEL = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z](?!bn|bp|m[nmil])[a-z]{2})")
_RESPELT = [
    (re.compile(r"\bm[ .-]*cap\b"), "mcap"),  # not millions
    (re.compile(r"^b ?/ ?s$"), "buy sell"),  # nor billions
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
_SHARED_SIGNS = {"USD": "CAD AUD NZD HKD SGD MXN", "JPY": "CNY RMB"}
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
    if match := _YEARS_AND_MONTHS.search(text) or _TENOR.search(text) or _YEAR_FIRST.search(text):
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


def in_main_unit(text: str) -> str:
    """A header or a cell with its pence called pounds, which the vocabulary knows."""
    return HUNDREDTHS.sub(lambda match: f" {_MAIN_UNITS.get(match[0], 'GBP')} ", text)


def same_currency(written: str, stated: str) -> bool:
    """Whether a cell's currency can be the stated one. Several share the signs $ and ¥."""
    return written == stated or stated in _SHARED_SIGNS.get(written, "").split()


def tenor_parts(text: str) -> tuple[float, str] | None:
    """The count and the period (d, w, m or y) of a tenor such as 6M, 1Y6M, "5 Year" or "Year 5"."""
    if match := _TENOR.fullmatch(text):
        return float(match[1].replace(",", ".")), match[2][0].lower()
    if match := _YEARS_AND_MONTHS.fullmatch(text):
        return 12 * int(match[1]) + int(match[2]), "m"
    return (float(match[1]), "y") if (match := _YEAR_FIRST.fullmatch(text)) else None


def tenor_years(text: str) -> float | None:
    """The years in a tenor, or None if the text is no tenor."""
    return parts[0] / _PER_YEAR[parts[1]] if (parts := tenor_parts(text)) else None


def key_of(text: str) -> str:
    """A cell's letters and digits, in lower case."""
    return re.sub(r"[\W_]", "", text.casefold())


def periods_per_year(key: str) -> int:
    """What divides the bare times under a header such as "Tenor (months)" to give years."""
    match = re.search(r"(day|week|month|mth)(s|$)", key)
    return _PER_YEAR[match[1][0]] if match else 1


_SUBJECTS = {
    "spread": r"spread|\bcds\b|default swap",
    "probability": r"default (rate|prob|freq)|probabilit\w+ of default|\bpds?\b",
    "volatility": r"\bvol(s|atility|atilities)?\b",
    "upfront": r"up.?front",
    "recovery": r"recover",
    "rate": r"risk.?(free|less)|interest rate",
}
_QUANTITIES = {
    "cds_spread": r"\bcds\b|default swap|par spread",
    "credit_spread": r"\b(credit|bond|yield|z)[ -]spread",
    "default_probability": _SUBJECTS["probability"],
}
NOT_CUMULATIVE = re.compile(
    r"marginal|(?<!un)conditional|forward|incremental|per (year|annum)|year.by.year"
    r"|(annual|yearly)(?!.*\b(study|report|review|update))"
)
_TENOR_OF_QUOTES = re.compile(
    rf"\b({_TENOR.pattern}) (?:senior |cumulative )?(?:cds|spread|pd|default)"
    rf"|(?:cds|spreads?|pds?|tenor)\W+({_TENOR.pattern})(?! (?:hist|av|change))"
)
# Curves that come in the same layout as quotes, often with "CDS" in their title too.
_UNFITTED = re.compile(
    r"up.?front|survival|hazard|intensit|\bchanges?\b|(?<!high.)\byields?\b(?!.spread)"
)
_QUOTED_SPREADS = re.compile(r"\b(quoted|conventional) (cds )?spread")
_IMPLIED = re.compile(r"\b(cds|spread)[ -]implied|(implied by|from) (\w+ )?(cds|spread)\w*")
# "Recovery 40%" and "100 bp coupon" give a figure, not the unit of others. A year is no figure.
_FIGURE = re.compile(r"\b(?!(?:19|20)\d\d )\d[\d.,]*[ -]?(%|bps?\b|per ?cent|basis point)")
_CLAUSES = re.compile(r"[,;|]|\. |\band\b|\bwith\b")
_MONEY = re.compile(r"\b(in|amounts?|figures?|values?|units?)\b|\(")


class Titles:
    """The units, the quantity and the scale of money that title lines state.

    Attributes:
        quantity: The one quantity that they name.
        tenor: The years of that quantity, as in "5Y CDS spreads".
        unclear: Whether they name several, or a curve that cannot be fitted.
        of_upfronts: Whether they speak of upfronts, and of no other curve.
        of_quoted_spreads: Whether they call the spreads quoted or conventional.
        per_period: Whether they speak of default rates that are not cumulative.
    """

    def __init__(self, lines: Sequence[str]) -> None:
        texts = [_FIGURE.sub(" ", plain(line)) for line in lines]
        self._units: dict[str, set[Stated]] = {}
        scales = set()
        for text in texts:
            subjects: list[str] = []
            for clause in _CLAUSES.split(text):
                subjects += [name for name, words in _SUBJECTS.items() if re.search(words, clause)]
                if units := units_in(clause):
                    for subject in subjects or [""]:
                        self._units.setdefault(subject, set()).update(units)
                    subjects = []
                rest, scale, currency = money_in(clause)
                is_figure = re.search(r"[1-9][\d.,]* ?(k|m|b|t)", clause)
                if scale and not is_figure and (currency or not rest or _MONEY.search(clause)):
                    scales.add(scale)
        self.scale = scales.pop() if len(scales) == 1 else None

        whole = _IMPLIED.sub(" ", " ".join(texts))
        named = [name for name, words in _QUANTITIES.items() if re.search(words, whole)]
        self.per_period = bool(
            "default_probability" in named
            and "cumulative" not in whole
            and NOT_CUMULATIVE.search(whole)
        )
        self.unclear = len(named) > 1 or self.per_period or bool(_UNFITTED.search(whole))
        self.quantity = named[0] if named and not self.unclear else None
        self.of_quoted_spreads = bool(_QUOTED_SPREADS.search(whole)) and not self.unclear
        timed = _TENOR_OF_QUOTES.search(whole)
        self.tenor = tenor_years(timed[1] or timed[4]) if timed else None
        others = re.sub(_SUBJECTS["upfront"], "", whole)
        self.of_upfronts = others != whole and not (_UNFITTED.search(others) or "spread" in others)

    def units(self, subject: str) -> set[Stated]:
        """The units stated for one kind of number. With "", those for none in particular."""
        return self._units.get(subject, set())
