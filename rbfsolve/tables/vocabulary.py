"""Every header that we know: its spellings, its kind, its unit rules and its bounds.

A job lists the entries that it uses in a `Vocabulary` of its own, so a new entry disturbs no other
job. A word such as "Price" may spell several entries, and then the first in the job's list wins.
A word that only the other columns can settle, such as "Spread", is an entry of its own.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, Literal, NamedTuple

from rbfsolve.model import limits
from rbfsolve.tables.words import Words, words_of

# A time is in years. A maturity is a date, or else a tenor in whole months.
Kind = Literal["name", "text", "choice", "date", "maturity", "time", "money", "number"]
WORDED = ("name", "text", "choice")


class Units(NamedTuple):
    """How bare numbers get their unit, where they could be fractions, % or bp."""

    subject: str  # as titles speak of it
    too_large: float  # One bare number of this size shows that they are not all fractions.
    doubtful: float = math.inf  # With this median, they are as likely to be percentages.
    least: float = 0  # Percentages that all stay below this are more likely fractions.
    is_quote: bool = False  # The option `unit`, and a title's general unit, apply to quotes.
    percent: str = ""  # Words in a header that stand for %.


class Bounds(NamedTuple):
    """The least and the greatest value, and what is said of a cell beyond each."""

    low: float
    high: float
    fault: str
    fault_above: str = ""

    def fault_of(self, value: float) -> str:
        """Why the value cannot be, or "" if it can."""
        if value > self.high:
            return self.fault_above or self.fault
        return self.fault if value < self.low else ""


class Entry:
    """One thing that a column can hold.

    Attributes:
        spellings: Patterns for `Words.key`. Of several columns, that with the earliest wins.
        choices: For the kind "choice", a pattern for the letters and digits of each value.
        tenor: Whether its header may name a tenor. A volatility's is the window of its measure.
        exact: Whether its own name, as a header, ranks with a path.
        quiet: Whether it only describes a row, so that a job may pass over it without a warning.
    """

    def __init__(
        self,
        kind: Kind,
        *spellings: str,
        units: Units | None = None,
        bounds: Bounds | None = None,
        choices: Mapping[Any, str] | None = None,
        tenor: bool = False,
        exact: bool = False,
        quiet: bool = False,
    ) -> None:
        self.kind, self.units, self.bounds = kind, units, bounds
        self.spellings = [re.compile(spelling) for spelling in spellings]
        self.choices, self.tenor, self.exact = choices or {}, tenor, exact
        self.quiet = quiet or kind in ("name", "text", "date", "maturity")

    def rank(self, key: str) -> int | None:
        """The place of the first spelling that fits."""
        return next((i for i, own in enumerate(self.spellings) if own.fullmatch(key)), None)

    def suits(self, words: Words) -> bool:
        """Whether the units suit it: "Debt (%)" is a ratio, and "Recovery ($m)" an amount."""
        return not (
            (words.tenor is not None and not self.tenor)
            or (words.unit and self.kind in ("money", "name", "time"))
            or (words.scale and self.kind not in ("money", "text", "choice"))
        )


_VOL = "(annual|annuali[sz]ed|ann)?(vol|vola|volatility|volatilities|sigma|σ)(annual(i[sz]ed)?|pa)?"
_PAST = "(hist|historic|historical|reali[sz]ed|implied)"
_SHARE = "(equity|eq|stock|share)s?(price|returns?)?"
_MARKET = "(market|mkt)"
_OWED = "(debts?|borrow(ings?)?|loans)"
_LIABILITIES = "(liabilities|liab[s2]?)"
_MID = "(mid|last)?"
_SPREAD = f"{_MID}(spreads?|sprd){_MID}"
_CUMULATIVE = "(average|avg)?(cumulative|cum|cumul)?"
_PROBABILITY = "(probability|probabilities|prob)"
_PERIODS = "(years?|yrs?|y|months?|mths?|weeks?|days?)"
_RECOVERY = "(assumed|expected)?(recovery|recov|rec)(rate|assumption)?"
_CLOSE = "(close|closing)(price|last)?"
_ADJUSTED = "(adj|adjusted)"
_THING = "(instrument|security|sec|product|contract|trade|deal|asset|position|bond)"
_COUPON = "(coupons?|cpn)"
_LOAN = "(facility|loan)"
_FIRST = "(original|orig|origination|initial|inception)"
_ACTUAL = "(a|act|actual)"
_FAILURE = "(default|bankruptcy|insolvency|failure)"

_ABOVE_ZERO, _BELOW_ONE, _ABOVE_ONE = math.ulp(0), math.nextafter(1, 0), math.nextafter(1, 2)
_POSITIVE = Bounds(_ABOVE_ZERO, math.inf, "must be above 0.")
_NEGATIVE_QUOTE = "is negative, and a quoted spread or probability must be at least 0."
_SPREADS = Units("spread", 1, 0.1, least=0.1, is_quote=True)
_SPREAD_BOUNDS = Bounds(0, math.inf, _NEGATIVE_QUOTE)
_RECOVERIES = Units("recovery", _ABOVE_ONE, least=1)
_VOLATILITIES = Units("volatility", limits.MAX_VOLATILITY, least=1, is_quote=True)
_RATES = Units("rate", 0.25, least=0.1)

ASSET_VOLATILITY = "regimes.*.volatility"

# An entry that is named by a path has no bounds, since the scenario checks those.
ENTRIES: dict[str, Entry] = {
    # A firm
    "name": Entry(
        "name",
        "names?",
        "(bloomberg|bbg|stock|equity)?ticker(symbol)?|tic",
        "(company|firm)(name)?|name(company|firm)|conm",
        "issuer(name)?",
        "(reference|ref|legal)?(entity|obligor|counterparty|borrower)(name)?|(short|long)name",
        "symbol|ric|isin|cusip|lei|(company|firm|issuer|entity|obligor)(id|code)|gvkey",
        exact=True,
    ),
    "rating": Entry(
        "name", "(credit|issuer|sp|moodys?|fitch)?(ratings?|grade)(class|category|grade)?"
    ),
    "firm.assets": Entry(
        "money",
        f"{_MARKET}valueassets|assets?{_MARKET}?value|valueassets|firm(assets|value)",
        "(total|tot|book)?assets?(total)?|atq?",
    ),
    "default_point": Entry("money", "(kmv)?default(point|barrier|threshold|boundary)"),
    "short_term_debt": Entry(
        "money",
        f"(total)?(shortterm|short|st|current){_OWED}|{_OWED}(shortterm|st|current)|dlcq?",
        f"(total)?(shortterm|st|current){_LIABILITIES}",
    ),
    "long_term_debt": Entry(
        "money",
        f"(total)?(longterm|long|lt|noncurrent){_OWED}|{_OWED}(longterm|lt|noncurrent)|dlttq?",
        f"(total)?(longterm|lt|noncurrent){_LIABILITIES}",
    ),
    "firm.debt": Entry(
        "money",
        f"(total|tot|firm){_OWED}(outstanding)?|{_OWED}total|short(and)?longterm{_OWED}",
        "(gross|financial|book|outstanding|(face|book)value)?(debts?|borrowings)"
        "(outstanding|(face|book)?value|face|amount)?",
    ),
    "total_liabilities": Entry("money", f"(total|tot|book)?{_LIABILITIES}(total)?|ltq?"),
    ASSET_VOLATILITY: Entry(
        "number",
        f"(assets?(value)?|firm){_VOL}|{_VOL}(assets?|a|v)",
        units=Units("volatility", 2, least=1),
        tenor=True,
    ),
    "market.rate": Entry(
        "number",
        "(riskfree|riskless|rf)(interest)?(rate|yield)?(pa)?|rfr|marketrate",
        units=_RATES,
        tenor=True,
    ),
    "firm.payout": Entry(
        "number", "(firm|assets?)?payout(rate|yield)?", units=Units("payout", 0.25, least=0.1)
    ),
    "market.cds_recovery": Entry(
        "number", f"(market)?cds{_RECOVERY}|{_RECOVERY}cds", units=_RECOVERIES
    ),
    "firm.recovery": Entry("number", f"(firm|assets?){_RECOVERY}", units=_RECOVERIES),
    "recovery": Entry(
        "number",
        f"{_RECOVERY}|rr",
        units=_RECOVERIES,
        bounds=Bounds(0, _BELOW_ONE, "must be at least 0 and below 100%."),
    ),
    # Quotes
    "time": Entry(
        "time",
        f"time{_PERIODS}?",
        f"(tenors?|(time)?horizons?){_PERIODS}?",
        f"(debt|(time|{_PERIODS})to)?(maturity|maturities|term|due){_PERIODS}?|ttm",
        "years?|yrs|months|days",
        bounds=Bounds(
            limits.MIN_YEARS,
            limits.MAX_YEARS,
            f"must be above 0 and at most {limits.MAX_YEARS} years. "
            "For an equity quote, it is the time until the debt is due.",
        ),
        exact=True,
    ),
    "weight": Entry(
        "number",
        "(fit)?weights?",
        bounds=Bounds(0, math.inf, "is negative. A weight is at least 0."),
        exact=True,
    ),
    "exposure": Entry("money", "(credit|total)?exposures?(atdefault|amount)?|ead", exact=True),
    "lgd": Entry(
        "number",
        "(expected|assumed|downturn)?(lgd|lossgivendefault)(rate)?",
        units=Units("lgd", _ABOVE_ONE, least=1),
        bounds=Bounds(0, 1, "is a loss, and must be from 0 to 100%."),
    ),
    "cds_spread": Entry(
        "number",
        f"(cds|creditdefaultswaps?)(par)?{_SPREAD}|{_SPREAD}cds|par(cds)?{_SPREAD}",
        "(mid)?(cds|creditdefaultswaps?)(mid|quotes?|premium|rate|level|curves?)?",
        units=_SPREADS,
        bounds=_SPREAD_BOUNDS,
        tenor=True,
        exact=True,
    ),
    "quoted_spread": Entry(
        "number",
        f"(cds)?(quoted?|conventional|conv)(cds)?{_SPREAD}",
        units=_SPREADS,
        bounds=_SPREAD_BOUNDS,
        tenor=True,
        exact=True,
    ),
    "credit_spread": Entry(
        "number",
        f"(credit|bond|yield|z|zero|zerocoupon){_SPREAD}",
        units=_SPREADS,
        bounds=_SPREAD_BOUNDS,
        tenor=True,
        exact=True,
    ),
    "spread": Entry("number", _SPREAD, units=_SPREADS, tenor=True),
    "default_probability": Entry(
        "number",
        f"{_CUMULATIVE}((default|def){_PROBABILITY}|{_PROBABILITY}default|pds?)(cumulative|cum)?",
        f"{_CUMULATIVE}default(rates?|frequency)(cumulative|cum)?",
        units=Units("probability", _ABOVE_ONE, 0.1, least=0.3, is_quote=True),
        bounds=Bounds(0, 1, _NEGATIVE_QUOTE, "is a probability above 1."),
        tenor=True,
        exact=True,
    ),
    "equity_value": Entry(
        "money",
        f"equity{_MARKET}?val(ue)?|{_MARKET}(value)?equity|valueequity|mve|mkvaltq?",
        f"(equity|cur|current)?{_MARKET}(cap|capitali[sz]ation)|mcap|capitali[sz]ation",
        f"{_MARKET}value|equity",
        bounds=_POSITIVE,
        exact=True,
    ),
    # Money, since its header may have a scale.
    "shares": Entry(
        "money",
        "(number|no|total|common)?(shares|shs)(outstanding|outst|out|issue|issued)|shrout|csho[cq]?"
        "|(outstanding|issued)shares|eqyshout",
        "shares?count|(total|common)?shares",
    ),
    "equity_volatility": Entry(
        "number",
        f"{_PAST}?{_SHARE}{_PAST}?{_VOL}|{_VOL}({_SHARE}|e)|(annual|annuali[sz]ed){_SHARE}{_VOL}",
        f"{_PAST}{_VOL}",
        units=_VOLATILITIES,
        bounds=_POSITIVE,
        tenor=True,
        exact=True,
    ),
    "share_price": Entry(
        "number",
        f"(share|stock|equity|current)price(p|pence|gbx|gbp)?|price(p|pence|gbx|gbp)|prcc[fq]|{_CLOSE}",
        "prccc|prc|pxlast",
    ),
    "volatility": Entry("number", _VOL, units=_VOLATILITIES, tenor=True),
    "tenor": Entry("number", "(mid|last|x)?", units=_SPREADS, tenor=True),  # such as "5Y"
    "upfront": Entry(
        "number",
        f"(cds)?(clean)?{_MID}(points|pts)?upfronts?(points|pts|fee|payment|premium)?{_MID}|puf",
        units=Units("upfront", 1, 0.1, least=0.1, is_quote=True, percent="points|pts|puf"),
        bounds=Bounds(-1, 1, "is more than the whole notional."),
        tenor=True,
        exact=True,
    ),
    "clean_price": Entry(
        "number",
        f"(bond)?clean{_MID}(prices?|px)(per100)?|(bond)?priceclean",
        "bondprices?",
        # Others are fractions of the face value, or per 1,000 of it.
        bounds=Bounds(2.001, 399.999, "is no price per 100 of face value, such as 98.5."),
        tenor=True,
        exact=True,
    ),
    "price": Entry("number", f"{_MID}(prices?|px){_MID}(per100)?"),
    # Dates
    "date": Entry(
        "date",
        "(trade|trading|pricing|quote|valuation|asof|cob)date",
        "(price|business|close|curve)?date|asof|asat|cob|datum|fecha",
    ),
    "observed": Entry(
        "date",
        "(trade|trading|price|quote|valuation|curve|business)?(dates|day)|datetime|timestamp|data",
        "(observation|reference)(date|day)|timeperiod",
    ),
    "period_end": Entry(
        "date",
        "(report|reporting|balancesheet|effective|data|end)date"
        "|(fiscal)?(period|quarter|year|date)end(ing|ed)?(date)?",
    ),
    "dated": Entry(
        "date",
        "(dated|(accrual|interest)start|(first|interest)accrual|interestfrom)(date|dt)?",
        "issue(date|dt)?",
    ),
    "first_coupon": Entry(
        "date", f"first({_COUPON}|interest)(payment)?(date|dt)?|firstpay(ment)?(date|dt)"
    ),
    "start": Entry("date", "(effective|(forward|protection)?start)(date|dt)?"),
    "maturity": Entry(
        "maturity",
        "maturity",
        "(final)?(maturity|maturities|mat|mty|expiry|expiration|redemption)(date|dt)?|matures"
        "|(scheduled)?termination(date|dt)",
    ),
    "end": Entry("maturity", "(end|due)date"),
    # A contract
    "instrument": Entry(
        "name",
        "names?",
        f"{_THING}(name|description|des)?|description",
        f"{_THING}?(id|identifier|code|ref|reference)|isin|cusip|sedol|figi",
    ),
    "type": Entry(
        "choice",
        "type",
        f"{_THING}(type|class|kind)|type{_THING}|kind",
        choices={
            "cds": "(standard|singlename|senior|snr|sn)*(cds|creditdefaultswap)s?|snac|stec",
            "bond": "(senior|snr|sub|subordinated|(un)?secured|corporate|corp|plain|vanilla"
            "|straight|bullet|fixed|rate|zero|coupon)*(bond|note|debenture)s?|corp|corporate|fixed(income)?"
            "|mtn|zero(coupon)?",
        },
        quiet=True,
    ),
    "coupon": Entry(
        "number",
        "coupon",
        f"(fixed|running|annual|standard|cds|bond)?{_COUPON}(rate)?(pa)?",
        "fixedrate|running|(running|deal|contract|contractual)spread",
        bounds=Bounds(0, 0.5, "is not from 0 to 50%. Write it as in 100bp or 4.25%."),
    ),
    "interest_rate": Entry("number", "interestrate(pa)?", units=_RATES),
    "notional": Entry(
        "money",
        "notional",
        "(nominal|face|principal|par)(amount|amt|value)?",
        "notional(amount|amt|value)",  # In a fund's holdings, this is the market value.
        "amount|size|position|holding",
    ),
    "position_value": Entry("money", f"({_MARKET}|fair)val(ue)?|mv"),
    "count": Entry("number", "quantity|qty|units|lots"),
    "side": Entry(
        "choice",
        "side|direction|buy(or)?sell|bs|long(or)?short|protection(side)?|boughtsold|(trade)?action",
        choices={
            "buy": "b|(protection)?(buy|buyer|bought)(protection)?|longprotection",
            "sell": "s|(protection)?(sell|seller|sold)(protection)?|shortprotection",
            "long": "l|long",
            "short": "short",
        },
    ),
    "frequency": Entry(
        "choice",
        "frequency",
        f"({_COUPON}|payment|pay|pmt|interest)?(frequency|freq)(months)?"
        f"|({_COUPON}|payments)(per|a)year",
        choices={
            1: "a|y|ann|annual(ly)?|yearly|pa|12m(onths)?|1y(ear)?",
            2: "s|sa|semi|semiann|semiannual(ly)?|halfyearly|6m(onths)?",
            3: "4m(onths)?",
            4: "q|qtr|qtrly|quarter(ly)?|3m(onths)?",
            6: "bimonthly|2m(onths)?",
            12: "m|monthly|1m(onth)?",
        },
        quiet=True,
    ),
    # A spreadsheet's codes, 0 to 4, are refused: systems number them differently.
    "day_count": Entry(
        "choice",
        "daycount",
        "day(count|cnt)(er|convention|basis|fraction|des)?|dcc|(accrual|day)?basis",
        choices={
            "30/360": "(us|isda)?30u?360(us|usa|nasd|bond|bondbasis)?|bondbasis|thirty360",
            "30E/360": "30e360(icma|isma)?|(icma|isma)30360|30360(e|european|icma|isma)"
            "|eurobond(basis)?",
            "ACT/ACT": f"{_ACTUAL}{_ACTUAL}(icma|isma|bond)?",
            "ACT/360": f"{_ACTUAL}360",
            "ACT/365": f"{_ACTUAL}365(f|fixed)?",
        },
        quiet=True,
    ),
    # These set nothing, but may show that a row is not what it is taken for.
    "currency": Entry("text", "(trade|deal|notional)?(currency|ccy|crncy|curr|cur)|curcd[dmq]?"),
    "any_currency": Entry("text", ".*(currency|ccy|crncy|curcd).*"),
    "unit": Entry("text", ".*(units?|scale)"),
    "seniority": Entry("text", "seniority|(payment)?rank(ing)?|tier", ".*(seniority|tier)"),
    "clause": Entry("text", ".*clause"),
    "feature": Entry(
        "text",
        "(is|has)?(callable|call|putt?able|put|convertible|exchangeable|sinkable|sinking(fund)?"
        "|amorti[sz](ing|ation)|perpetual|floating(rate)?|floater|frn|stepup|pik"
        "|(inflation|index)linked)(flag|option|feature)?"
        "|(next|first)?(call|put)(date|dt|price|schedule)|conversion(price|ratio)"
        "|(floating|reference|rate)(index|rate)|(quoted|floating|reset)margin",
    ),
    "structure": Entry(
        "text",
        f"({_COUPON}|rate|interest|maturity|mty|redemption|call|option)(type|typ)|structure"
        "|features?",
    ),
    # A share's prices
    "adjusted_close": Entry(
        "number", f"{_ADJUSTED}({_CLOSE}|price|last)?|{_CLOSE}{_ADJUSTED}|totalreturn(index)?"
    ),
    "close": Entry(
        "number",
        f"{_CLOSE}|schluss(kurs)?|cl[oô]ture|cierre|chiusura|slotkoers",
        "(px)?last(price|trade)?|dernier|[uú]ltimo|zuletzt",
        f"({_SHARE})?prices?|(dly|mth)?prc|prcc[dm]|kurs|cours",
    ),
    # Money, since its header may have a scale.
    "volume": Entry(
        "money",
        "(px|total|dly|mth)?vol(umen?)?|(number|no)shares|sharestraded|cshtr[dm]",
        quiet=True,
    ),
    "split": Entry("text", "(stock)?splits?(coefficient|ratio|factor)?|(dly|mth)facprc|facpr"),
    # Cumulative: a price divided by it is adjusted.
    "price_factor": Entry("number", "cfacpr|(dly|mth)cumfacpr|ajex(di|m)"),
    "dividend": Entry("number", "(cash)?(dividends?|div)(amount|amt|cash)?|divd", quiet=True),
    "return": Entry(
        "number",
        "(dly|mth)?retx?",
        "logret|.*returns?(gross|net|log)?|(pct|percent)?(change|chg)(percent)?",
        quiet=True,
    ),
    "security_number": Entry("name", "permno", "gvkey"),
    "share_day": Entry("date", "(dly|mth)caldt|caldt|yyyymmdd"),
    "share_value": Entry("money", "(dly|mth)cap|mkvaltq"),
    # What else CRSP and Compustat put in their usual downloads
    "vendor_field": Entry(
        "text",
        "permco|n?cusip|hdrcusip|comnam|shrcd|h?exchcd|hexcd|h?siccd|naics|issuno|bidlo|askhi|openprc"
        "|numtrd|cfacshr|facshr|altprc(dt)?|distcd|[ve]wret[dx]|sprtrn|yyyymm"
        "|(dly|mth)(close|open|high|low|bid|ask|prcvol|numtrd|reti|cumfacshr|prev.*|.*flg|prcdt)"
        "|iid|cik|sic|exchg|prc[hlo][dm]|prcstd|trf[dm]|fyearq?|fqtr|fyr|data[cf]qtr|prcc[fcq]|ajexq?",
    ),
    "trading": Entry(
        "text",
        f"{_ADJUSTED}?(px)?(open(ing)?|high|low|bid|ask|volume)(price)?|prev(ious)?close|vwap|wap"
        "|turnover|(number|no)?trades|transactions|openint(erest)?"
        "|capitalgains"
        "|er[oö]ffnung|hoch|tief|ouverture|plushaut|plusbas",
    ),
    # A loan
    "facility": Entry(
        "name",
        f"{_LOAN}(id|name|number|no|nr|ref|reference|code)?",
        "(account|contract|deal|exposure)(id|number|no|nr|ref|reference|code)|account",
    ),
    "obligor": Entry(
        "name",
        "(obligor|borrower|counterparty|customer|client|debtor)(name)?",
        "(obligor|borrower|counterparty|customer|client|debtor)(id|number|no|code)",
    ),
    "sector": Entry(
        "name", "(gics|nace|naics|industry)?sector(name|code)?", "industry(group|code)?"
    ),
    "drawn": Entry(
        "money",
        "(drawn|outstanding|utili[sz]ed)(amount|balance|exposure)?|(current|loan|gross)?balance",
        "(gross)?carrying(amount|value)",
    ),
    "undrawn": Entry("money", "(undrawn|unused|unutili[sz]ed)(amount|balance|commitments?|limit)?"),
    "ccf": Entry(
        "number",
        "ccf|(credit)?conversionfactor",
        units=Units("conversion", _ABOVE_ONE, least=1),
        bounds=Bounds(0, 1, "must be from 0 to 100%."),
    ),
    "original_pd": Entry(
        "number",
        f"{_FIRST}(pd|default{_PROBABILITY})|pd(at)?{_FIRST}",
        units=Units("probability", _ABOVE_ONE, 0.1, least=0.3, is_quote=True),
        bounds=Bounds(0, 1, _NEGATIVE_QUOTE, "is a probability above 1."),
        tenor=True,
    ),
    "original_rating": Entry("name", f"{_FIRST}(rating|grade)|(rating|grade)(at)?{_FIRST}"),
    "effective_rate": Entry("number", "eir|effective(interest)?rate|discountrate", units=_RATES),
    "term_left": Entry(
        "maturity",
        f"(remaining|residual)(term|maturity|life|tenor){_PERIODS}?|{_PERIODS}(left|remaining)",
    ),
    "repayment": Entry(
        "choice",
        "(repayment|amorti[sz]ation)(type|method|profile|schedule|style)?",
        choices={
            "bullet": "bullet|interestonly|io|atmaturity|none|revolving|revolver",
            "linear": "linear|straightline|(equal|constant)principal|amorti[sz]ing",
            "annuity": "annuity|(level|equal|constant)(payments?|install?ments?)|french",
        },
    ),
    "stage": Entry(
        "choice",
        "(ifrs9?|ecl|impairment|current)?stage",
        choices={number: f"(stage|s)?{number}" for number in (1, 2, 3)},
    ),
    "days_past_due": Entry(
        "number",
        "dpd|days(pastdue|overdue|late|(in)?arrears)|(pastdue|overdue|arrears)days",
        bounds=Bounds(0, math.inf, "is negative."),
    ),
    # A curve of interest rates
    "rate": Entry("number", "rate|r", units=_RATES),
    "curve_value": Entry(
        "number", "(interest|riskfree|mid|market|swap)?(rate|yield|value|mid)s?", quiet=True
    ),
    "pillar": Entry(
        "maturity",
        f"(time|{_PERIODS})?(to)?(tenor|term|maturity|pillar|horizon|expiry)s?(date|{_PERIODS})?",
        "(payment|pay)date|t|yr|month|weeks?",
    ),
    "curve": Entry("text", "country|curve(name|id)?"),
    # A panel of firms, and what became of them
    "identifier": Entry("name", "gvkey|permno|permco|cik|id|(customer|client)(id|number|no)?"),
    "year": Entry(
        "date",
        "(snapshot|cohort|score|scoring|rating)date|snapshot",
        "(fiscal|financial|calendar|observation)?year|fyear|fy|yr|cohort",
        "period|quarter|month",
    ),
    "defaulted": Entry(
        "choice",
        f"(is|has)?(defaulted|{_FAILURE}|bankrupt|failed)(flag|indicator|event|dummy|status)?"
        "(((with)?in|next)+(year)?)?",
        choices={1: "1|y|yes|true|d|default(ed)?|bankrupt|failed", 0: "0|n|no|false|alive"},
        tenor=True,
        quiet=True,
    ),
    "default_date": Entry("date", f"{_FAILURE}(date|dt|year)|(date|year){_FAILURE}|defaultedon"),
}

DEBTS = ("default_point", "short_term_debt", "long_term_debt", "firm.debt", "total_liabilities")
RECOVERIES = ("market.cds_recovery", "firm.recovery", "recovery")
# What the usual names can set in a scenario.
SETTINGS = ("firm.assets", *DEBTS, ASSET_VOLATILITY, "market.rate", "firm.payout", *RECOVERIES)
CURVES = ("default_probability", "credit_spread", "cds_spread")
EQUITY = ("equity_value", "equity_volatility")
QUOTED = (*CURVES, *EQUITY)
UNSETTLED = ("spread", "volatility", "tenor")  # See `tables.quoted`.
PRICES = ("quoted_spread", "upfront", "clean_price")  # These need a date, and the terms below.
TERMS = ("coupon", "frequency", "day_count")
TRADED = ("cds_spread", *PRICES)
FITTED = (*CURVES, *PRICES, *EQUITY)

# Words that do not change what a name, an amount or a quote is.
_QUALIFIER = re.compile(
    r"((fy)?(19|20)\d\d|latest|mrq|intraday|(?<=debt)book|(?<=assets)book)$|^(senior|snr|bs)"
)
_QUALIFIED = 4  # Such a header ranks after all plain ones,
_RANKS = 10  # and this many ranks are one entry's.
_PLAIN_NUMBER, _PLAIN_TEXT = Entry("number"), Entry("text")


def entry_of(meaning: str) -> Entry:
    """The entry of a meaning. Any other path follows the usual name with the same last key."""
    if meaning in ENTRIES:
        return ENTRIES[meaning]
    _, dot, key = meaning.rpartition(".")
    alike = (entry for path, entry in ENTRIES.items() if path.endswith(f".{key}"))
    return next(alike, _PLAIN_NUMBER) if dot else _PLAIN_TEXT


class Term(NamedTuple):
    """What a header means. Of two columns with one meaning, that of lower `rank` is taken."""

    meaning: str
    rank: int
    words: Words


class Vocabulary:
    """The entries that one job uses, in the order that settles words with two meanings.

    "end as maturity" reads one entry as another, and ranks it after those listed before it.

    Attributes:
        paths: Whether a scenario's paths may head columns.
        strict: Whether words under a header of numbers are faults. If not, it is a label.
    """

    def __init__(self, *entries: str, paths: bool = False, strict: bool = False) -> None:
        self.entries, self.paths, self.strict = entries, paths, strict
        self._uses: list[tuple[str, str, int]] = []
        earlier = Counter[str]()
        for text in entries:
            name, _, meaning = text.partition(" as ")
            self._uses.append((name, meaning or name, _RANKS * earlier[meaning or name]))
            earlier[meaning or name] += 1
        self.term = lru_cache(maxsize=4096)(self._term)

    def meanings(self) -> list[str]:
        """What a user may call a column."""
        names = dict.fromkeys(meaning for _, meaning, _ in self._uses)
        return [name for name in names if self.meaning(name) == name]

    def meaning(self, header: str) -> str | None:
        """What a header means here, if anything."""
        return term.meaning if (term := self.term(header)) else None

    def _term(self, header: str) -> Term | None:
        words = words_of(header)
        timed = words.tenor is not None
        # "As of" is all fillers, and "As at" is not Compustat's "at".
        letters = "" if timed else "".join(filter(str.isalpha, header.casefold()))
        whole = words.key if words.key and letters != "asat" else letters
        for key, later in ((whole, 0), (_QUALIFIER.sub("", whole), _QUALIFIED)):
            for name, meaning, first in self._uses:
                entry = ENTRIES[name]
                if later and not (entry.units or entry.kind in ("name", "money")):
                    continue
                if name == "tenor" and not timed:
                    continue
                if entry.suits(words) and (rank := entry.rank(key)) is not None:
                    if entry.units and entry.units.percent and re.search(entry.units.percent, key):
                        words = words._replace(unit=words.unit or "%")
                    return Term(meaning, first + rank + later, words)
        return None


EVERYTHING = Vocabulary(*ENTRIES)
