"""Warns of quotes that can be read, but probably do not mean what they were read as."""

import re
from collections.abc import Iterable, Mapping, Sequence
from statistics import median

from rbfsolve.tables.doubts import doubt_labels, doubt_scales, labels_of
from rbfsolve.tables.layout import HINTED, LABEL, Column, Layout, how_to_say
from rbfsolve.tables.values import Numbers
from rbfsolve.tables.vocabulary import CURVES, Vocabulary
from rbfsolve.tables.words import NOT_CUMULATIVE, money_in, plain, units_in
from rbfsolve.wording import listed, shown

_LEAST_VOLATILITY = 0.05  # A daily figure is about 2%, and a yearly one rarely under 10%.
_LEAST_SPREAD = 1e-5
_OF_A_CURVE = Vocabulary("seniority", "clause", "any_currency", "date")
_FOOTNOTE = re.compile(
    r"\*|(sources?|notes?) ?:|(all )?(figures|amounts|values|spreads) (are )?in "
)


def doubt_quotes(
    layout: Layout,
    quotes: Sequence[Column],
    debts: Sequence[Column],
    numbers: Mapping[str, Numbers],
) -> None:
    """Warn of what the sizes of the numbers, and the words around them, make unlikely."""
    for column in quotes:
        if column.rank != HINTED and (cause := _other_meaning(layout, column, quotes)):
            header, tenor = column.header, column.words.tenor
            meaning = column.meaning + (f" {tenor:.2g}Y" if tenor and tenor >= 0.1 else "")
            layout.warn(header, f"{cause} Otherwise confirm with {how_to_say(header, meaning)}.")
            break
    for meaning in dict.fromkeys(column.meaning for column in quotes):
        group = [column for column in quotes if column.meaning == meaning]
        sizes = [value for column in group for value in numbers[column.header] if value]
        if sizes and (cause := _other_unit(meaning, median(sizes))):
            layout.warn(group[0].header, cause)
        if meaning == "equity_value" and debts:
            doubt_scales(layout, group[0], debts, numbers)
    doubt_labels(layout)


def refuse_marginal(layout: Layout, quotes: Sequence[Column], time: Column | None) -> None:
    """Default rates for single years are cumulative only in the first."""
    times = set(layout.table.texts(time.header, strict=False)) if time else set()
    for column in quotes:
        if column.meaning != "default_probability" or column.rank == HINTED:
            continue
        words = " ".join(map(plain, (column.header, *layout.table.titles)))
        is_first = column.words.tenor == 1 if column.words.tenor else times <= {"1", "1Y", "12M"}
        # A bare tenor is what the title says, even if the option quantity names it.
        own = plain(column.header) if column.words.key else words
        said = layout.titles.per_period or NOT_CUMULATIVE.search(own)
        if said and "cumul" not in words and not is_first:
            raise layout.error(
                column.header,
                "the title or the header says that these are rates for single years, which cannot "
                "be read as cumulative ones. Add them up, or compound them if each is a share of "
                "that year's survivors. If they are cumulative, say so in the title.",
            )


def doubt_mixtures(layout: Layout, firms: Iterable[Sequence[int]], why_undated: str) -> None:
    """Warn if the rows of one curve are of several dates, seniorities or currencies.

    Warn too if CDS spreads are fitted without a date, although the table has some.
    """
    spreads = layout.offered("cds_spread")
    undated = (
        f"The spreads are fitted without a date. {why_undated}" if spreads and why_undated else ""
    )
    curves = [rows for rows in firms if len(rows) > 1]
    for header in labels_of(layout, _OF_A_CURVE):
        texts = layout.table.texts(header, strict=False)
        for rows in curves:
            if len(kinds := dict.fromkeys(filter(None, (texts[index] for index in rows)))) > 1:
                layout.warn(
                    header,
                    f"quotes for {listed(kinds)} are fitted as one curve, from row "
                    f"{layout.table.rows[rows[0]]}. Keep one kind, or confirm with "
                    f"{how_to_say(header, LABEL)}. {undated}".strip(),
                )
                undated = ""
                break
    if undated:
        layout.warn(spreads[0].header, undated)


def drop_footnotes(layout: Layout) -> None:
    """Leave out last rows such as "Source: ...", which would otherwise be firms that fail."""
    table = layout.table
    while table.rows:
        last, first = len(table.rows) - 1, table.columns[0]
        text, *others = (table.text(last, header, strict=False) for header in table.columns)
        if any(others) or not _FOOTNOTE.match(words := plain(text)):
            return
        layout.note(first, f"row {table.rows[last]} is a footnote")
        if units_in(words) or (re.search(r"\bin\b", words) and money_in(words)[1]):
            cause = "is not read for units. If it gives one, move it above the header."
            layout.warn(first, f"the footnote {shown(text)} {cause}")
        table.drop([last])


def _other_meaning(layout: Layout, column: Column, quotes: Sequence[Column]) -> str:
    key, tenor = column.words.key, column.words.tenor
    if key == "equity" and layout.offered("firm.assets", "total_liabilities"):
        return "it is read as the market value of the shares. A book value will not do."
    if key in ("marketvalue", "mktvalue") and not layout.offered("equity_volatility"):
        return "it is read as the value of all the shares. If it is a position, call it exposure."
    if column.meaning == "cds_spread" and tenor and tenor < 1 / 12 and not key:
        return "it is read as a tenor. If such columns are changes over time, call them labels."
    bare = [c.words.tenor or 0 for c in quotes if c.meaning in CURVES and c.header.isdigit()]
    if bare and tenor == max(bare) >= 24 and all(years % 3 == 0 for years in bare if years > 1):
        return f"it is read as years. If these are months, write {column.header}M and so on."
    return ""


def _other_unit(meaning: str, usual: float) -> str:
    if meaning == "equity_volatility" and 0 < usual < _LEAST_VOLATILITY:
        return f"{usual:.2%} a year is very low for shares. Multiply a daily volatility by √252."
    if meaning.endswith("spread") and 0 < usual < _LEAST_SPREAD:
        return f"the spreads are read as about {1e4 * usual:.2g} bp. Check their unit."
    return ""
