"""What is often wrong with downloaded prices: stale days, splits and bad adjustments."""

import numpy as np

from rbfsolve.arrays import Booleans, Floats
from rbfsolve.history.prices.timeline import Times, named
from rbfsolve.tables.layout import LABEL, Layout, how_to_say
from rbfsolve.wording import shown

_MOST_REPEATS = 0.05  # Rounding alone gives a traded share a few percent.
_STALE_RUN = 5
_JITTER = 1e-5  # Vendors round each day's adjustment, so that a repeat is not quite one.
_SPLITS = np.log([2, 3, 4])  # Any larger jump out of a calm is suspect, whatever its ratio.
_THREE_FOR_TWO, _NEAR_THREE_FOR_TWO = np.log(1.5), 0.025  # Crashes of a third are not so rare.
_NEIGHBOURS = 10
_OUT_OF_CALM = 5  # A crash comes among other large moves, and a split does not.
_WILD = 0.08  # An ordinary dividend is less, so it does no harm on the wrong day.
_MOST_NAMED = 3


def stale(
    layout: Layout, header: str, times: Times, prices: Floats, closes: Floats, volumes: Floats
) -> Booleans:
    """Which prices are repeats that carry no news. A regime could collapse onto them."""
    moves = abs(np.diff(np.log(prices)))
    repeats = np.append(False, (moves == 0) | ((np.diff(closes) == 0) & (moves < _JITTER)))
    if (count := repeats.sum()) > _MOST_REPEATS * len(moves):
        layout.warn(
            header,
            f"{count:,} of {len(moves):,} prices ({count / len(moves):.0%}) repeat the one before, "
            "so they are stale or coarsely rounded. The repeats are left out, and the next return "
            "spans their days.",
        )
        return repeats
    run = np.cumsum(~repeats)
    dropped: Booleans = repeats & (np.bincount(run)[run] > _STALE_RUN)
    if dropped.any():
        starts = times[1:][dropped[1:] & ~dropped[:-1]]
        layout.warn(
            header,
            f"the price is stale for {_STALE_RUN} or more rows from {_some(starts)}. These "
            f"{dropped.sum():,} repeats are left out, and the next return spans their days.",
        )
    halted = np.logical_and.accumulate((repeats & (volumes == 0))[::-1])[::-1] & ~dropped
    if halted.any():
        layout.warn(
            header,
            f"from {named(times[halted][0])} the last price is repeated with no volume, as when "
            "trading is halted. Such stale rows are left out.",
        )
    return dropped | halted


def doubt_splits(layout: Layout, header: str, times: Times, prices: Floats) -> None:
    """Warn of a jump by a simple ratio among ordinary moves."""
    returns, found = np.diff(np.log(prices)), []
    for index in np.flatnonzero(abs(returns) > _THREE_FOR_TWO - _NEAR_THREE_FOR_TWO).tolist():
        size, low = abs(returns[index]), max(index - _NEIGHBOURS, 0)
        around = np.delete(returns[low : index + _NEIGHBOURS + 1], index - low)
        usual = 1.5 * np.median(abs(around))  # a standard deviation that ignores a second jump
        slack = np.clip(3 * usual, 0.04, 0.15)
        simple = abs(size - _SPLITS).min() < slack or size > _SPLITS[-1]
        if (simple or abs(size - _THREE_FOR_TWO) < _NEAR_THREE_FOR_TWO) and (
            size > _OUT_OF_CALM * usual
        ):
            found.append(index + 1)
    if found:
        before, after = prices[found[0] - 1], prices[found[0]]
        layout.warn(
            header,
            f"the jump on {_some(times[found])} looks like a split that was not adjusted for "
            f"(from {before:.6g} to {after:.6g}). If it is one, use adjusted prices, or start "
            "after it (--start). It is read as a real return.",
        )


def doubt_adjustment(
    layout: Layout, adjusted: str, close: str, times: Times, prices: Floats, closes: Floats
) -> None:
    """Warn where adjusting makes a jump. For a real split or dividend, it takes one away."""
    ours, plain = np.diff(np.log(prices)), np.diff(np.log(closes))
    made = abs(ours) - abs(plain)
    wild = (made > _WILD) & (abs(ours) > 3 * 1.5 * np.median(abs(ours)))
    if wild.any():
        worst = int(np.argmax(np.where(wild, made, 0)))
        layout.warn(
            adjusted,
            f"it looks badly adjusted on {_some(times[1:][wild])}. On {named(times[worst + 1])} "
            f"it moves by {np.expm1(ours[worst]):+.0%} and {shown(close)} by "
            f"{np.expm1(plain[worst]):+.0%}, which no split or dividend explains. To use the "
            f"plain close, pass {how_to_say(adjusted, LABEL)}.",
        )


def _some(times: Times) -> str:
    more = len(times) - _MOST_NAMED
    return ", ".join(map(named, times[:_MOST_NAMED])) + (f" and {more} more" if more > 0 else "")
