"""Books as vendors export them: a column for each firm, a row for each year, shares and a price."""

import re
from statistics import median

import numpy as np

from rbfsolve.errors import ScenarioError
from rbfsolve.tables.cells import Cell, Typed
from rbfsolve.tables.dates import read_dates, read_day
from rbfsolve.tables.doubts import CURRENCY, labels_of
from rbfsolve.tables.layout import LABEL, Column, Hints, Layout, how_to_say, is_hinted
from rbfsolve.tables.quoted import INFERRED
from rbfsolve.tables.table import Table, TableSource, read_table
from rbfsolve.tables.values import Faults, Numbers, read_scaled
from rbfsolve.tables.vocabulary import CURVES, EVERYTHING, PRICES, Vocabulary
from rbfsolve.tables.words import HUNDREDTHS, PENCE, Titles, Words
from rbfsolve.wording import folded, listed, shown

_DOWN = Vocabulary("date", "time")
_TICKER = re.compile(r"[A-Z]{1,5}")  # RF and MAT are firms here.
_YEAR = re.compile(r"(19|20)\d\d")
_AGREE = 0.1  # A price and a market value may be some days apart.


def firms_across(source: TableSource, hints: Hints, table: Table) -> Table | None:
    """A table of days or tenors down and firms across, with a row for each firm's quote."""
    firms = [h for h in table.columns if not (is_hinted(h, hints) or EVERYTHING.term(h))]
    if len(table.columns) > 1 and 2 * len(firms) < len(table.columns):
        return None
    try:
        table = read_table(source, lambda header: bool(_DOWN.term(header)))
    except ScenarioError:
        return None
    first, *others = sorted(table.columns, key=lambda header: not _DOWN.term(header))
    titles = Titles(table.titles)
    quantity = hints.quantity or titles.quantity
    said = {folded(header): folded(meaning) for header, meaning in (hints.columns or {}).items()}
    if not (quantity and _DOWN.term(first)) or any(
        said.get(folded(h), LABEL) != LABEL for h in others
    ):
        return None
    others = [h for h in others if not is_hinted(h, hints) and not h.startswith("column ")]
    unknown = [h for h in others if not EVERYTHING.term(h) and table.holds_numbers(h)]
    if len(unknown) < 2 or 2 * len(unknown) <= len(others):
        return None
    firms = [
        header
        for header in others
        if (_TICKER.fullmatch(header) or not EVERYTHING.term(header))
        and (table.holds_numbers(header) or table.is_missing(0, header))
    ]
    # A row such as "Average" is no day and no tenor.
    table.drop({i for i, text in enumerate(table.texts(first, strict=False)) if text.isalpha()})
    if all(map(_YEAR.fullmatch, table.texts(first, strict=False))):
        raise ScenarioError(
            f"{table.source} has figures for single calendar years, which are no curve. Give "
            "cumulative default rates or spreads, for tenors such as 1Y and 5Y."
        )
    if _DOWN.meaning(first) == "date":
        cause = f"{table.source} has a column for each firm, so it needs"
        if not (hints.tenor or titles.tenor or any(map(_DOWN.term, others))):
            timed = f"{quantity} 5Y"
            raise ScenarioError(
                f"{cause} a column Tenor, or the one tenor of all quotes, as in quantity={timed!r} "
                f"or --quantity {timed!r}."
            )
        if hints.date is None and len(set(table.texts(first, strict=False))) > 1:
            raise ScenarioError(f"{cause} the day, as in date='2024-12-31' or --date 2024-12-31.")
    return table.stacked(firms, "Firm", "Quote")


def keep_latest(layout: Layout) -> None:
    """Of a firm's balance sheets, keep the last. With a date, that is the last up to then."""
    table, hints = layout.table, layout.hints
    ends, names = layout.offered("period_end"), layout.offered("name")
    if not (ends and names) or layout.offered("date", "time", "maturity", *CURVES, *PRICES):
        return
    header, firms = ends[0].header, table.texts(names[0].header, strict=False)
    for column in layout.offered("facility")[:1]:  # One loan does not outdate another.
        pairs = zip(firms, table.texts(column.header, strict=False), strict=True)
        firms = [firm and ", ".join(filter(None, (firm, loan))) for firm, loan in pairs]
    if hints.date is None and len(set(firms)) == len(firms):
        return
    days, faults = read_dates(layout, header, hints.dayfirst)
    last = None if hints.date is None else np.datetime64(read_day(hints.date))
    latest: dict[str, np.datetime64] = {}
    for firm, day in zip(firms, days, strict=True):
        if not np.isnat(day) and (last is None or day <= last):
            latest[firm] = max(day, latest.get(firm, day))
    # A row without a date stays, so that it is not lost in silence.
    left = {
        i for i, f in enumerate(firms) if f and not np.isnat(days[i]) and days[i] != latest.get(f)
    }
    if last is not None:
        layout.needed.add("date")
        if not latest:
            raise faults.get(0) or layout.error(header, f"no row is of {last} or earlier.")
        if absent := dict.fromkeys(firms[i] for i in sorted(left) if firms[i] not in latest):
            layout.warn(header, f"there is no row up to {last} for {listed(absent)}: left out.")
    layout.use(header, f"each firm's latest row{'' if last is None else f' up to {last}'}")
    if left and (last is None or min(latest.values()) < last - np.timedelta64(366, "D")):
        layout.warn(
            header,
            f"each firm's latest row is used, of {min(latest.values())} to {max(latest.values())}. "
            "To choose a day, pass date (--date).",
        )
    table.drop(left)


