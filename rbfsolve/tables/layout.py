"""The columns of one table: what each may mean, which are used, and the report of that."""

import copy
import json
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

from rbfsolve.errors import ScenarioError, ScenarioWarning
from rbfsolve.journal import warn
from rbfsolve.model.scenario import Scenario
from rbfsolve.tables.cells import Cell, cell_of, text_of
from rbfsolve.tables.paths import is_path, path_column
from rbfsolve.tables.table import Table, TableSource, read_table
from rbfsolve.tables.vocabulary import EVERYTHING, FITTED, WORDED, Entry, Term, Vocabulary, entry_of
from rbfsolve.tables.words import Titles, Words, key_of, words_of
from rbfsolve.wording import folded, listed, shown, suggestion

ATTRIBUTE = "columns_json"
LABEL = "label"

_QUANTITIES = Vocabulary(*FITTED)


@dataclass(frozen=True)
class Hints:
    """What a table does not say for itself.

    Attributes:
        columns: The meaning of a column, by its header: a path, "label", or any known header.
        unit: "bp", "%" or "fraction", for bare quotes whose header and title give no unit.
        quantity: What the columns that are headed only by a tenor hold.
        date: The day of the quotes.
        dayfirst: Whether 01/02/2024 is in February, where the dates do not show it.
        tenor: The years that `quantity` named, as "CDS 5Y" does.
    """

    columns: Mapping[str, str] | None = None
    unit: str | None = None
    quantity: str | None = None
    date: object = None
    dayfirst: bool | None = None
    tenor: float | None = None

    def __post_init__(self) -> None:
        if isinstance(self.quantity, str) and (tenor := words_of(self.quantity).tenor):
            object.__setattr__(self, "tenor", tenor)
        for name, checked in (("columns", _columns), ("unit", _unit), ("quantity", _quantity)):
            if (value := getattr(self, name)) is not None:
                object.__setattr__(self, name, checked(value))


