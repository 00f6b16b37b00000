"""What is often wrong with downloaded prices: stale days, splits, bad adjustments, or returns."""

import numpy as np

from rbfsolve.arrays import Booleans, Floats, Integers
from rbfsolve.history.prices.opening import not_prices
from rbfsolve.history.prices.timeline import Times, column_of, named
from rbfsolve.tables.layout import HINTED, LABEL, Column, Layout, how_to_say
from rbfsolve.wording import shown

_MOST_REPEATS = 0.05  # Rounding alone gives a traded share a few percent.
_STALE_RUN = 5
_JITTER = 1e-5  # Vendors round each day's adjustment, so that a repeat is not quite one.
_SPLITS = np.log([2, 3, 4])  # Any larger jump out of a calm is suspect, whatever its ratio.
_THREE_FOR_TWO, _NEAR_THREE_FOR_TWO = np.log(1.5), 0.025  # Crashes of a third are not so rare.
# So rare that a crash is likelier, in prices that are called adjusted or that end soon after.
_FIVE_FOR_TWO = np.log(2.5)
_NEIGHBOURS = 10
_OUT_OF_CALM = 5  # A crash comes among other large moves, and a split does not.
_WILD = 0.08  # An ordinary dividend is less, so it does no harm on the wrong day.
_MOST_NAMED = 3
# The variance of changes over that of levels is 2 for returns, and about 6/N for N prices.
_NO_MEMORY = 1.0
_ENOUGH_TO_TELL = 60  # Twenty real prices look like returns about one time in twelve.
_MOST_NEGATIVE = 0.2


def usual_move(returns: Floats) -> float:
    """A standard deviation that ignores jumps."""
    moves = abs(returns[returns != 0])
    return 1.5 * float(np.median(moves)) if len(moves) else _JITTER


def refuse_returns(layout: Layout, column: Column, values: Floats) -> None:
    """A price starts from the one before, whereas returns scatter around 0, 1 or 100."""
    values, header = values[~np.isnan(values)], column.header
    if len(values) < _NEIGHBOURS:
        return
    if _MOST_NEGATIVE < (values < 0).mean() < 1 - _MOST_NEGATIVE:
        raise layout.error(
            header, "many of these are negative, so they look like returns. Give the prices."
        )
    low, high = np.quantile(values, [0.1, 0.9])
    clipped = np.clip(values, low, high)  # One wild price must not decide.
    if np.diff(clipped).var() <= _NO_MEMORY * clipped.var():
        return
    centres = [centre for centre in (1, 100) if low <= centre <= high]
    is_long = len(values) >= _ENOUGH_TO_TELL
    if centres and is_long and column.rank != HINTED:
        sign = f"they scatter around {centres[0]} with no memory of the one before"
        raise layout.error(header, not_prices(header, sign))
    if is_long or 1 in centres:
        layout.warn(
            header,
            "these hardly depend on the one before, as prices do. If they are returns, or the "
            "rows are out of order, the volatility is wrong.",
        )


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
            f"the price is stale for {_STALE_RUN} or more rows from {some(starts)}. These "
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


def doubt_splits(layout: Layout, column: Column, times: Times, prices: Floats) -> None:
    """Warn of a jump by a simple ratio among ordinary moves."""
    returns, found = np.diff(np.log(prices)), []
    for index in np.flatnonzero(abs(returns) > _THREE_FOR_TWO - _NEAR_THREE_FOR_TWO).tolist():
        size, low = abs(returns[index]), max(index - _NEIGHBOURS, 0)
        around = np.delete(returns[low : index + _NEIGHBOURS + 1], index - low)
        usual = 1.5 * np.median(abs(around))  # a standard deviation that ignores a second jump
        slack = np.clip(3 * usual, 0.04, 0.15)
        goes_on = column.meaning == "close" and index + _NEIGHBOURS < len(returns)
        ratios = np.append(_SPLITS, [_FIVE_FOR_TWO] * goes_on)
        simple = abs(size - ratios).min() < slack or size > _SPLITS[-1]
        if (simple or abs(size - _THREE_FOR_TWO) < _NEAR_THREE_FOR_TWO) and (
            size > _OUT_OF_CALM * usual
        ):
            found.append(index + 1)
    if found:
        before, after = prices[found[0] - 1], prices[found[0]]
        layout.warn(
            column.header,
            f"the jump on {some(times[found])} looks like a split that was not adjusted for "
            f"(from {before:.6g} to {after:.6g}). If it is one, use adjusted prices, add a column "
            "Split, or start after it (--start). It is read as a real return.",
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
            f"it looks badly adjusted on {some(times[1:][wild])}. On {named(times[worst + 1])} "
            f"it moves by {np.expm1(ours[worst]):+.0%} and {shown(close)} by "
            f"{np.expm1(plain[worst]):+.0%}, which no split or dividend explains. To use the "
            f"plain close, pass {how_to_say(adjusted, LABEL)}.",
        )


def doubt_payouts(
    layout: Layout, header: str, times: Times, rows: Integers, prices: Floats, splits: Floats
) -> None:
    """Warn of a fall that the table's own returns or dividends show to be no loss."""
    moves = prices[1:] / prices[:-1] - 1
    # Only CRSP's returns have a known unit. Each is from the row before.
    stated = [c for c in layout.offered("return") if c.rank == 0][:1]
    for column in (*stated, *layout.offered("dividend")[:1]):
        values = column_of(layout.table, column.header, rows)[0][rows[1:]]
        if column.meaning == "return":
            wild = (values > -1) & (abs(values - moves) > _WILD) & (abs(np.diff(rows)) == 1)
        else:
            paid = values / splits[1:] / prices[:-1]
            wild = (paid > _WILD) & (abs(moves + paid) < abs(moves))
        if wild.any():
            first = int(wild.argmax())
            layout.warn(
                header,
                f"its move on {some(times[1:][wild])} is read as a real return "
                f"({moves[first]:+.0%}), but {shown(column.header)} is {values[first]:.4g} there, "
                "which points to a split or a large payout. Use adjusted prices, or start after "
                "it (--start).",
            )


def doubt_volume(layout: Layout, header: str, rows: Integers) -> None:
    """Euronext's "Number of Shares" is the volume. Elsewhere it may be the shares in issue."""
    if (np.diff(column_of(layout.table, header, rows)[0][rows]) == 0).mean() > 1 / 2:
        layout.warn(
            header,
            "it is taken for the volume traded, and sets nothing, but it seldom changes. If it "
            f"counts the firm's shares, pass {how_to_say(header, 'shares')}.",
        )


def some(times: Times) -> str:
    """The first few times, for a message."""
    more = len(times) - _MOST_NAMED
    return ", ".join(map(named, times[:_MOST_NAMED])) + (f" and {more} more" if more > 0 else "")
