"""Ratings as the agencies spell them, and the default probabilities that a table gives them."""

import math
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import special

from rbfsolve.arrays import Floats

# The middle notch of each grade, counted from AAA. Moody's names follow S&P's and Fitch's.
_GRADES = {
    name: notch
    for notch, names in {
        0: "aaa",
        2: "aa",
        5: "a",
        8: "bbb baa",
        11: "bb ba",
        14: "b",
        17: "ccc caa ccc/c ccc-c caa-c",
        19: "cc ca",
        20: "c",
    }.items()
    for name in names.split()
}
_MODIFIERS = {"": 0, "+": -1, "1": -1, "2": 0, "-": 1, "3": 1}
_UNMODIFIED = (0, 19, 20)
_IN_DEFAULT = ("d", "sd", "rd", "default", "defaulted")
# A provisional rating, a watch, an outlook, or the mark of an unsolicited one.
_REMARKS = re.compile(r"^\(p\)|(u|\*[-+]?|[/(]?(stable|positive|negative|developing|pos|neg)\)?)+$")


def notch_of(rating: str) -> int | None:
    """The steps below AAA, or None if this is no agency's rating of a firm that is paying."""
    text = _bare(rating)
    if text in _GRADES:
        return _GRADES[text]
    notch = _GRADES.get(text[:-1])
    if notch is None or notch in _UNMODIFIED or text[-1] not in _MODIFIERS:
        return None
    return notch + _MODIFIERS[text[-1]]


def probability_of(rating: str, table: Mapping[str, float]) -> float:
    """1 in default, and NaN for a rating that the table neither has nor brackets.

    Between its agency ratings, each notch multiplies the probability by the same factor. Beyond
    them the odds go on as over the last step, so that no probability passes 1.
    """
    if (
        own := {name.casefold(): p for name, p in table.items()}.get(rating.casefold())
    ) is not None:
        return own
    if _bare(rating) in _IN_DEFAULT:
        return 1.0
    known = {n: p for name, p in table.items() if (n := notch_of(name)) is not None and p < 1}
    # A, B and C alone are a bank's own grades.
    if (notch := notch_of(rating)) is None or len(known) < 2 or max(map(len, table)) == 1:
        return math.nan
    notches, p = np.array(sorted(known.items())).T
    if notches[0] <= notch <= notches[-1]:
        return float(np.exp(np.interp(notch, notches, np.log(p))))
    end, inner = (0, 1) if notch < notches[0] else (-1, -2)
    slope = (special.logit(p[end]) - special.logit(p[inner])) / (notches[end] - notches[inner])
    return float(special.expit(special.logit(p[end]) + slope * (notch - notches[end])))


def implied_ratings(probabilities: Floats, table: Mapping[str, float]) -> NDArray[np.object_]:
    """The grade whose probability is the nearest by ratio, or "" for NaN."""
    names = sorted(table, key=table.__getitem__)
    logs = np.log([table[name] for name in names])
    places = np.searchsorted(np.exp((logs[1:] + logs[:-1]) / 2), probabilities)
    return np.where(np.isnan(probabilities), "", np.array(names, dtype=object)[places])


def _bare(rating: str) -> str:
    return _REMARKS.sub("", re.sub("[−–‐‑]", "-", "".join(rating.casefold().split())))
