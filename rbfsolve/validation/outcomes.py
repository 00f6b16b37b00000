"""What happened in the year after each row, and which rows cannot be scored without hindsight."""

import warnings
from collections.abc import Mapping

import numpy as np
import pandas as pd

from rbfsolve.arrays import Booleans
from rbfsolve.errors import ScenarioWarning
from rbfsolve.tables.dates import Days
from rbfsolve.validation.panel import Panel
from rbfsolve.wording import counted

# A year's last business day wanders, so rows this much short of a year apart are a year apart.
_SLACK = np.timedelta64(7, "D")

AFTER, OPEN, OVERLAP = "after a default", "year not run out", "year overlaps the scored rows"
UNREAD, REPEATED, UNFITTED = "not read", "firm and date repeated", "not fitted"
LACKING = "lacks a predictor"


def year_after(days: Days) -> Days:
    later = pd.DatetimeIndex(days) + pd.DateOffset(years=1)
    return later.to_numpy().astype("datetime64[D]")


class Outcomes:
    """Each row's outcome, and the reasons for leaving rows out.

    Attributes:
        kept: The rows that have not been left out.
        left_out: The rows under each reason. A row has only the first that applies.
        end: The last day for which defaults are known.
        doubts: The warnings that were given.
    """

    def __init__(self, panel: Panel, observed_until: np.datetime64 | None) -> None:
        self.panel, days, flags = panel, panel.days, panel.flags
        self.kept = np.ones(days.size, dtype=bool)
        self.left_out: dict[str, Booleans] = {}
        self.doubts: list[str] = []
        self.ends = year_after(days)
        self.defaulted = np.zeros(days.size, dtype=bool)
        after, unknown = self.defaulted.copy(), self.defaulted.copy()
        self.end: np.datetime64 = np.datetime64("today")
        if flags is not None:
            self.defaulted, unknown = flags == 1, np.isnan(flags)
            # The default came within a year of the first row that is marked.
            marked = self._earliest(np.where(self.defaulted, days, np.datetime64("NaT")))
            after = (days >= year_after(marked) - _SLACK) | ((days > marked) & (flags != 1))
        if panel.default_days is not None:
            default = self._earliest(panel.default_days)
            dated = ~np.isnat(default)
            within = (days < default) & (default <= self.ends)
            if flags is not None:
                self._doubt_flags((days < default) & ~unknown & (within != self.defaulted))
            self.defaulted = np.where(dated, within, self.defaulted)
            after = np.where(dated, days >= default, after)
            if flags is None:
                # Nothing shows that anyone looked for defaults after the table's last date.
                self.end = min(self.end, np.fmax.reduce(np.append(days, default)))
        if observed_until is not None:
            self.end = observed_until
        self.leave_out(AFTER, after)
        self.leave_out(OPEN, self.ends - _SLACK > self.end)
        self.leave_out_faults(UNREAD, panel.faults)
        self.leave_out(OPEN, unknown)
        self._leave_out_repeats()

    def leave_out(self, reason: str, rows: Booleans) -> Booleans:
        """Returns those of the rows that were still kept."""
        rows = rows & self.kept
        self.kept = self.kept & ~rows
        self.left_out[reason] = self.left_out.get(reason, False) | rows
        return rows

    def leave_out_faults(self, reason: str, faults: Mapping[int, str]) -> None:
        """With a warning, since rows that are missing for a fault may well be the riskiest."""
        rows = self.leave_out(reason, np.isin(np.arange(self.kept.size), list(faults)))
        if rows.any():
            defaults = counted(int(self.defaulted[rows].sum()), "default")
            self.doubt(
                f"Left out, as {reason}: {counted(int(rows.sum()), 'row')} with {defaults}. "
                f"The first is {faults[int(rows.argmax())]}"
            )

    def split(self, until: np.datetime64) -> tuple[Booleans, Booleans]:
        """The rows to fit on and the later ones. No fitted year reaches into a later row's."""
        days = self.panel.days
        later = self.kept & (days > until)
        if later.any():
            self.leave_out(OVERLAP, ~later & (self.ends - _SLACK > days[later].min()))
        return self.kept & ~later, later

    def defaulting_firms(self, rows: Booleans) -> int:
        return int(np.unique(self.panel.firms[rows & self.defaulted]).size)

    def doubt(self, message: str) -> None:
        self.doubts.append(message)
        warnings.warn(message, ScenarioWarning, stacklevel=5)

    def where(self, index: int) -> str:
        return f"{self.panel.source}, row {self.panel.rows[index]}"

    def _earliest(self, days: Days) -> Days:
        """For each row, the first of these days among its firm's rows."""
        first = np.full(self.panel.firms.max() + 1, np.datetime64("NaT", "D"))
        np.fmin.at(first, self.panel.firms, days)
        return first[self.panel.firms]

    def _doubt_flags(self, contrary: Booleans) -> None:
        if contrary.any():
            self.doubt(
                f"The columns Defaulted and Default date disagree in "
                f"{counted(int(contrary.sum()), 'row')}, and the date is followed. The first is "
                f"{self.where(int(contrary.argmax()))}."
            )

    def _leave_out_repeats(self) -> None:
        rows = np.flatnonzero(self.kept)
        keys = pd.DataFrame({"firm": self.panel.firms[rows], "day": self.panel.days[rows]})
        cause = "an earlier row has this firm and date. Give each firm one row for each date."
        repeats = rows[keys.duplicated().to_numpy()].tolist()
        self.leave_out_faults(REPEATED, {i: f"{self.where(i)}: {cause}" for i in repeats})