def value_shares(layout: Layout) -> None:
    """Shares times their price check the market value, and give it where that is missing."""
    table = layout.table
    shares = next(iter(layout.offered("shares")), None)
    prices = layout.offered("share_price") or layout.offered("price")
    layout.forget("shares", "share_price")
    if not (shares and prices and table.rows):
        return
    price, given = prices[0], next(iter(layout.offered("equity_value")), None)
    if shares.words.key == "shrout":  # CRSP counts in thousands.
        shares = shares._replace(words=shares.words.completed(Words(scale=1e3)))
    if shares.words.key == "shares" and shares.rank >= 0 and not given:
        remedy = how_to_say(shares.header, "shares")
        cause = "these are taken for all of the firm's shares, and not for a holding."
        layout.warn(shares.header, f"{cause} Confirm that with {remedy}.")
    faults: Faults = {}
    counts, scale = read_scaled(layout, shares, faults)
    # A title's "in millions" is not said of one share's price.
    each, _ = read_scaled(layout, price._replace(words=price.words._replace(scale=1.0)), faults)
    if pence := _in_pence(layout, price):
        layout.note(price.header, "pence or cents are divided by 100")
        each = [value and value / (PENCE if i in pence else 1) for i, value in enumerate(each)]
    products = [
        None if n is None or p is None else n * p for n, p in zip(counts, each, strict=True)
    ]
    name = f"{shares.header} × {price.header}"
    if given:
        _check_value(layout, given, name, products, scale)
    else:
        cells = [_cell(value) for value in products]
        for index, fault in faults.items():
            cause = str(fault).partition(f"row {table.rows[index]}, ")[2]
            cells[index] = Typed("?", fault=f"comes from {cause}")
        words = Words(scale=scale, currency=price.words.currency)
        layout.add(Column(name, "equity_value", INFERRED, words), cells)
    for column in (shares, price):
        layout.use(column.header, f"{'checks' if given else 'gives'} the market value")
    layout.columns = [column for column in layout.columns if column.header != price.header]
    layout.unknown = [h for h in layout.unknown if h not in (shares.header, price.header)]


def _in_pence(layout: Layout, price: Column) -> set[int]:
    """The rows whose price is in pence: by its header, or else by a column of currencies."""
    rows = range(len(layout.table.rows))
    if HUNDREDTHS.search((layout.hints.columns or {}).get(price.header, "") + f" {price.header}"):
        return set(rows)
    headers = [] if price.words.currency else labels_of(layout, CURRENCY)
    cells = [layout.table.texts(header, strict=False) for header in headers]
    return {index for index in rows if any(HUNDREDTHS.fullmatch(texts[index]) for texts in cells)}


def _check_value(
    layout: Layout, given: Column, name: str, products: Numbers, scale: float | None
) -> None:
    table, header = layout.table, given.header
    values, own = read_scaled(layout.trial(), given, {})
    pairs = enumerate(zip(products, values, strict=True))
    ratios = {i: product / value for i, (product, value) in pairs if product and value}
    if not ratios:
        return
    # Where a header states no scale, shares are often counted in another than money is.
    factor = (
        scale / own if scale and own else 1e3 ** -round(np.log10(abs(median(ratios.values()))) / 3)
    )
    if off := [i for i, ratio in ratios.items() if abs(ratio * factor - 1) > _AGREE]:
        layout.warn(
            header,
            f"{shown(name)} is {ratios[off[0]] * factor:.3g} times this in row {table.rows[off[0]]}"
            f"{f', and differs in {len(off) - 1:,} more' if off[1:] else ''}. This column is used. "
            f"To use the product, pass {how_to_say(header, LABEL)}.",
        )
    for index, product in enumerate(products) if 2 * len(off) < len(ratios) else ():
        if product and table.is_missing(index, header):
            layout.note(header, f"gaps are filled with {shown(name)}")
            table.put(index, header, _cell(product * factor))


def _cell(value: float | None) -> Cell:
    return "" if value is None else Typed(f"{value:.12g}", value)
