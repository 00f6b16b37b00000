"""The usual headers of a table of instruments."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import cell_of, text_of
from rbfsolve.tables.layout import LABEL, Hints
from rbfsolve.tables.vocabulary import Term, term_of
from rbfsolve.tables.words import words_of
from rbfsolve.wording import folded, shown, suggestion

REQUIRED = ("type", "maturity", "coupon")
OPTIONAL = ("name", "notional", "side", "frequency", "day_count", "recovery")

_THING = "(instrument|security|sec|product|contract|trade|deal|asset|position|bond)"
_COUPON = "(coupons?|cpn)"
_PERIODS = "(years?|yrs?|y|months?|mths)"
# Patterns for `Words.key`. Where a table has several for one meaning, the earliest wins.
_SPELLINGS = {
    "name": (
        "names?",
        f"{_THING}(name|description|des)?|description",
        f"{_THING}?(id|identifier|code|ref|reference)|isin|cusip|sedol|figi",
    ),
    "type": ("type", f"{_THING}(type|class|kind)|type{_THING}|kind"),
    "maturity": (
        "maturity",
        "(final)?(maturity|maturities|mat|mty|expiry|expiration|redemption)(date|dt)?|matures"
        "|(end|due|(scheduled)?termination)date",
        f"(tenors?|term|maturity){_PERIODS}?|(time|{_PERIODS})tomaturity|ttm|years",
    ),
    "coupon": (
        "coupon",
        f"(fixed|running|annual|standard|cds|bond)?{_COUPON}(rate)?(pa)?",
        "fixedrate|(running|deal|contract|contractual)spread|interestrate",
    ),
    "notional": (
        "notional",
        "(notional|nominal|face|principal)(amount|amt|value)?|par(amount|amt|value)?",
        "amount|size|position|holding",
    ),
    "side": ("side|direction|buy(or)?sell|bs|long(or)?short|protection(side)?|boughtsold",),
    "frequency": (
        "frequency",
        f"({_COUPON}|payment|pay|pmt|interest)?(frequency|freq)(months)?"
        f"|({_COUPON}|payments)(per|a)year",
    ),
    "day_count": (
        "daycount",
        "day(count|cnt)(convention|basis|fraction|des)?|dcc|(accrual|day)?basis",
    ),
    # The rest set nothing, but may show that a row is not what we price.
    "currency": ("(trade|deal|notional)?(currency|ccy|crncy|curr|cur)",),
    "start": ("(effective|(forward|protection|accrual)?start|issue|dated)(date|dt)?",),
    "count": ("quantity|qty|units|lots",),
    "seniority": ("seniority|(payment)?rank(ing)?|tier",),
    "feature": (
        "(is|has)?(callable|call|putt?able|put|convertible|exchangeable|sinkable|sinking(fund)?"
        "|amorti[sz](ing|ation)|perpetual|floating(rate)?|floater|frn|stepup|pik"
        "|(inflation|index)linked)(flag|option|feature)?|(next|first)?(call|put)(date|dt|price|schedule)"
        "|conversion(price|ratio)|(floating|reference|rate)(index|rate)|(quoted|floating|reset)margin",
    ),
    "structure": (
        f"({_COUPON}|rate|interest|maturity|mty|redemption|call|option)(type|typ)|structure|features?",
    ),
}
_PATTERNS = [
    (meaning, rank, re.compile(pattern))
    for meaning, patterns in _SPELLINGS.items()
    for rank, pattern in enumerate(patterns)
]
_SHARED = {"name": "issuer", "recovery": "recovery", "market.cds_recovery": "recovery"}


@lru_cache(maxsize=4096)
def instrument_term_of(header: str) -> Term | None:
    """Look a header up. What names a firm in other tables is the "issuer" here."""
    words = words_of(header)
    for meaning, rank, pattern in _PATTERNS:
        if pattern.fullmatch(words.key) and words.tenor is None:
            return Term(meaning, rank, words)
    if (term := term_of(header)) and term.meaning in _SHARED:
        return term._replace(meaning=_SHARED[term.meaning])
    return None


@dataclass(frozen=True)
class InstrumentHints(Hints):
    """Hints whose `columns` give the meanings that a table of instruments has."""

    def __post_init__(self) -> None:
        if self.columns is None:
            return
        if not isinstance(self.columns, Mapping):
            raise ScenarioError(
                "columns must map headers to meanings, as in {'Size': 'notional'}, "
                f"not {shown(self.columns)}."
            )
        for header, meaning in self.columns.items():
            if not isinstance(meaning, str) or not (
                folded(meaning) == LABEL or instrument_term_of(meaning)
            ):
                raise ScenarioError(
                    f"columns: {shown(header)} cannot be read as {shown(meaning)}. "
                    f"{suggestion(meaning, (LABEL, *REQUIRED, *OPTIONAL))}"
                )
        said = {text_of(cell_of(header)): text.strip() for header, text in self.columns.items()}
        object.__setattr__(self, "columns", said)