@dataclass(frozen=True)
class ColumnReport:
    """How each column of a table was read, in words, by its header."""

    readings: dict[str, str] = field(default_factory=dict)

    def lines(self) -> list[str]:
        """A line for each column that is used or has a remark, and one for the plain labels."""
        told = {header: text for header, text in self.readings.items() if text != LABEL}
        lines = [f"{header}: {text}" for header, text in told.items()]
        if labels := [header for header in self.readings if header not in told]:
            lines.append(f"{', '.join(labels)}: {LABEL}{'s' * (len(labels) > 1)}")
        return lines

    def to_json(self) -> str:
        """A JSON object keyed by header."""
        return json.dumps(self.readings, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> "ColumnReport":
        """The report that `to_json` wrote."""
        try:
            readings = json.loads(text)
        except (TypeError, ValueError, RecursionError):
            readings = None
        if not isinstance(readings, dict) or not all(isinstance(v, str) for v in readings.values()):
            raise ScenarioError(f"the attribute {ATTRIBUTE} is damaged. Delete it.")
        return cls(readings)


def how_to_say(headers: str | list[str], meaning: str) -> str:
    """The option that gives columns their meaning, for Python and for the command line."""
    headers = [headers] if isinstance(headers, str) else headers
    pairs = ", ".join(f"{shown(header)}: {meaning!r}" for header in headers)
    flags = " ".join(f"--column {shown(f'{header}={meaning}')}" for header in headers)
    return f"columns={{{pairs}}} or {flags}"


def _columns(columns: object) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise ScenarioError(
            f"columns must map headers to meanings, as in {{'Size': 'firm.assets'}}, "
            f"not {shown(columns)}."
        )
    for header, meaning in columns.items():
        if not isinstance(meaning, str):
            raise ScenarioError(
                f"columns: {shown(header)} cannot be read as {shown(meaning)}. Give a meaning as "
                f"text, such as {LABEL!r}."
            )
    # A DataFrame's headers may be numbers.
    return {text_of(cell_of(header)): meaning.strip() for header, meaning in columns.items()}


def _unit(unit: object) -> str:
    if isinstance(unit, str) and (words := words_of(unit)).unit and not words.key:
        return words.unit
    raise ScenarioError(f"unit = {shown(unit)}: must be 'bp', '%' or 'fraction'.")


def _quantity(quantity: object) -> str:
    term = _QUANTITIES.term(quantity) if isinstance(quantity, str) else None
    if term and not term.words.unit:
        return term.meaning
    raise ScenarioError(
        f"quantity = {shown(quantity)} is not quoted. {suggestion(quantity, FITTED)}"
    )


NO_HINTS = Hints()


# These come before the ranks of the vocabulary, which start at 0.
HINTED, EXACT = -2, -1

_BRACKET = re.compile(r"(.+?) ?([(\[][^()\[\]]*[)\]])")


class Column(NamedTuple):
    """A column that could be used. Of two with one meaning, that of lower `rank` is."""

    header: str
    meaning: str
    rank: int
    words: Words
    takes_text: bool = False

    @property
    def entry(self) -> Entry:
        """Its kind, unit rules and bounds."""
        return entry_of(self.meaning)


def is_known(header: str, hints: Hints, vocabulary: Vocabulary) -> bool:
    """Whether this cell looks like part of a header."""
    is_own = vocabulary.term(header) is not None or (vocabulary.paths and is_path(header))
    return is_own or is_hinted(header, hints)


def is_hinted(header: str, hints: Hints) -> bool:
    """Whether `hints` gives this header a meaning."""
    return folded(header) in map(folded, hints.columns or ())


class Layout:
    """Offers a table's columns to its reader, and records what the reader does with them.

    Attributes:
        columns: Those that have a meaning. The reader may settle meanings that depend on others.
        unknown: The headers that have none, and that the user has not called labels.
        needed: Which of the hints "unit", "quantity" and "date" have had an effect.
    """

    def __init__(
        self,
        table: Table,
        hints: Hints,
        vocabulary: Vocabulary,
        base: Scenario | None = None,
        look_up: Callable[[str], Term | None] | None = None,
    ) -> None:
        _check_meanings(hints, vocabulary)
        self._look_up, self._base = look_up or vocabulary.term, base
        self.table, self.hints, self.vocabulary = table, hints, vocabulary
        self.titles = Titles(table.titles)
        self.columns: list[Column] = []
        self.unknown: list[str] = []
        self.needed: set[str] = set()
        self._said = {self._header(key): value for key, value in (hints.columns or {}).items()}
        self._used: dict[str, str] = {}
        self._notes: dict[str, list[str]] = {header: [] for header in table.columns}
        self._warnings: list[str] = []
        for header in table.columns:
            if folded(self._said.get(header, "")) == LABEL:
                continue
            if column := self._column(header):
                self.columns.append(column)
            else:
                self.unknown.append(header)
        self._leave_out_second_table()
        self._read_row_of_units()
        if not vocabulary.strict:
            self.columns = list(filter(self._could_be, self.columns))

    @property
    def base(self) -> Scenario:
        """The scenario against which paths are checked."""
        return self._base or any_firm()

    def offered(self, *meanings: str) -> list[Column]:
        """The columns with any of these meanings, the best first."""
        found = [column for column in self.columns if column.meaning in meanings]
        return sorted(found, key=lambda column: column.rank)

    def best(self, rivals: Iterable[Column]) -> Column | None:
        """The best of the columns that give one thing. The report says why the others lost."""
        if not (ranked := sorted(rivals, key=lambda column: column.rank)):
            return None
        first, *others = ranked
        for other in others:
            if other.rank == first.rank < 0:
                raise ScenarioError(
                    f"{self.table.source}: the columns {shown(first.header)} and "
                    f"{shown(other.header)} both give {first.meaning}. Keep one."
                )
            self.note(other.header, f"not used, since {shown(first.header)} comes first")
        return first

    def choose(self, meaning: str) -> Column | None:
        """The best column with this meaning, which is then recorded as used."""
        if column := self.best(self.offered(meaning)):
            self.use(column.header, meaning)
        return column

    def add(self, column: Column, cells: Sequence[Cell]) -> None:
        """Offer a column that follows from others."""
        for index, cell in enumerate(cells):
            self.table.put(index, column.header, cell)
        self.columns.append(column)
        self._notes[column.header] = []

    def forget(self, *meanings: str) -> None:
        """Treat the columns with these meanings as unknown after all."""
        self.unknown += [column.header for column in self.columns if column.meaning in meanings]
        self.columns = [column for column in self.columns if column.meaning not in meanings]

    def part(self, rows: Sequence[int]) -> "Layout":
        """The layout of only these rows, with the same report."""
        part = copy.copy(self)
        part.table = self.table.part(rows)
        return part

    def trial(self) -> "Layout":
        """A layout whose remarks and warnings are not kept."""
        trial = copy.copy(self)
        trial._notes, trial._warnings = {header: [] for header in self._notes}, []
        return trial

    def use(self, header: str, reading: str) -> None:
        """Record what a column was read as."""
        self._used[header] = reading

    def set_aside(self, header: str, reading: str, warning: str) -> None:
        """Keep a column as a label, with a warning of its own in place of the usual one."""
        self._said.setdefault(header, LABEL)
        self.note(header, reading)
        self.warn(header, warning)

    def unused(self) -> list[str]:
        """The headers of the columns that are only labels."""
        return [header for header in self.table.columns if header not in self._used]

    def note(self, header: str, remark: str) -> None:
        """Add a remark to the report of a column."""
        if remark not in self._notes[header]:
            self._notes[header].append(remark)

    def noted(self, header: str, *starts: str) -> bool:
        """Whether a remark on this column starts with any of these words."""
        return any(note.startswith(starts) for note in self._notes[header])

    def warn(self, header: str, message: str) -> None:
        """Warn about a column, once the table has been read without an error."""
        self._warnings.append(f"{self.table.source}, column {shown(header)}: {message}")

    def error(self, header: str, cause: str) -> ScenarioError:
        """An error about a whole column."""
        return ScenarioError(f"{self.table.source}, column {shown(header)}: {cause}")

    def close(self) -> ColumnReport:
        """The report. Warns of columns that set nothing, and of hints without effect."""
        source, unused = self.table.source, self.unused()
        for header in unused:
            if folded(self._said.get(header, LABEL)) != LABEL:
                self.warn(header, f"calling it {self._said[header]!r} has no effect in this table.")
        for name in ("unit", "quantity"):
            if (value := getattr(self.hints, name)) and name not in self.needed:
                self._warnings.append(
                    f"{name} = {value!r} has no effect: {source} has no quotes that leave their "
                    f"{name} unsaid."
                )
        if self.hints.date is not None and "date" not in self.needed:
            self._warnings.append(
                f"The date has no effect: {source} has no CDS quotes, bond prices or dates."
            )
        if idle := [h for h in unused if h not in self._said and self.table.holds_numbers(h)]:
            self._warnings.append(
                f"{source}: the numbers under {listed(idle)} set nothing, and are only labels. "
                f"Say what each column is, as in {how_to_say(idle[0], LABEL)}."
            )
        for header in unused:
            if header not in (*idle, *self._said) and (meaning := self._passed_over(header)):
                self.warn(
                    header,
                    f"it looks like {meaning!r}, which sets nothing in this table. Say what it is, "
                    f"as in {how_to_say(header, LABEL)}.",
                )
        for message in self._warnings:
            warn(message, ScenarioWarning, stacklevel=4)
        readings = {h: [self._used.get(h, LABEL), *notes] for h, notes in self._notes.items()}
        for parts in readings.values():
            if any(note.startswith(f"{parts[0]},") for note in parts[1:]):
                del parts[0]  # "not used, since ..." says it all
        return ColumnReport({header: "; ".join(parts) for header, parts in readings.items()})

    def _passed_over(self, header: str) -> str | None:
        """The meaning of a column that could matter, if its cells fit and it has no remark."""
        term = self._look_up(header) or EVERYTHING.term(header)
        if not term or (entry := entry_of(term.meaning)).quiet or self._notes[header]:
            return None
        pattern = "|".join(entry.choices.values()) or r"\D{0,3}\d.*"
        cells = set(map(key_of, self.table.texts(header, strict=False))) - {""}
        return term.meaning if any(re.fullmatch(pattern, cell) for cell in cells) else None

    def _header(self, key: str) -> str:
        headers = self.table.columns
        alike = [key] if key in headers else [h for h in headers if folded(h) == folded(key)]
        if len(alike) != 1:
            raise ScenarioError(
                f"columns: {self.table.source} has no column {shown(key)}. "
                f"{suggestion(key, headers)}"
            )
        return alike[0]

    def _column(self, header: str) -> Column | None:
        text = self._said.get(header, header)
        path, words = _path_and_unit(text)
        if self.vocabulary.paths and is_path(path):
            headers = [self._said.get(other, other) for other in self.table.columns]
            try:
                meaning, takes_text = path_column(path, headers, self.base)
            except ScenarioError as error:
                raise self.error(header, str(error)) from None
            column = Column(header, meaning, EXACT, words, takes_text)
        elif term := self._look_up(text):
            exact = folded(path) == term.meaning and entry_of(term.meaning).exact
            column = Column(header, term.meaning, EXACT if exact else term.rank, term.words)
        else:
            return None
        if header not in self._said:
            return column
        # "Size (EUR m)" keeps its scale, and "Mid 5Y" its tenor, unless the hint has its own.
        return column._replace(rank=HINTED, words=column.words.completed(words_of(header)))

    def _leave_out_second_table(self) -> None:
        """Columns that stand apart, and end in another row, are a table of their own."""
        table, own = self.table, {column.header for column in self.columns}
        exact = {column.header for column in self.columns if column.rank < 0}
        blocks = [block for block in table.blocks if len(block) > 1]
        if not (own and blocks[1:]):
            return
        main = max(blocks, key=lambda block: len(own.intersection(block)))
        last = max(table.filled(main), default=0)
        for block in blocks:
            if max(table.filled(block), default=last) == last or exact.intersection(block):
                continue
            if all(header in self._said for header in block):
                continue
            self.columns = [column for column in self.columns if column.header not in block]
            self.unknown = [header for header in self.unknown if header not in block]
            self._said = dict.fromkeys(block, LABEL) | self._said
            self.set_aside(
                block[0],
                "a second table starts here",
                f"{listed(block)} stand apart and end in another row, so they are taken for a "
                "second table, and set nothing. To use them, delete the empty column between.",
            )
            kept = table.filled(header for header in table.columns if header not in block)
            table.drop(set(range(len(table.rows))) - kept)

    def _read_row_of_units(self) -> None:
        """A first row such as "EUR m, %, bp" is the rest of the header."""
        table = self.table
        texts = {h: table.text(0, h, strict=False) for h in table.columns} if table.rows else {}
        numeric = [c for c in self.columns if c.entry.kind not in WORDED and not c.takes_text]
        cells = {c: words_of(texts[c.header]) for c in numeric if texts.get(c.header)}
        # "BP" beside "1.5" is a firm, and "5%" a value.
        figures = any(re.search(r"[1-9]|^0(?!00)", texts[column.header]) for column in cells)
        # Dashes say that there are no units. A DataFrame's row 1 must keep its place.
        dashes = cells and table.rows[0] > 1 and not "".join(texts.values()).strip("-[]()")
        if dashes or (not figures and any(w.unit or w.scale or w.currency for w in cells.values())):
            self.columns = [
                c._replace(words=c.words.completed(cells.get(c, Words()))) for c in self.columns
            ]
            table.drop([0])

    def _could_be(self, column: Column) -> bool:
        """A column of words under "Total Debt", such as high and low, is a label."""
        table, header = self.table, column.header
        if column.rank < 0 or column.entry.kind in WORDED or not table.rows:
            return True
        filled = (i for i in range(len(table.rows)) if not table.is_missing(i, header))
        texts = (table.text(index, header, strict=False) for index in filled)
        if not (could := any(re.search(r"\d|^[#=]", text) for text in texts)):
            self.note(header, "it holds no numbers")
        return could


def read_layout(
    source: TableSource, vocabulary: Vocabulary, hints: Hints, base: Scenario | None = None
) -> Layout:
    """Open a table, find its header, and give its columns their meanings."""
    table = read_table(source, lambda header: is_known(header, hints, vocabulary))
    return Layout(table, hints, vocabulary, base)


def _check_meanings(hints: Hints, vocabulary: Vocabulary) -> None:
    """Refuse a meaning that we do not know. Another job's only gets a warning, in the end."""
    for header, meaning in (hints.columns or {}).items():
        known = vocabulary.paths if is_path(meaning) else EVERYTHING.term(meaning)
        if not (known or vocabulary.term(meaning) or folded(meaning) == LABEL):
            raise ScenarioError(
                f"columns: {shown(header)} cannot be read as {shown(meaning)}. "
                f"{suggestion(meaning, (LABEL, *vocabulary.meanings()))}"
                + " Any other path will also do."
                * vocabulary.paths
            )


@cache
def any_firm() -> Scenario:
    """A scenario against which to check paths, when the model is still to be chosen."""
    jumps = {"type": "kou", "intensity": 1, "p_up": 0, "mean_up": 0.1, "mean_down": 0.1}
    regimes = [{"volatility": 0.2, "jumps": jumps}]
    return Scenario.from_dict({"firm": {"assets": 2, "debt": 1}, "regimes": regimes})


def _path_and_unit(text: str) -> tuple[str, Words]:
    """Split "market.rate (%)". Brackets that hold more than units stay with the path."""
    if (match := _BRACKET.fullmatch(text)) and not (words := words_of(match[2])).key:
        return match[1], words
    return text, Words()
