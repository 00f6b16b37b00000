"""The usual spellings of headers, for every kind of table.

A reader asks only for the meanings that it can use, so a new kind of table adds its words here
and disturbs no other. A word that means several things ("Spread", "Recovery") has a meaning of its
own, which the reader settles from the other columns.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from rbfsolve.tables.words import Words, words_of

CURVES = ("default_probability", "credit_spread", "cds_spread")
EQUITY = ("equity_value", "equity_volatility")
QUOTED = (*CURVES, *EQUITY)
PRICES = ("upfront", "clean_price")  # These need a date, and the terms below.
TERMS = ("coupon", "frequency", "day_count")
TRADED = ("cds_spread", *PRICES)
FITTED = (*CURVES, *PRICES, *EQUITY)
DEBTS = ("default_point", "short_term_debt", "long_term_debt", "firm.debt", "total_liabilities")
AMOUNTS = ("firm.assets", *DEBTS, "equity_value", "exposure")
ASSET_VOLATILITY = "regimes.*.volatility"

_VOL = "(annual|annuali[sz]ed|ann)?(vol|vola|volatility|volatilities|sigma|σ)(annual(i[sz]ed)?|pa)?"
_PAST = "(hist|historic|historical|reali[sz]ed|implied)"
_SHARE = "(equity|eq|stock|share)s?(price|returns?)?"
_MARKET = "(market|mkt)"
_OWED = "(debts?|borrow(ings?)?|loans)"
_LIABILITIES = "(liabilities|liab[s2]?)"
_SPREAD = "(mid|last)?(spreads?|sprd)(mid|last)?"
_CUMULATIVE = "(average|avg)?(cumulative|cum|cumul)?"
_PROBABILITY = "(probability|probabilities|prob)"
_PERIODS = "(years?|yrs?|y|months?|mths|weeks|days)"
_RECOVERY = "(assumed|expected)?(recovery|recov|rec)(rate|assumption)?"

# Patterns for `Words.key`. Where a table has several for one meaning, the earliest wins.
_SPELLINGS = {
    "name": (
        "names?",
        "(bloomberg|bbg|stock|equity)?ticker(symbol)?|tic",
        "(company|firm)(name)?|name(company|firm)|conm",
        "issuer(name)?",
        "(reference|ref|legal)?(entity|obligor|counterparty|borrower)(name)?|(short|long)name",
        "symbol|ric|isin|cusip|lei|(company|firm|issuer|entity|obligor)(id|code)",
    ),
    "rating": ("(credit|issuer|sp|moodys?|fitch)?(ratings?|grade)(class|category|grade)?",),
    "firm.assets": (
        f"{_MARKET}valueassets|assets?{_MARKET}?value|valueassets|firm(assets|value)",
        "(total|tot|book)?assets?(total)?",
    ),
    "default_point": ("(kmv)?default(point|barrier|threshold|boundary)",),
    "short_term_debt": (
        f"(total)?(shortterm|short|st|current){_OWED}|{_OWED}(shortterm|st|current)|dlc",
        f"(total)?(shortterm|st|current){_LIABILITIES}",
    ),
    "long_term_debt": (
        f"(total)?(longterm|long|lt|noncurrent){_OWED}|{_OWED}(longterm|lt|noncurrent)|dltt",
        f"(total)?(longterm|lt|noncurrent){_LIABILITIES}",
    ),
    "firm.debt": (
        f"(total|tot|firm){_OWED}(outstanding)?|{_OWED}total|short(and)?longterm{_OWED}",
        "(gross|financial|book|outstanding|(face|book)value)?(debts?|borrowings)"
        "(outstanding|(face|book)?value|face|amount)?",
    ),
    "total_liabilities": (f"(total|tot|book)?{_LIABILITIES}(total)?",),
    ASSET_VOLATILITY: (f"(assets?(value)?|firm){_VOL}|{_VOL}(assets?|a|v)",),
    "market.rate": ("(riskfree|riskless|rf)(interest)?(rate|yield)?(pa)?|rfr|marketrate",),
    "firm.payout": ("(firm|assets?)?payout(rate|yield)?",),
    "market.cds_recovery": (f"(market)?cds{_RECOVERY}|{_RECOVERY}cds",),
    "firm.recovery": (f"(firm|assets?){_RECOVERY}",),
    "recovery": (f"{_RECOVERY}|rr",),
    "time": (
        f"time{_PERIODS}?",
        f"(tenors?|(time)?horizons?){_PERIODS}?",
        f"(debt|(time|{_PERIODS})to)?(maturity|maturities|term|due){_PERIODS}?|ttm",
        "years?|yrs|months|days",
    ),
    "weight": ("(fit)?weights?",),
    "exposure": ("(credit|total)?exposures?(atdefault|amount)?|ead",),
    "cds_spread": (
        f"(cds|creditdefaultswaps?)(par)?{_SPREAD}|{_SPREAD}cds|par(cds)?{_SPREAD}",
        "(mid)?(cds|creditdefaultswaps?)(mid|quotes?|premium|rate|level|curves?)?",
    ),
    "credit_spread": (f"(credit|bond|yield|z|zero|zerocoupon){_SPREAD}",),
    "spread": (_SPREAD,),
    "default_probability": (
        f"{_CUMULATIVE}((default|def){_PROBABILITY}|{_PROBABILITY}default|pds?)(cumulative|cum)?",
        f"{_CUMULATIVE}default(rates?|frequency)(cumulative|cum)?",
    ),
    "equity_value": (
        f"equity{_MARKET}?val(ue)?|{_MARKET}(value)?equity|valueequity|mve|mkvalt",
        f"(equity|cur|current)?{_MARKET}(cap|capitali[sz]ation)|mcap|capitali[sz]ation",
        f"{_MARKET}value|equity",
    ),
    "equity_volatility": (
        f"{_PAST}?{_SHARE}{_PAST}?{_VOL}|{_VOL}({_SHARE}|e)|(annual|annuali[sz]ed){_SHARE}{_VOL}",
        f"{_PAST}{_VOL}",
    ),
    "volatility": (_VOL,),
    "tenor": ("(mid|last|x)?",),
}
_CLOSE = "(close|closing)(price|last)?"
_ADJUSTED = "(adj|adjusted)"
# Only tables of dated figures know these. Elsewhere they are labels, which may even repeat.
_DATED_SPELLINGS = {
    "date": (
        "(trade|trading|price|quote|valuation)?(dates?|day)|datetime|timestamp|datum|fecha|data",
        "(report|reporting|balancesheet|effective|data|end)date|asof(date)?"
        "|(fiscal)?(period|quarter|year|date)end(ing|ed)?(date)?",
    ),
    "adjusted_close": (
        f"{_ADJUSTED}({_CLOSE}|price|last)?|{_CLOSE}{_ADJUSTED}|totalreturn(index)?",
    ),
    "close": (
        f"{_CLOSE}|schluss(kurs)?|cl[oô]ture|cierre|chiusura|slotkoers",
        "(px)?last(price|trade)?|dernier|[uú]ltimo|zuletzt",
        f"({_SHARE})?prices?|prc|kurs|cours",
    ),
    "volume": ("(px|total)?vol(umen?)?|(number|no)shares|sharestraded",),
    "trading": (
        f"{_ADJUSTED}?(px)?(open(ing)?|high|low|bid|ask|volume)(price)?|prev(ious)?close|vwap|wap"
        "|turnover|(number|no)?trades|transactions|change|chg|changepercent|openint(erest)?"
        "|dividends?(amount)?|(stock)?splits?(coefficient|ratio|factor)?|capitalgains"
        "|er[oö]ffnung|hoch|tief|ouverture|plushaut|plusbas",
    ),
    "market.rate": ("(interest)?rate|r",),
}
_SIDE = "(mid|last)?"
# Only tables of quotes know these.
_TRADED_SPELLINGS = {
    "date": (
        "(trade|trading|pricing|quote|valuation|asof|cob)date",
        "(price|business|close|curve)?date|asof|asat|cob|datum|fecha",
    ),
    "maturity": ("(maturity|mat|expiry|redemption|termination)(date|dt)|expiry|mty",),
    "upfront": (
        f"(cds)?(clean)?{_SIDE}(points|pts)?upfronts?(points|pts|fee|payment|premium)?{_SIDE}|puf",
    ),
    "clean_price": (f"(bond)?clean{_SIDE}(prices?|px)(per100)?|(bond)?priceclean", "bondprices?"),
    "price": (f"{_SIDE}(prices?|px){_SIDE}(per100)?",),
    "coupon": ("(fixed|running|standard|cds|bond|annual)?(coupons?|cpn)(rate)?|running(spread)?",),
    "frequency": ("(coupon|cpn|payment|pay)?(frequency|freq)|(coupons|payments)(per|a)year",),
    "day_count": ("daycount(er|convention|basis)?|dcc",),
    "lgd": ("(expected|assumed|downturn)?(lgd|lossgivendefault)(rate)?",),
}
_PATTERNS, _DATED_PATTERNS, _TRADED_PATTERNS = (
    [
        (meaning, rank, re.compile(pattern))
        for meaning, patterns in spellings.items()
        for rank, pattern in enumerate(patterns)
    ]
    for spellings in (_SPELLINGS, _DATED_SPELLINGS, _TRADED_SPELLINGS)
)
# The tenor of a volatility is the window that it was measured over.
_WITH_TENOR = (
    *CURVES,
    "spread",
    "equity_volatility",
    "volatility",
    ASSET_VOLATILITY,
    "market.rate",
)
# Words that do not change what a column is.
_QUALIFIER = re.compile(
    r"((fy)?(19|20)\d\d|latest|mrq|intraday|(?<=debt)book|(?<=assets)book)$|^(senior|snr|bs)"
)
_QUALIFIED = 4  # Such a header ranks after all plain ones.
_WITHOUT_UNIT = (*AMOUNTS, "name", "rating", "time")


class Term(NamedTuple):
    """What a header means. Of two columns with one meaning, that of lower `rank` is taken."""

    meaning: str
    rank: int
    words: Words


@lru_cache(maxsize=4096)
def term_of(header: str) -> Term | None:
    """Look a header up. One that is only a tenor, such as "5Y", has the meaning "tenor"."""
    words = words_of(header)
    for key, later in ((words.key, 0), (_QUALIFIER.sub("", words.key), _QUALIFIED)):
        for meaning, rank, pattern in _PATTERNS:
            if pattern.fullmatch(key) and _fits(meaning, words):
                return Term(meaning, rank + later, words)
    return None


@lru_cache(maxsize=4096)
def dated_term_of(header: str) -> Term | None:
    """`term_of` for a table with a row for each date, such as a file of share prices."""
    words = words_of(header)
    for meaning, rank, pattern in _DATED_PATTERNS:
        if pattern.fullmatch(words.key) and words.tenor is None:
            # A bare "rate" gives way to one that is called riskless.
            return Term(meaning, rank + (meaning == "market.rate"), words)
    return term_of(header)


@lru_cache(maxsize=4096)
def quote_term_of(header: str) -> Term | None:
    """`term_of` for a table of quotes, which may be of traded contracts on some day."""
    if term := term_of(header):
        return term
    words = words_of(header)
    key = words.key or "".join(filter(str.isalpha, header.casefold()))  # "As of" is all fillers.
    for meaning, rank, pattern in _TRADED_PATTERNS:
        if pattern.fullmatch(key) and not words.scale and (meaning in PRICES or not words.tenor):
            if meaning == "upfront" and re.search("points|pts|puf", key):
                words = words._replace(unit=words.unit or "%")
            return Term(meaning, rank + 2 * (meaning == "price"), words)
    return None


def _fits(meaning: str, words: Words) -> bool:
    """Whether the units suit the meaning: "Debt (%)" is a ratio, and "Recovery ($m)" an amount."""
    return not (
        (meaning == "tenor" if words.tenor is None else meaning not in ("tenor", *_WITH_TENOR))
        or (words.unit and meaning in _WITHOUT_UNIT)
        or (words.scale and meaning not in AMOUNTS)
    )
