"""What the lines above a header say of the numbers below: "Cumulative default rates (%)"."""

import re
from collections.abc import Sequence

from rbfsolve.tables.words import Stated, money_in, plain, units_in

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
_NOT_CUMULATIVE = re.compile(r"marginal|conditional|annual|forward")
# Curves that come in the same layout as quotes, often with "CDS" in their title too.
_UNFITTED = re.compile(
    r"up.?front|survival|hazard|intensit|\bchanges?\b|(?<!high.)\byields?\b(?!.spread)"
)
_IMPLIED = re.compile(r"\b(cds|spread)[ -]implied|(implied by|from) (\w+ )?(cds|spread)\w*")
# "Recovery 40%" and "100 bp coupon" give a figure, not the unit of others. A year is no figure.
_FIGURE = re.compile(r"\b(?!(?:19|20)\d\d )\d[\d.,]*[ -]?(%|bps?\b|per ?cent|basis point)")
_CLAUSES = re.compile(r"[,;|]|\. |\band\b|\bwith\b")
_MONEY = re.compile(r"\b(in|amounts?|figures?|values?|units?)\b|\(")


class Titles:
    """The units, the quantity and the scale of money that title lines state.

    Attributes:
        quantity: The one quantity that they name.
        unclear: Whether they name several, or a curve that cannot be fitted.
        of_upfronts: Whether they speak of upfronts, and of no other curve.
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
            and _NOT_CUMULATIVE.search(whole)
        )
        self.unclear = len(named) > 1 or self.per_period or bool(_UNFITTED.search(whole))
        self.quantity = named[0] if named and not self.unclear else None
        others = re.sub(_SUBJECTS["upfront"], "", whole)
        self.of_upfronts = others != whole and not (_UNFITTED.search(others) or "spread" in others)

    def units(self, subject: str) -> set[Stated]:
        """The units stated for one kind of number. With "", those for none in particular."""
        return self._units.get(subject, set())
