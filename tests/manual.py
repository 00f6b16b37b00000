"""Follows a page of the manual in the current folder, and objects to what a reader should not meet.

`python` blocks run, and so do the rbfsolve commands in `sh` blocks. A `text` block right after one
of those quotes its output, in which `...` stands for anything.
"""

import io
import math
import re
import shlex
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from unittest import mock

import pandas as pd
import xarray as xr
from typer.testing import CliRunner

import rbfsolve
from rbfsolve.cli import app

_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.DOTALL | re.MULTILINE)
_NUMBER = re.compile(r"(-?\d[\d,]*\.\d+(?:e[-+]\d+)?)")


def steps(text):
    """The language, the code and the quoted output of each block that runs."""
    blocks = _BLOCK.findall(text)
    return [b for b in blocks if b[0] == "python" or (b[0] == "sh" and _commands(b[1]))]


def follow(text):
    namespace = {}
    for language, code, quoted in steps(text):
        output = _python(code, namespace) if language == "python" else _shell(code)
        lines, quotes = output.splitlines(), [q for q in quoted.splitlines() if q.strip(". ")]
        for quote in quotes:
            assert any(_says(line, quote) for line in lines), f"not printed: {quote}\n{output}"
        for line in lines:
            if line.startswith(("Warning:", "Note: assets", "Note: a spread")):
                assert any(_says(line, quote) for quote in quotes), f"not expected: {line}"
    for file in Path().iterdir():
        if file.suffix == ".nc":
            _check(xr.load_dataset(file))
        elif file.suffix == ".xlsx":
            table = pd.read_excel(file).filter(like="Default probability")
            if table.size:
                _check_probabilities(table.iloc[:, -1])


def _commands(code):
    lines = code.replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True) for line in lines if line.startswith("rbfsolve ")]


def _shell(code):
    output = ""
    for words in _commands(code):
        # In this process: a new one would spend seconds on its imports.
        run = CliRunner().invoke(app, words[1:], prog_name=words[0], catch_exceptions=False)
        assert run.exit_code == 0, run.stderr
        output += run.stdout + run.stderr
        if words[1] == "solve":
            percents = re.findall(r"^ *[\d.]+ +([\d.e-]+) ", run.stdout, re.MULTILINE)
            _check_probabilities(pd.Series([float(percents[-1]) / 100]))
    return output


def _python(code, namespace):
    def watched(function):
        return lambda *args, **keywords: _check(function(*args, **keywords))

    spies = {name: watched(getattr(rbfsolve, name)) for name in ("solve", "sweep", "fit_book")}
    with (
        mock.patch.multiple(rbfsolve, **spies),
        redirect_stdout(io.StringIO()) as printed,
        warnings.catch_warnings(record=True) as caught,
    ):
        for kind in (rbfsolve.ScenarioWarning, rbfsolve.AccuracyWarning):
            warnings.simplefilter("always", kind)
        exec(compile(code, "the manual", "exec"), namespace)
    return printed.getvalue() + "".join(f"Warning: {warning.message}\n" for warning in caught)


def _check(result):
    if "log_asset" in result.dims:
        today = result.default_probability.sel(log_asset=0, method="nearest")
        _check_probabilities(today.isel(time=-1).to_series())
    return result


def _check_probabilities(p):
    """At the longest horizon: no firm fails or is doomed, and some firm is at risk."""
    assert (p < 0.99).all(), f"degenerate: {p.max()}"
    assert p.max() > 1e-4, f"degenerate: {p.max()}"


def _says(line, quote):
    """Word for word, but a number's last digits depend on the processor."""
    start, dots, _ = quote.partition("...")
    found, wanted = (_NUMBER.split(" ".join(text.split())) for text in (line, start))
    if dots and len(found) >= len(wanted):
        found = [*found[: len(wanted) - 1], found[len(wanted) - 1][: len(wanted[-1])]]
    numbers = [[float(word.replace(",", "")) for word in words[1::2]] for words in (found, wanted)]
    return found[::2] == wanted[::2] and all(
        math.isclose(*pair, rel_tol=2e-3, abs_tol=1e-5) for pair in zip(*numbers, strict=True)
    )
