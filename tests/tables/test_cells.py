from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest

from rbfsolve.tables.cells import Typed, cell_of, trimmed, written_number


@pytest.mark.parametrize(
    ("text", "value", "unit"),
    [
        ("0.125", 0.125, ""),
        ("0,125", 0.125, ""),
        (".5", 0.5, ""),
        ("+7", 7, ""),
        ("1234.567", 1234.567, ""),
        ("1.1%", 0.011, "%"),
        ("2,5\u202f%", 0.025, "%"),
        ("120bp", 0.012, "bp"),
        ("12.5 BPS", 0.00125, "bp"),
        ("1,234,567", 1234567, ""),
        ("1.234.567,5", 1234567.5, ""),
        ("1\xa0234,5", 1234.5, ""),
        ("1’234.5", 1234.5, ""),
        ("12,34,567", 1234567, ""),
        ("−0.5", -0.5, ""),
        ("(0.5)", -0.5, ""),
        ("1.234E+05", 123400, ""),
        ("1,5e−3", 0.0015, ""),
        ("$1,200.50", 1200.5, ""),
        ("1.200,50 €", 1200.5, ""),
    ],
)
def test_numbers_with_one_reading(text: str, value: float, unit: str) -> None:
    written = written_number(trimmed(text))
    assert written is not None
    assert (set(written.values.values()), written.unit) == ({value}, unit)


def test_three_digits_after_one_mark_have_two_readings() -> None:
    assert written_number("1.234") == ({".": 1.234, ",": 1234}, "")
    assert written_number("-1,234") == ({".": -1234, ",": -1.234}, "")


@pytest.mark.parametrize(
    "text", ["", ".", "-", "%", "nan", "inf", "1_000", "1 2", "1,2,3", "1.2.2024", "(-1)", "5m"]
)
def test_text_that_is_no_number(text: str) -> None:
    assert written_number(text) is None


@pytest.mark.parametrize("value", [0.1, np.float32(0.1), Decimal("0.1"), Fraction(1, 10)])
def test_every_kind_of_number_keeps_its_value(value: object) -> None:
    cell = cell_of(value)
    assert isinstance(cell, Typed)
    assert cell.number == 0.1
