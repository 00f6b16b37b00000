from pathlib import Path

import pytest

import rbfsolve
from rbfsolve.examples import NAMES


def test_the_list_describes_every_example(cli):
    lines = cli("example").stdout.splitlines()[: len(NAMES)]
    assert [line.split()[0] for line in lines] == list(NAMES)
    assert all(len(line.split()) > 3 and "#" not in line for line in lines)


@pytest.mark.parametrize("name", NAMES)
def test_a_printed_example_is_a_scenario_file(cli, name):
    Path("copy.toml").write_bytes(cli("example", name).stdout_bytes)
    assert rbfsolve.load_scenario("copy.toml") == rbfsolve.example(name)


def test_a_redirected_example_is_utf8_in_any_locale(process):
    assert "Société" in process("example", "socgen", PYTHONIOENCODING="cp1252").stdout.decode()


def test_an_unknown_example_is_bad_input(cli):
    run = cli("example", "socgne")
    assert (run.exit_code, run.stdout) == (2, "")
    assert "socgen" in run.stderr
