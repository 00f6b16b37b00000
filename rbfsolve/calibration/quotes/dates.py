"""The day of a table's quotes: the one given, or that in a column or a title."""

import datetime
import re

from rbfsolve.errors import ScenarioError
from rbfsolve.io.tables.columns import LABEL, how_to_say
from rbfsolve.tables.dates import days_of, read_dates, read_day
from rbfsolve.tables.layout import Layout
from rbfsolve.wording import listed, shown

GIVE_DATE = "Give the day of the quotes, as in date='2024-12-31' or --date 2024-12-31."

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_DATE = re.compile(
    rf"(?<![\w./-])(?:\d{{4}}([-/.])\d\d?\1\d\d?|\d\d?([-/.])\d\d?\2(?:\d\d){{1,2}}|20\d{{6}}"
    rf"|{_DAY}[ -]?{_MONTH},? ?\d{{4}}|{_DAY}-{_MONTH}-\d\d|{_MONTH} {_DAY},? \d{{4}})(?![\d/-])"
)
# Just before a date, these show that it is not the day of the quotes.
_OF_ANOTHER_DAY = re.compile(
    r"\b(matur|expir|due|print|download|export|generat|creat|retriev|issued|since|version|settle)"
    r"\D{0,20}$"
)
_LONGEST_TITLE = 300


class UnclearDayError(ScenarioError):
    """The table has dates, but they do not give one day."""


def given_day(date: object) -> datetime.date | None:
    """The user's argument as a day."""
    return None if date is None else read_day(date)


def choose_day(layout: Layout) -> datetime.date | None:
    """The day, if there is one. A given day leaves out the rows of all others."""
    given, column = given_day(layout.hints.date), layout.best(layout.offered("date"))
    if column and (day := _from_column(layout, column.header, given)):
        layout.use(column.header, f"date: {day}")
        layout.needed.add("date")
        return day
    return _from_titles(layout, given)


def _from_column(layout: Layout, header: str, given: datetime.date | None) -> datetime.date | None:
    table, readings = layout.table, _readings(layout, header)
    if not (days := sorted({day for reading in readings for day in reading if day})):
        return None
    where = f"{table.source}, column {shown(header)}"
    if given is None:
        if len(days) == 1:
            return days[0]
        if len(set(readings[0]) - {None}) == 1:
            raise UnclearDayError(f"{where}: the date could be {days[0]} or {days[1]}. {GIVE_DATE}")
        raise UnclearDayError(
            f"{where}: the rows are of several days. {GIVE_DATE} That picks its rows."
        )
    # A date is often written only in the first of its rows.
    choices = {tuple(day in (given, None) for day in _filled(r)) for r in readings if given in r}
    if not choices:
        nearest = min(days, key=lambda day: abs(day - given))
        raise ScenarioError(
            f"{where}: no row is of the date {given}, and the nearest is of {nearest}. Give a day "
            f"that the table has, or pass {how_to_say(header, LABEL)}."
        )
    if len(choices) > 1:
        raise ScenarioError(
            f"{where}: the dates do not show whether the day or the month comes first. Pass "
            "dayfirst=True or dayfirst=False (--dayfirst or --monthfirst)."
        )
    _keep(layout, header, choices.pop(), given)
    return given


def _readings(layout: Layout, header: str) -> list[list[datetime.date | None]]:
    """Each row's day: twice over, if the column does not show the order of day and month."""
    try:
        try:
            found = [read_dates(layout, header, layout.hints.dayfirst)]
        except ScenarioError:
            found = [read_dates(layout.trial(), header, first) for first in (True, False)]
        for index, fault in found[0].faults.items():
            if re.search(r"\d|^[#=]", layout.table.text(index, header, strict=False)):
                raise fault  # Words, such as "Total", are for others to judge.
    except ScenarioError as error:
        raise UnclearDayError(str(error)) from None
    return [dates.days.tolist() for dates in found]


def _filled(days: list[datetime.date | None]) -> list[datetime.date | None]:
    filled: list[datetime.date | None] = []
    for day in days:
        filled.append(day or (filled[-1] if filled else None))
    return filled


def _keep(layout: Layout, header: str, kept: tuple[bool, ...], day: datetime.date) -> None:
    if not (others := {index for index, keep in enumerate(kept) if not keep}):
        return
    layout.note(header, f"rows of other days are left out: {len(others):,}")
    for column in layout.offered("name")[:1]:
        names = layout.table.texts(column.header, strict=False)
        present = {name for name, keep in zip(names, kept, strict=True) if keep}
        if absent := dict.fromkeys(name for name in names if name and name not in present):
            layout.warn(header, f"there is no row of {day} for {listed(absent)}: left out.")
    layout.table.drop(others)


def _from_titles(layout: Layout, given: datetime.date | None) -> datetime.date | None:
    source = layout.table.source
    lines = (title[:_LONGEST_TITLE].casefold() for title in layout.table.titles)
    days = sorted(
        {
            day
            for line in lines
            for match in _DATE.finditer(line)
            if not _OF_ANOTHER_DAY.search(line[: match.start()])
            for day in days_of(match[0], layout.hints.dayfirst)
        }
    )
    said = " or ".join(map(str, days))
    if given and days and given not in days:
        raise ScenarioError(
            f"{source}: the title dates the quotes {said}, but the date given is {given}. Leave "
            "out the one that is wrong."
        )
    if not given and len(days) > 1:
        raise UnclearDayError(f"{source}: the title's date could be {said}. {GIVE_DATE}")
    return given or next(iter(days), None)
