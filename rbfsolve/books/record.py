"""A book's inputs written down: to run it again, and to recognise its saved work."""

import json
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from rbfsolve.books.mixture import Mixture
from rbfsolve.books.table import Book, Entry
from rbfsolve.calibration.quotes.reader import Quotes
from rbfsolve.errors import ScenarioError
from rbfsolve.journal import inherit
from rbfsolve.model.archive import stored_document
from rbfsolve.tables.layout import ColumnReport

if TYPE_CHECKING:
    from rbfsolve.market.discounting import Discounting

ATTRIBUTE = "book_json"


class FitRecord(NamedTuple):
    """How a book was fitted."""

    due: float | None
    free: list[str]
    notes: list[str]
    curve: "Discounting | None" = None
    mixture: Mixture | None = None
    exact: bool = False


def book_json(book: Book, settings: FitRecord) -> str:
    """The settings, and the firms as they were read."""
    firms = [
        {
            "name": firm.name,
            "exposure": firm.exposure,
            "fault": firm.fault,
            **(firm.quotes.to_data() if firm.quotes else {}),
        }
        | ({} if firm.lgd is None else {"lgd": firm.lgd})
        for firm in book.firms
    ]
    table = {"source": book.source, "named": book.named, "labels": book.labels, "firms": firms}
    table["headed"] = book.headed
    curve = {"curve": settings.curve and settings.curve.to_json()}
    return json.dumps(settings._asdict() | curve | table, ensure_ascii=False)


def recorded_book(result: xr.Dataset) -> tuple[Book, FitRecord]:
    """The inverse of `book_json`, from a result's attributes."""
    stored_document(result)  # refuses a foreign Dataset, and a newer format
    if ATTRIBUTE not in result.attrs:
        raise ScenarioError("This result is not a book's. Run it again with solve or sweep.")
    inherit(result.attrs)
    try:
        record = json.loads(result.attrs[ATTRIBUTE])
        source, account = record["source"], ColumnReport.from_json(result.attrs["columns_json"])
        firms = [_entry(firm, source, account) for firm in record["firms"]]
        book = Book(
            source=source,
            firms=firms,
            labels=record["labels"],
            account=account,
            named=record["named"],
            headed=record.get("headed", ()),
        )
        curve = None
        if record.get("curve"):
            from rbfsolve.market.discounting import Discounting

            curve = Discounting.from_json(record["curve"])
        mixture = Mixture(*record["mixture"]) if record.get("mixture") else None
        settings = record["due"], record["free"], record["notes"]
        return book, FitRecord(*settings, curve, mixture, record.get("exact", False))
    except ScenarioError:  # QuantLib is missing
        raise
    except (TypeError, ValueError, LookupError, RecursionError) as error:
        raise ScenarioError(f"the attribute {ATTRIBUTE} is damaged: {error!r}") from None


def _entry(firm: dict[str, Any], source: str, account: ColumnReport) -> Entry:
    quotes = Quotes.from_data(firm, source, account) if "quantities" in firm else None
    return Entry(firm["name"], quotes, firm["exposure"], firm["fault"], firm.get("lgd"))
