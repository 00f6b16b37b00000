"""What a curve's numbers are: their kind, their compounding and their unit."""

import re
from collections.abc import Callable, Sequence
from typing import Literal, TypeVar

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.words import Stated, plain, units_in

Kind = Literal["discount factors", "zero rates", "par yields"]
Compounding = Literal["continuous", "simple", "annual", "semi-annual", "quarterly", "monthly"]
# Texts that may say what the numbers are, in groups, of which the first to say anything counts.
Evidence = Sequence[Sequence[str]]
Said = TypeVar("Said", bound=str)

KINDS: dict[Kind, str] = {
    "discount factors": r"\bdisc(ount)?\.? ?factor|\bdfs?\b|^discounts?$|\bzero.*\bprices?\b",
    "zero rates": r"\b(zero|spot(?! date))(?!.*\bprices?\b)|\bzc\b",
    "par yields": r"\bpar(\b|yield|rate)|constant.maturity|\bcmt\b",
}
HEADINGS = "'Zero rate (%)', 'Par yield (%)' or 'Discount factor'"

_COMPOUNDINGS: dict[Compounding, str] = {
    "continuous": r"continuous|\bcont\b|\bcc\b",
    "simple": r"\bsimpl[ey]\b",
    "annual": r"(?<!semi)(?<!semi.)\bannual(ly)?\b",
    "semi-annual": r"\bsemi|half.year|bond.equivalent|\bbey\b",
    # Alone in a title, these say how often the curve is published.
    "quarterly": r"quarterly (comp|coupon)|(compound\w+:?|[(,]) ?quarterly|^quarterly$",
    "monthly": r"monthly (comp|coupon)|(compound\w+:?|[(,]) ?monthly",
}
_NO_CURVE = {
    "forward rates": r"\bforwards?\b|\bfwd",
    "spreads": r"spread|\bcds\b",
    "real yields": r"\breal (yield|rate|zero|spot)",
}
# No fraction is as large as 1, and above 25 a number may well be in basis points.
_PERCENTS = (1.0, 25.0)
# Rates that are ordinary as fractions, and the widest range of them within one such curve.
_FRACTIONS, _WIDEST = (-0.015, 0.15), 0.06


def kinds_in(text: str) -> set[Kind]:
    """The kinds of curve that a text names."""
    text = plain(text)
    if re.search(_NO_CURVE["forward rates"], text):
        return set()
    return {kind for kind, words in KINDS.items() if re.search(words, text)}


def kind_of(evidence: Evidence, source: str) -> Kind | None:
    """The kind that the table states."""
    for texts in evidence:
        for name, words in _NO_CURVE.items():
            if any(re.search(words, plain(text)) for text in texts):
                raise ScenarioError(
                    f"{source} holds {name}, which are no curve to discount on. Give a column "
                    f"headed {HEADINGS}."
                )
        if kind := _stated([texts], kinds_in, source):
            return kind
    return None


def compounding_of(evidence: Evidence, source: str) -> Compounding | None:
    """The compounding of rates that the table states."""

    def named(text: str) -> set[Compounding]:
        if re.search(r"\ba(ct|ctual)? ?/? ?360", plain(text)):
            raise ScenarioError(
                f"{source} has rates on ACT/360, and a curve's are read on years of 365 days. "
                "Convert them, or give discount factors."
            )
        return {name for name, words in _COMPOUNDINGS.items() if re.search(words, plain(text))}

    return _stated(evidence, named, source)


def unit_of(evidence: Evidence, source: str) -> Stated | None:
    """The unit of bare numbers that the table states."""
    return _stated(evidence, lambda text: set(units_in(plain(text))), source)


def unit_by_size(today: Sequence[float], every_day: Sequence[float]) -> Stated | None:
    """The only unit in which these rates are ordinary, if there is one."""
    if _PERCENTS[0] <= max(map(abs, every_day)) <= _PERCENTS[1]:
        return "%"
    ordinary = _FRACTIONS[0] <= min(every_day) and max(every_day) <= _FRACTIONS[1]
    return "fraction" if ordinary and max(today) - min(today) <= _WIDEST else None


def _stated(evidence: Evidence, named: Callable[[str], set[Said]], source: str) -> Said | None:
    for texts in evidence:
        found = sorted({name for text in texts for name in named(text)})
        if len(found) > 1:
            raise ScenarioError(
                f"{source} speaks of both {found[0]!r} and {found[1]!r}. Keep one curve, and say "
                "in its header what it is, as in 'Zero rate (%, annual)'."
            )
        if found:
            return found[0]
    return None
