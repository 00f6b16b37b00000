"""Counts that agree with their nouns, and lines that break between words."""

import pytest

import rbfsolve
from rbfsolve.wording import amount, counted, wrapped, years


def test_a_noun_agrees_with_the_number_as_printed():
    assert [counted(n, "firm") for n in (0, 1, 2500)] == ["0 firms", "1 firm", "2,500 firms"]
    assert [counted(n, "entry", "entries") for n in (1, 2)] == ["1 entry", "2 entries"]
    assert [years(time, 3) for time in (1.002, 1.02, 0.5)] == ["1 year", "1.02 years", "0.5 years"]


def test_amounts_have_no_exponent():
    shown = [amount(value) for value in (5.1e9, -5.1e9, 1234.5, 0.25, -0.0)]
    assert shown == ["5,100,000,000", "-5,100,000,000", "1,234.5", "0.25", "0"]


@pytest.mark.parametrize(
    ("text", "lines"),
    [
        ("a  b", ["a  b"]),
        ("", [""]),
        ("12345 7890 2", ["12345 7890", "2"]),
        ("see the risk-neutral one", ["see the", "risk-neutral", "one"]),
        ("  one two three\n\nfour", ["  one two", "  three", "", "four"]),
        ("銀行銀行 銀行", ["銀行銀行", "銀行"]),
    ],
)
def test_lines_break_between_words(text, lines):
    assert wrapped(text, 10) == lines


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: rbfsolve.Switching(generator=[[0, 0]]), "1 entry, as the matrix has 1 row."),
        (lambda: rbfsolve.Switching(generator=[[0]], jump_mean=[0, 0]), "for the one regime"),
        (lambda: rbfsolve.Numerics(nodes=[0.5]), "lists 1 position,"),
    ],
)
def test_messages_about_one_thing(make, words):
    with pytest.raises(rbfsolve.ScenarioError, match=words):
        make()
