"""What a sheet can hold. This is known without openpyxl, which is slow to import."""

from rbfsolve.files import PathLike, WriteError
from rbfsolve.tables.grid import MAX_COLUMNS, MAX_ROWS

MAX_BODY_ROWS = MAX_ROWS - 1  # under the header


def check_fits(path: PathLike, rows: int, columns: int = 1) -> None:
    """Raise `WriteError` if a summary is too large for a sheet."""
    for count, limit, what in ((rows, MAX_BODY_ROWS, "rows"), (columns, MAX_COLUMNS, "columns")):
        if count > limit:
            raise WriteError(
                f"Cannot write {path}: the summary has {count:,} {what}, and a sheet holds "
                f"{limit:,}. Save it as .nc or .csv, or save a selection."
            )
