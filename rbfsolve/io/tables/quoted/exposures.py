"""Tells the user whether a firm's exposures were taken as holdings, or as one figure repeated."""

from collections.abc import Iterable, Sequence

from rbfsolve.calibration.quotes.sheet import Sheet
from rbfsolve.tables.vocabulary import PRICES


def account_for_exposures(sheet: Sheet, firms: Iterable[Sequence[int]]) -> None:
    """Note what was done. Equal figures beside prices could mean either, so warn of those."""
    warned = set()
    for rows in firms:
        if len(held := sheet.exposures(rows)) < 2 or not sheet.exposure_column:
            continue
        header = sheet.exposure_column.header
        if sheet.are_bonds(held):
            done = "added up over a firm's bonds"
            remedy = "If the figure is the whole firm's, write it in one row only."
        else:
            done = "counted once where a firm's rows repeat it"
            remedy = "If each row is a position, write their sum in one row only."
        sheet.layout.note(header, done)
        unclear = len(set(held.values())) == 1 and any(sheet.has(i, PRICES) for i in held)
        if unclear and done not in warned:
            warned.add(done)
            cause = f"from row {sheet.table.rows[min(held)]}, exposures are equal"
            sheet.layout.warn(header, f"{cause}. The column is {done}. {remedy}")
